import type { MaybePromise } from '../common/promises.js'
import {
  FAIL,
  type Facts,
  type Group,
  group,
  MISSING,
  PASS,
  type Tree,
  UNDECIDED,
  UNLOADED,
  type Verdict,
  WAITING
} from './tree.js'

/** Evaluates left to right and stops early. It makes a promise only for a resource, or when a callback does. */
export function decide(tree: Tree, facts: Facts): MaybePromise<Verdict> {
  const verdict = evaluateNode(tree, facts)
  if (verdict < UNLOADED) return verdict
  return (facts.resume as () => Promise<unknown>)().then(() => decide(tree, facts))
}

// Kleene's three-valued logic.
function evaluateNode(tree: Tree, facts: Facts): Verdict {
  if (tree.kind === 'leaf') {
    if ((tree.reads & facts.unsettled) === 0) return tree.test(facts)
    facts.deferred = true
    return UNDECIDED
  }
  const decisive = tree.kind === 'allOf' ? FAIL : PASS
  const early = tree.kind === 'anyOf' ? PASS : FAIL
  let outcome: Verdict = tree.kind === 'anyOf' ? FAIL : PASS
  for (let index = 0; index < tree.children.length; index++) {
    const verdict = evaluateNode(tree.children[index] as Tree, facts)
    if (verdict === decisive) return early
    if (verdict <= PASS) continue
    if (verdict === WAITING) return WAITING
    if (verdict === UNLOADED || (verdict === MISSING && tree.kind !== 'anyOf')) {
      return isSettledAfter(index, tree, decisive, facts) ? early : verdict
    }
    if (verdict > outcome) outcome = verdict
  }
  return outcome
}

/** Whether a later rule of the group decides it with what is known already, so that no query is needed. */
function isSettledAfter(index: number, { children }: Group, decisive: Verdict, facts: Facts): boolean {
  return dryRun(facts, () => children.slice(index + 1).some((child) => evaluateNode(child, facts) === decisive))
}

/** Has `work` see only what is known: a function that has not run and a resource that is not loaded are undecided. */
export function dryRun<T>(facts: Facts, work: () => T): T {
  const { isDryRun } = facts
  facts.isDryRun = true
  try {
    return work()
  } finally {
    facts.isDryRun = isDryRun
  }
}

/** The parts of a refused tree that are to blame. It runs none of the user's functions. */
export function findFailures(tree: Tree, facts: Facts): Tree[] {
  return dryRun(facts, () => blame(tree, facts))
}

function blame(tree: Tree, facts: Facts): Tree[] {
  if (tree.kind === 'leaf') return [tree]
  if (tree.kind === 'anyOf') return tree.children.flatMap((child) => blame(child, facts))
  const verdicts = tree.children.map((child) => evaluateNode(child, facts))
  const worst = ([tree.kind === 'allOf' ? FAIL : PASS, MISSING, UNDECIDED] as const).find((one) =>
    verdicts.includes(one)
  )
  const culprits = tree.children.filter((_child, index) => verdicts[index] === worst)
  return culprits.flatMap((child) => (tree.kind === 'not' ? [group('not', [child])] : blame(child, facts)))
}
