import { matchClaims } from '../../common/claim-matcher.js'
import { isThenable } from '../../common/promises.js'
import { type Verdict, verdictOf } from '../../common/verdict.js'
import { callOnce, type Facts, UNREAD } from '../facts.js'
import { readPath } from '../paths/read.js'
import type { Leaf } from '../tree.js'
import { testGrant } from './grants.js'
import { testBound, testOneOf } from './has.js'
import { isInPerson, testFresh, testStepUp } from './login.js'
import { testEqual, testIncludes } from './values.js'

/** The verdict on one condition, with the rows that are loaded. */
export function testLeaf(leaf: Leaf, facts: Facts): Verdict | 'waiting' {
  switch (leaf.kind) {
    case 'grant':
    case 'template':
    case 'member':
      return testGrant(leaf, facts)
    case 'equal':
      return testEqual(leaf, facts)
    case 'oneOf':
      return testOneOf(leaf, facts)
    case 'bound':
      return testBound(leaf, facts)
    case 'includes':
      return testIncludes(leaf, facts)
    case 'claims':
      return matchClaims(leaf.expected, facts.caller.claims)
    case 'fresh':
      return facts.assumesStepUp ? 'pass' : testFresh(leaf.seconds, facts.caller)
    case 'stepUp':
      return testStepUp(leaf, facts)
    case 'inPerson':
      return verdictOf(isInPerson(facts.caller))
    case 'callback': {
      const { test } = leaf
      return askOnce(facts, test, () => test(facts.caller.token, facts.request))
    }
    case 'rowTest': {
      const { test, rule } = leaf
      const row = readPath(leaf.row, facts)
      return row === UNREAD ? 'undecided' : askOnce(facts, rule, () => test(row, facts.caller.token, facts.request))
    }
  }
}

/** The verdict of one of the user's functions, which may be async. */
function askOnce(facts: Facts, key: unknown, ask: () => unknown): Verdict | 'waiting' {
  const result = callOnce(facts, key, ask)
  if (isThenable(result)) {
    facts.resume = async () => facts.results?.set(key, await result)
    return 'waiting'
  }
  // A row or a count is no pass, but neither may `noneOf` take it for a "no".
  return result && result !== true ? 'undecided' : verdictOf(result === true)
}
