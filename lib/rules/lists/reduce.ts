// Settles all of a tree that does not depend on one resource's row. What is left is a condition on that row.
import { configError } from '../../common/errors.js'
import { not } from '../../common/verdict.js'
import { findOutcome, peek } from '../decide.js'
import { type Facts, snapshot, UNREAD, withStandIn } from '../facts.js'
import { all, any, join, type Where } from '../filter.js'
import { isFieldOf } from '../paths/path.js'
import type { ResourceDefinition } from '../rows.js'
import { type Group, isGroup, type Leaf, listPaths, type Tree } from '../tree.js'

/** An undecided row is neither among those that pass nor among those that fail, so `noneOf` is no plain negation. */
export type Wanted = 'pass' | 'fail'

/** Gives the rows for which a leaf that reads the row has the wanted verdict. All else that it reads is known. */
type WriteLeaf<Written> = (leaf: Leaf, wanted: Wanted, facts: Facts) => Where<Written>

/** The rows that pass the tree. If `given` has a stand-in, it is UNREAD, and the facts given to `writeLeaf` share it. */
export async function reduce<Written extends { op: string }>(
  tree: Tree,
  resource: ResourceDefinition,
  given: Facts,
  writeLeaf: WriteLeaf<Written>
): Promise<Where<Written>> {
  // First as far as a guard gets before it loads the row.
  given.results ??= new Map()
  const outcome = await findOutcome(tree, withStandIn(given, resource, undefined))
  if (outcome !== 'unloaded') return outcome === 'pass'
  const anyRow = given.standIn === undefined ? withStandIn(given, resource, UNREAD) : given
  // What a guard knows whatever the row. It learns more only on the branches that its row takes.
  const certain = snapshot(anyRow)

  async function where(part: Tree, wanted: Wanted, facts: Facts): Promise<Where<Written>> {
    const outcome = isGroup(part) ? peek(part, certain) : await findOutcome(part, facts)
    if (outcome === 'pass' || outcome === 'fail') return outcome === wanted
    if (isGroup(part)) return whereGroup(part, wanted, facts)
    return part.paths.some((path) => isFieldOf(path, resource)) && writeLeaf(part, wanted, facts)
  }

  async function whereGroup({ kind, children }: Group, wanted: Wanted, facts: Facts): Promise<Where<Written>> {
    const ofChild = (kind === 'noneOf' ? not(wanted) : wanted) as Wanted
    const op = (kind === 'anyOf') === (wanted === 'pass') ? 'or' : 'and'
    const members: Where<Written>[] = []
    // After a missing row of another resource, a guard goes only by what it knows. These rows have met none.
    let unstopped: Where<Written> = true
    for (const child of children) {
      const asked = unstopped !== false && (await where(child, ofChild, facts))
      const known = unstopped !== true && (await where(child, ofChild, certain))
      members.push(any<Written>(known, all<Written>(unstopped, asked)))
      if (members.at(-1) === (op === 'or')) break
      const others =
        op === 'or' && kind !== 'anyOf' && unstopped !== false && !facts.isDryRun ? otherResources(child) : []
      if (others.length === 0) continue
      const goesOn = await where(child, not(ofChild) as Wanted, facts)
      if (goesOn !== true && (await isAnyMissing(others, facts))) unstopped = all<Written>(unstopped, goesOn)
    }
    return join(op, members)
  }

  function otherResources(part: Tree): ResourceDefinition[] {
    return listPaths(part).flatMap(({ path }) =>
      path.source === 'resource' && path.resource !== resource ? path.resource : []
    )
  }

  return where(tree, 'pass', anyRow)
}

async function isAnyMissing(resources: readonly ResourceDefinition[], { rows, caller }: Facts): Promise<boolean> {
  for (const resource of resources) if ((await rows.load(resource, caller.token)) === null) return true
  return false
}

/** A resource of the same name would be loaded for the request, and its one row would answer for all. */
export function assertOwnResource(tree: Tree, resource: ResourceDefinition, method: string): void {
  const { name } = resource
  for (const { path } of listPaths(tree)) {
    if (path.source !== 'resource' || path.resource === resource || path.resource.name !== name) continue
    throw configError(`${name}.${method}() has a rule on another resource that is also named ${name}`)
  }
}
