import { isThenable } from '../../common/promises.js'
import { UNREAD } from '../paths/read-field.js'
import type { RuleCallback } from '../rule.js'
import { FAIL, type Facts, type Leaf, leaf, PASS, Reads, UNDECIDED, type Verdict, WAITING } from '../tree.js'

/** Calls one of the user's functions, unless this request has called it already. */
export function callOnce(facts: Facts, key: unknown, call: () => unknown): unknown {
  facts.results ??= new Map()
  if (!facts.results.has(key)) {
    if (facts.isDryRun) return UNREAD
    facts.results.set(key, call())
  }
  return facts.results.get(key)
}

/** The verdict of one of the user's functions, which may be async. */
export function askOnce(facts: Facts, key: unknown, ask: () => unknown): Verdict {
  const result = callOnce(facts, key, ask)
  if (!isThenable(result)) return toVerdict(result)
  facts.resume = async () => facts.results?.set(key, await result)
  return WAITING
}

export function compileCallback(words: string, test: RuleCallback): Leaf {
  return leaf({
    words,
    reads: Reads.functions,
    test: (facts) => askOnce(facts, test, () => test(facts.verified.token, facts.request))
  })
}

// A row or a count is no pass, but neither may `noneOf` take it for a "no".
function toVerdict(result: unknown): Verdict {
  if (result === true) return PASS
  return result ? UNDECIDED : FAIL
}
