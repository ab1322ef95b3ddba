import type { MaybePromise } from '../common/promises.js'
import { not, type Verdict } from '../common/verdict.js'
import { dryRun, type Facts } from './facts.js'
import { membershipsToLoad } from './leaves/tenant-sources.js'
import { testLeaf } from './leaves/test.js'
import { type Group, group, isGroup, type Leaf, Reads, type Tree } from './tree.js'

/**
 * A verdict, or why there is none:
 * - `missing`: a row does not exist. As undecided, but no function after it runs, except in another branch of an `anyOf`.
 * - `unloaded`: a row or the memberships are wanted. They are loaded unless the other rules settle the verdict.
 * - `waiting`: a callback's promise is pending.
 */
export type Outcome = Verdict | 'missing' | 'unloaded' | 'waiting'

/** A row is loaded by a function. */
const MAY_LOAD = Reads.functions | Reads.memberships

/** Evaluates left to right and stops early. It makes a promise only for a row, or when a function does. */
export function decide(tree: Tree, facts: Facts): MaybePromise<Verdict> {
  const outcome = evaluate(tree, facts)
  if (outcome === 'unloaded' || outcome === 'waiting') {
    return (facts.resume as () => Promise<unknown>)().then(() => decide(tree, facts))
  }
  return outcome === 'missing' ? 'undecided' : outcome
}

/** What the tree comes to by what is known now. */
export function peek(tree: Tree, facts: Facts): Outcome {
  return evaluate(tree, dryRun(facts))
}

/** One pass. At `unloaded` or `waiting`, `facts.resume` goes on, unless it is a stand-in's row that is wanted. */
export function evaluate(tree: Tree, facts: Facts): Outcome {
  if (isGroup(tree)) return evaluateGroup(tree, facts)
  if ((tree.reads & facts.changeable) === 0) {
    return (tree.reads & MAY_LOAD) === 0 ? testLeaf(tree, facts) : evaluateLeaf(tree, facts)
  }
  facts.isDeferred = true
  return 'undecided'
}

/** The verdict of a child that settles its group by itself. */
function decisiveFor({ kind }: Group): Verdict {
  return kind === 'allOf' ? 'fail' : 'pass'
}

function evaluateGroup(tree: Group, facts: Facts): Outcome {
  const { kind, children } = tree
  const decisive = decisiveFor(tree)
  const settled = kind === 'anyOf' ? 'pass' : 'fail'
  let outcome: Outcome = not(settled)
  for (let index = 0; index < children.length; index++) {
    const own = evaluate(children[index] as Tree, facts)
    if (own === decisive) return settled
    if (own === 'pass' || own === 'fail') continue
    if (own === 'waiting') return own
    if (own === 'unloaded' || (own === 'missing' && kind !== 'anyOf')) {
      // A later rule may settle the group with what is known already, so that no query is needed.
      const known = dryRun(facts)
      return children.slice(index + 1).some((child) => evaluate(child, known) === decisive) ? settled : own
    }
    if (outcome !== 'missing') outcome = own
  }
  return outcome
}

/** Asks for a row, and then for the memberships, only if the leaf cannot be decided without. */
function evaluateLeaf(leaf: Leaf, facts: Facts): Outcome {
  for (const path of leaf.paths) {
    if (path.source !== 'resource') continue
    const { rows, standIn, caller } = facts
    const isStandIn = standIn?.resource === path.resource
    const row = isStandIn ? standIn.row : rows.find(path.resource)
    if (row === null) return decideWithout(leaf, facts) ?? 'missing'
    if (row !== undefined) continue
    return (
      decideWithout(leaf, facts) ?? want(facts, isStandIn ? undefined : () => rows.load(path.resource, caller.token))
    )
  }
  const load = (leaf.reads & Reads.memberships) === 0 ? undefined : membershipsToLoad(leaf, facts)
  return load === undefined ? testLeaf(leaf, facts) : (decideWithout(leaf, facts) ?? want(facts, load))
}

function decideWithout(leaf: Leaf, facts: Facts): Verdict | undefined {
  const verdict = testLeaf(leaf, dryRun(facts))
  return verdict === 'pass' || verdict === 'fail' ? verdict : undefined
}

function want(facts: Facts, load: Facts['resume']): Outcome {
  if (facts.isDryRun) return 'undecided'
  facts.resume = load
  return 'unloaded'
}

/** The parts of a refused tree that are to blame. It runs none of the user's functions. */
export function findFailures(tree: Tree, facts: Facts): Tree[] {
  if (!isGroup(tree)) return [tree]
  if (tree.kind === 'anyOf') return tree.children.flatMap((child) => findFailures(child, facts))
  const outcomes = tree.children.map((child) => peek(child, facts))
  const worst = ([decisiveFor(tree), 'missing', 'undecided'] as const).find((one) => outcomes.includes(one))
  const culprits = tree.children.filter((_child, index) => outcomes[index] === worst)
  return culprits.flatMap((child) => (tree.kind === 'noneOf' ? group('noneOf', [child]) : findFailures(child, facts)))
}
