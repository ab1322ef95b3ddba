// Settles all of a tree that does not depend on one resource's row. What is left is a condition on that row.
import { configError } from '../../common/errors.js'
import { not } from '../../common/verdict.js'
import { findOutcome, peek } from '../decide.js'
import { dryRun, type Facts, UNREAD, withStandIn } from '../facts.js'
import { all, any, join, type Where } from '../filter.js'
import { isFieldOf } from '../paths/path.js'
import type { ResourceDefinition } from '../rows.js'
import { type Group, isGroup, type Leaf, listPaths, type Tree } from '../tree.js'

/** An undecided row is neither among those that pass nor among those that fail, so `noneOf` is no plain negation. */
export type Wanted = 'pass' | 'fail'

/** Gives the rows for which a leaf that reads the row has the wanted verdict. All else that it reads is known. */
type WriteLeaf<Written> = (leaf: Leaf, wanted: Wanted, facts: Facts) => Where<Written>

/** The rows that pass the tree. */
export async function reduce<Written extends { op: string }>(
  tree: Tree,
  resource: ResourceDefinition,
  given: Facts,
  writeLeaf: WriteLeaf<Written>
): Promise<Where<Written>> {
  const readsRow = (part: Tree): boolean =>
    isGroup(part) ? part.children.some(readsRow) : part.paths.some((path) => isFieldOf(path, resource))

  async function where(part: Tree, wanted: Wanted, facts: Facts): Promise<Where<Written>> {
    if (!readsRow(part)) return (await findOutcome(part, facts)) === wanted
    const outcome = isGroup(part) ? peek(part, facts) : await findOutcome(part, facts)
    if (outcome === 'pass' || outcome === 'fail') return outcome === wanted
    return isGroup(part) ? whereGroup(part, wanted, facts) : writeLeaf(part, wanted, dryRun(facts))
  }

  async function whereGroup({ kind, children }: Group, wanted: Wanted, facts: Facts): Promise<Where<Written>> {
    const ofChild = (kind === 'noneOf' ? not(wanted) : wanted) as Wanted
    const op = (kind === 'anyOf') === (wanted === 'pass') ? 'or' : 'and'
    const members: Where<Written>[] = []
    // After a missing row of another resource, a guard goes only by what it knows. These rows have met none.
    let unstopped: Where<Written> = true
    for (const child of children) {
      const known = unstopped === true ? false : await where(child, ofChild, dryRun(facts))
      const asked = unstopped === false ? false : await where(child, ofChild, facts)
      members.push(unstopped === true ? asked : any<Written>(known, all<Written>(unstopped, asked)))
      if (members.at(-1) === (op === 'or')) break
      const mayStop: boolean = op === 'or' && kind !== 'anyOf' && unstopped !== false
      if (mayStop && (await findOutcome(child, facts)) === 'missing') {
        unstopped = all<Written>(unstopped, await where(child, not(ofChild) as Wanted, facts))
      }
    }
    return join(op, members)
  }

  given.results ??= new Map()
  // First as far as a guard gets before it loads the row.
  const outcome = await findOutcome(tree, withStandIn(given, resource, undefined))
  if (outcome !== 'unloaded') return outcome === 'pass'
  return where(tree, 'pass', withStandIn(given, resource, UNREAD))
}

/** A resource of the same name would be loaded for the request, and its one row would answer for all. */
export function assertOwnResource(tree: Tree, resource: ResourceDefinition, method: string): void {
  const { name } = resource
  for (const { path } of listPaths(tree)) {
    if (path.source !== 'resource' || path.resource === resource || path.resource.name !== name) continue
    throw configError(`${name}.${method}() has a rule on another resource that is also named ${name}`)
  }
}
