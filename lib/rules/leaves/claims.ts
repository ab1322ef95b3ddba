import { compileMatcher, type Match } from '../../common/claim-matcher.js'
import { describeDuration, readPositiveDuration } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { toMilliseconds, unixSeconds } from '../../tokens/index.js'
import { ANYTHING, certainly, FAIL, type Leaf, leaf, PASS, UNDECIDED, type Verdict, verdictOf } from '../tree.js'
import { knowsClaim } from './path-leaf.js'

// An `auth_time` further ahead than any clock drifts, one in milliseconds say, would be fresh for good.
const CLOCK_DRIFT_SECONDS = 60

const VERDICTS: Readonly<Record<Match, Verdict>> = { yes: PASS, no: FAIL, unclear: UNDECIDED }

export function compileIsFresh(within: unknown): Leaf {
  const seconds = readPositiveDuration(within, 'the argument of isFresh()')
  return leaf({
    words: `login within ${describeDuration(seconds)}`,
    test({ verified: { claims } }) {
      if (claims.auth_time === undefined) return readFreshClaim(claims.fresh)
      if (typeof claims.auth_time !== 'number') return UNDECIDED
      const age = unixSeconds() - claims.auth_time
      return age < -CLOCK_DRIFT_SECONDS ? UNDECIDED : verdictOf(age <= seconds)
    }
  })
}

/** flask-jwt-extended writes true, false, or the time until which the token is fresh. */
function readFreshClaim(fresh: unknown): Verdict {
  return verdictOf(typeof fresh === 'number' ? Date.now() <= toMilliseconds(fresh) : fresh === true)
}

export function compileHasClaims(args: readonly unknown[]): Leaf {
  const [expected] = args
  if (args.length !== 1 || !isPlainObject(expected) || Object.keys(expected).length === 0) {
    throw configError('hasClaims() needs one object with at least one claim')
  }
  const matches = compileMatcher(expected, 'hasClaims()')
  const wanted = Object.entries(structuredClone(expected))
  return leaf({
    words: `claims ${JSON.stringify(expected)}`,
    test: (facts) => VERDICTS[matches(facts.verified.claims)],
    forecast(caller) {
      const known = wanted.filter(([claim]) => knowsClaim(caller, claim))
      const match = compileMatcher(Object.fromEntries(known), 'hasClaims()')(caller.verified.claims)
      return match === 'no' || known.length === wanted.length ? certainly(VERDICTS[match]) : ANYTHING
    }
  })
}
