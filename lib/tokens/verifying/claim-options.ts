import { matchClaims, readExpected } from '../../common/claim-matcher.js'
import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { invalidToken, missingClaim } from '../errors.js'

/** Throws for claims that an option does not accept. */
export type ClaimsCheck = (claims: object) => void

/** Reads a provider's `claims`, which a token must have all of. */
export function readRequiredClaims(value: unknown, provider: string): ClaimsCheck[] {
  return readEntries(value, `${provider}.claims`).map(([name, expected]) => {
    const named = readExpected({ [name]: expected }, provider)
    return (claims) => {
      if (matchClaims(named, claims) === 'pass') return
      throw Object.hasOwn(claims, name)
        ? invalidToken(`has another ${name} claim than is required`)
        : missingClaim(name)
    }
  })
}

/** Reads `refuseClaims`, which a token must clearly have none of. */
export function readRefusedClaims(value: unknown, option: string): ClaimsCheck[] {
  return readEntries(value, option).map(([name, refused]) => {
    const named = readExpected({ [name]: refused }, option)
    return (claims) => {
      if (matchClaims(named, claims) !== 'fail') throw invalidToken(`is refused for its ${name} claim`)
    }
  })
}

function readEntries(value: unknown, option: string): [name: string, value: unknown][] {
  if (value === undefined) return []
  if (!isPlainObject(value) || Object.keys(value).length === 0) {
    throw configError(`${option} must be an object with at least one claim`)
  }
  return Object.entries(value)
}
