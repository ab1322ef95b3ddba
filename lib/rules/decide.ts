import type { MaybePromise } from '../common/promises.js'
import { not, type Verdict } from '../common/verdict.js'
import { dryRun, type Facts } from './facts.js'
import { testLeaf } from './leaves/test.js'
import { type Group, group, isGroup, type Leaf, type Tree } from './tree.js'

/**
 * A verdict, or why there is none:
 * - `missing`: a row does not exist. As undecided, but no function after it runs, except in another branch of an `anyOf`.
 * - `unloaded`: a row is wanted. It is loaded unless the other rules settle the verdict without it.
 * - `waiting`: a callback's promise is pending.
 */
type Outcome = Verdict | 'missing' | 'unloaded' | 'waiting'

/** Evaluates left to right and stops early. It makes a promise only for a row, or when a callback does. */
export function decide(tree: Tree, facts: Facts): MaybePromise<Verdict> {
  const outcome = evaluate(tree, facts)
  if (outcome === 'unloaded' || outcome === 'waiting') {
    return (facts.resume as () => Promise<unknown>)().then(() => decide(tree, facts))
  }
  return outcome === 'missing' ? 'undecided' : outcome
}

function evaluate(tree: Tree, facts: Facts): Outcome {
  if (isGroup(tree)) return evaluateGroup(tree, facts)
  if ((tree.reads & facts.changeable) === 0) return evaluateLeaf(tree, facts)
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

/** Asks for a row only if the leaf cannot be decided without it. */
function evaluateLeaf(leaf: Leaf, facts: Facts): Outcome {
  for (const path of leaf.paths) {
    if (path.source !== 'resource') continue
    const row = facts.rows.find(path.resource)
    if (row !== undefined && row !== null) continue
    const verdict = testLeaf(leaf, dryRun(facts))
    if (verdict === 'pass' || verdict === 'fail') return verdict
    if (row === null) return 'missing'
    if (facts.isDryRun) return 'undecided'
    facts.resume = () => facts.rows.load(path.resource, facts.caller.token)
    return 'unloaded'
  }
  return testLeaf(leaf, facts)
}

/** The parts of a refused tree that are to blame. It runs none of the user's functions. */
export function findFailures(tree: Tree, facts: Facts): Tree[] {
  if (!isGroup(tree)) return [tree]
  if (tree.kind === 'anyOf') return tree.children.flatMap((child) => findFailures(child, facts))
  const outcomes = tree.children.map((child) => evaluate(child, dryRun(facts)))
  const worst = ([decisiveFor(tree), 'missing', 'undecided'] as const).find((one) => outcomes.includes(one))
  const culprits = tree.children.filter((_child, index) => outcomes[index] === worst)
  return culprits.flatMap((child) => (tree.kind === 'noneOf' ? group('noneOf', [child]) : findFailures(child, facts)))
}
