// The rules on how the caller logged in.
import { CHALLENGE_WORD } from '../../common/challenge.js'
import { readPositiveDuration } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { isRecord, readFields, readOneOrMore } from '../../common/options.js'
import { type Verdict, verdictOf } from '../../common/verdict.js'
import { toMilliseconds, unixSeconds } from '../../tokens/index.js'
import type { CallerFacts, Facts } from '../facts.js'
import { toText } from '../paths/text.js'
import { type Leaf, type LeafOf, leaf } from '../tree.js'

// An `auth_time` further ahead than any clock drifts, one in milliseconds say, would be fresh for good.
const CLOCK_DRIFT_SECONDS = 60

export function testFresh(seconds: number, { type, claims }: CallerFacts): Verdict {
  if (type === 'api_key') return 'fail'
  const { auth_time: authTime, fresh } = claims
  if (authTime !== undefined) return testAge(seconds, authTime)
  // flask-jwt-extended writes true, false, or the time until which the token is fresh.
  return verdictOf(typeof fresh === 'number' ? Date.now() <= toMilliseconds(fresh) : fresh === true)
}

function testAge(seconds: number, authTime: unknown): Verdict {
  if (typeof authTime !== 'number') return 'undecided'
  const age = unixSeconds() - authTime
  return age < -CLOCK_DRIFT_SECONDS ? 'undecided' : verdictOf(age <= seconds)
}

/** Neither a key, nor anyone who acts for the subject, whatever the form of her `act` (RFC 8693 section 4.1). */
export function isInPerson({ type, claims }: CallerFacts): boolean {
  return type !== 'api_key' && (claims.act === undefined || claims.act === null)
}

export function compileStepUp(options: unknown): Leaf {
  const given = readFields(options, 'the argument of stepUp()', ['within', 'methods', 'acr'])
  const read = <T>(key: string, reader: (value: unknown, name: string) => T): T | null =>
    key in given ? reader(given[key], `${key} in stepUp()`) : null
  const readWords = (value: unknown, name: string): string[] => readOneOrMore(value, name, readWord)
  if (Object.keys(given).length === 0) throw configError('stepUp() needs one of within, methods and acr')
  const seconds = read('within', readPositiveDuration)
  return leaf({ kind: 'stepUp', seconds, methods: read('methods', readWords), acr: read('acr', readWords) })
}

function readWord(value: unknown, name: string): string {
  if (typeof value === 'string' && CHALLENGE_WORD.test(value)) return value
  throw configError(`${name} must be printable ASCII text, with no space, quote or backslash`)
}

/** It is never under `noneOf`, so whatever is unclear can fail. */
export function testStepUp({ seconds, methods, acr }: LeafOf<'stepUp'>, { caller, assumesStepUp }: Facts): Verdict {
  if (assumesStepUp) return 'pass'
  const { claims } = caller
  // Supabase lists objects.
  const used = [claims.amr].flat().map((entry) => (isRecord(entry) ? entry.method : entry))
  return verdictOf(
    isInPerson(caller) &&
      (seconds === null || testAge(seconds, claims.auth_time) === 'pass') &&
      (methods === null || methods.some((method) => used.includes(method))) &&
      (acr === null || acr.includes(toText(claims.acr) as string))
  )
}
