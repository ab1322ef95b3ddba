// Settles all of a tree that does not depend on one resource's row. What is left is a condition on that row.
import { configError } from '../../common/errors.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { not } from '../../common/verdict.js'
import { evaluate, type Outcome, peek } from '../decide.js'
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
export function reduce<Written extends { op: string }>(
  tree: Tree,
  resource: ResourceDefinition,
  given: Facts,
  writeLeaf: WriteLeaf<Written>
): MaybePromise<Where<Written>> {
  given.results ??= new Map()
  // First as far as a guard gets before it loads the row.
  const outcome = untilKnown(() => findOutcome(tree, withStandIn(given, resource, undefined)))
  return andThen(outcome, (found) => {
    if (found !== 'unloaded') return found === 'pass'
    return reduceForAnyRow(
      tree,
      resource,
      given.standIn === undefined ? withStandIn(given, resource, UNREAD) : given,
      writeLeaf
    )
  })
}

function reduceForAnyRow<Written extends { op: string }>(
  tree: Tree,
  resource: ResourceDefinition,
  anyRow: Facts,
  writeLeaf: WriteLeaf<Written>
): MaybePromise<Where<Written>> {
  // What a guard knows whatever the row. It learns more only on the branches that its row takes.
  const certain = snapshot(anyRow)

  function where(part: Tree, wanted: Wanted, facts: Facts): Where<Written> {
    const outcome = isGroup(part) ? peek(part, certain) : findOutcome(part, facts)
    if (outcome === 'pass' || outcome === 'fail') return outcome === wanted
    if (isGroup(part)) return whereGroup(part, wanted, facts)
    return part.paths.some((path) => isFieldOf(path, resource)) && writeLeaf(part, wanted, facts)
  }

  function whereGroup({ kind, children }: Group, wanted: Wanted, facts: Facts): Where<Written> {
    const ofChild = (kind === 'noneOf' ? not(wanted) : wanted) as Wanted
    const op = (kind === 'anyOf') === (wanted === 'pass') ? 'or' : 'and'
    const members: Where<Written>[] = []
    // After a missing row of another resource, a guard goes only by what it knows. These rows have met none.
    let unstopped: Where<Written> = true
    for (const child of children) {
      const asked = unstopped !== false && where(child, ofChild, facts)
      const known = unstopped !== true && where(child, ofChild, certain)
      members.push(any<Written>(known, all<Written>(unstopped, asked)))
      if (members.at(-1) === (op === 'or')) break
      const others =
        op === 'or' && kind !== 'anyOf' && unstopped !== false && !facts.isDryRun ? otherResources(child, resource) : []
      if (others.length === 0) continue
      const goesOn = where(child, not(ofChild) as Wanted, facts)
      if (goesOn !== true && isAnyMissing(others, facts)) unstopped = all<Written>(unstopped, goesOn)
    }
    return join(op, members)
  }

  return untilKnown(() => where(tree, 'pass', anyRow))
}

function isAnyMissing(resources: readonly ResourceDefinition[], { rows, caller }: Facts): boolean {
  return resources.some((resource) => {
    const row = rows.find(resource)
    if (row === undefined) throw new Wait(rows.load(resource, caller.token))
    return row === null
  })
}

function findOutcome(tree: Tree, facts: Facts): Outcome {
  const outcome = evaluate(tree, facts)
  if ((outcome === 'unloaded' || outcome === 'waiting') && facts.resume !== undefined) throw new Wait(facts.resume())
  return outcome
}

/** Thrown where a row or a function's result is not there yet. */
class Wait {
  constructor(readonly until: Promise<unknown>) {}
}

/** Starts `work` anew after each wait, as `decide` does, so that it makes no promise where all is known. */
function untilKnown<T>(work: () => T): MaybePromise<T> {
  try {
    return work()
  } catch (thrown) {
    if (thrown instanceof Wait) return thrown.until.then(() => untilKnown(work))
    throw thrown
  }
}

/** A resource of the same name would be loaded for the request, and its one row would answer for all. */
export function assertOwnResource(tree: Tree, resource: ResourceDefinition, method: string): void {
  const { name } = resource
  if (otherResources(tree, resource).some((other) => other.name === name)) {
    throw configError(`${name}.${method}() has a rule on another resource that is also named ${name}`)
  }
}

function otherResources(tree: Tree, resource: ResourceDefinition): ResourceDefinition[] {
  return listPaths(tree).flatMap(({ path }) =>
    path.source === 'resource' && path.resource !== resource ? path.resource : []
  )
}
