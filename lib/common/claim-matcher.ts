import { configError } from './errors.js'
import { isPlainObject, isRecord } from './options.js'
import { readPointer } from './pointer.js'
import { plainSpelling } from './spellings.js'

/** `unclear` is for a claim in another shape than the one expected: it is neither a match nor its absence. */
export type Match = 'yes' | 'no' | 'unclear'

export type Matcher = (actual: unknown) => Match

/**
 * Compiles the claims that a token must have. Objects and lists match when they hold at least what is expected.
 * `owner` names the rule or option in an error.
 */
export function compileMatcher(expected: unknown, owner: string, where = 'claims'): Matcher {
  if (Array.isArray(expected)) {
    const items = Array.from(expected, (item, index) => compileMatcher(item, owner, `${where}/${index}`))
    return (actual) => (Array.isArray(actual) ? all(items.map((item) => any(actual.map(item)))) : ofOtherShape(actual))
  }
  if (isPlainObject(expected)) {
    const fields = Object.entries(expected).map(([key, value]): Matcher => {
      const matches = compileMatcher(value, owner, `${where}/${key}`)
      return (actual) => matches(readPointer(actual, [key]))
    })
    return (actual) => (isRecord(actual) ? all(fields.map((field) => field(actual))) : ofOtherShape(actual))
  }
  if (!isExactScalar(expected)) throw configError(`${owner} needs a JSON value, and no number past 2^53, at ${where}`)
  return (actual) => {
    if (typeof actual === 'object' && actual !== null) return 'unclear'
    if (actual === expected) return 'yes'
    return isSpelledOtherwise(actual, expected) ? 'unclear' : 'no'
  }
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
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER
  return value === null || typeof value === 'string' || typeof value === 'boolean'
}

// `groups: 'banned'` is not `groups: ['banned']`, but `noneOf` must not take it for "not banned".
function ofOtherShape(actual: unknown): Match {
  return actual === undefined || actual === null ? 'no' : 'unclear'
}

function all(matches: readonly Match[]): Match {
  if (matches.includes('no')) return 'no'
  return matches.includes('unclear') ? 'unclear' : 'yes'
}

function any(matches: readonly Match[]): Match {
  if (matches.includes('yes')) return 'yes'
  return matches.includes('unclear') ? 'unclear' : 'no'
}
