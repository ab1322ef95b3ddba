import { readCurrent, readOneOrMore, readText } from '../../common/options.js'
import { invalidToken, missingClaim } from '../errors.js'
import type { Payload } from '../token.js'

/** One name, several, or a function that is asked on each use. */
export type Names = string | readonly string[] | (() => string | readonly string[])

type CurrentNames = () => readonly string[]

/** Who must have issued a token, and for whom. Null where anyone will do. */
export interface IssuerAndAudience {
  readonly issuer: CurrentNames | null
  readonly audience: CurrentNames | null
}

export function readNames(value: unknown, name: string): CurrentNames | null {
  return value === undefined ? null : readCurrent(value, name, (names, at) => readOneOrMore(names, at, readText))
}

/** RFC 8725 sections 3.8 and 3.9. A token that lacks a configured claim is refused. */
export function checkIssuerAndAudience({ issuer, audience }: IssuerAndAudience, claims: Readonly<Payload>): void {
  if (issuer !== null) {
    if (claims.iss === undefined) throw missingClaim('iss')
    if (!issuer().includes(claims.iss as string)) throw invalidToken('is from another issuer')
  }
  if (audience !== null) {
    const { aud } = claims
    if (aud === undefined) throw missingClaim('aud')
    const accepted = audience()
    if (!(Array.isArray(aud) ? aud.some((name) => accepted.includes(name)) : accepted.includes(aud as string))) {
      throw invalidToken('is for another audience')
    }
  }
}

/** The `iss` and `aud` claims of a new token. One that follows another keeps them, so that it opens no more than that did. */
export function issuerAndAudienceClaims({ issuer, audience }: IssuerAndAudience, unsigned: Readonly<Payload>): Payload {
  const claims: Payload = {}
  if (issuer !== null) claims.iss = unsigned.iss ?? issuer()[0]
  if (audience !== null) {
    const names = audience()
    claims.aud = unsigned.aud ?? (names.length === 1 ? names[0] : [...names])
  }
  return claims
}
