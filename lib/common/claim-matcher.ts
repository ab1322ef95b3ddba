import { configError } from './errors.js'
import { isExactNumber } from './numbers.js'
import { isPlainObject, isRecord } from './options.js'
import { readPointer } from './pointer.js'
import { plainSpelling } from './spellings.js'
import { and, or, type Verdict } from './verdict.js'

/** A checked copy of the claims that a rule or an option names. `owner` names that one in an error. */
export function readExpected(expected: unknown, owner: string, where = 'claims'): unknown {
  if (Array.isArray(expected)) return Array.from(expected, (item, at) => readExpected(item, owner, `${where}/${at}`))
  if (isPlainObject(expected)) {
    const fields = Object.entries(expected).map(([key, value]) => [key, readExpected(value, owner, `${where}/${key}`)])
    return Object.fromEntries(fields)
  }
  if (!isExactScalar(expected)) throw configError(`${owner} needs a JSON value, and no number past 2^53, at ${where}`)
  return expected
}

/** Objects and lists match when they hold at least what is expected. A claim of another shape is undecided. */
export function matchClaims(expected: unknown, actual: unknown): Verdict {
  if (Array.isArray(expected)) {
    if (!Array.isArray(actual)) return ofOtherShape(actual)
    return expected.map((item) => actual.map((held) => matchClaims(item, held)).reduce(or, 'fail')).reduce(and, 'pass')
  }
  if (isRecord(expected)) {
    if (!isRecord(actual)) return ofOtherShape(actual)
    return Object.keys(expected)
      .map((key) => matchClaims(expected[key], readPointer(actual, [key])))
      .reduce(and, 'pass')
  }
  if (actual === expected) return 'pass'
  return (typeof actual === 'object' && actual !== null) || isSpelledOtherwise(actual, expected) ? 'undecided' : 'fail'
}

function isSpelledOtherwise(actual: unknown, expected: unknown): boolean {
  if (typeof expected === 'boolean') return spellsBoolean(actual, expected)
  if (typeof expected !== 'string') return false
  if (typeof actual === 'boolean') return spellsBoolean(expected, actual)
  return typeof actual === 'string' && plainSpelling(actual) === plainSpelling(expected)
}

// Cognito writes booleans as text, and databases as 1 and 0.
function spellsBoolean(value: unknown, flag: boolean): boolean {
  const text = String(value).toLowerCase()
  return text === String(flag) || text === String(Number(flag))
}

function isExactScalar(value: unknown): boolean {
  if (typeof value === 'number') return isExactNumber(value)
  return value === null || typeof value === 'string' || typeof value === 'boolean'
}

// `groups: 'banned'` is not `groups: ['banned']`, but `noneOf` must not take it for "not banned".
function ofOtherShape(actual: unknown): Verdict {
  return actual === undefined || actual === null ? 'fail' : 'undecided'
}
