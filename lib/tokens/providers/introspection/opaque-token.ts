import { type Authority, Credential } from '../../credential.js'
import { invalidToken } from '../../errors.js'
import { RevocationEntries } from '../../logins/revocation-entries.js'
import { DEEPEST_CLAIM, type Payload } from '../../token.js'
import { isTooDeep } from '../../verifying/verified-jwt.js'
import type { JsonObject } from '../http.js'

// A shorter text could be in a claim by chance.
const SHORTEST_SECRET = 12

/** A credential whose claims are a provider's answer. */
export class OpaqueToken extends Credential {
  declare readonly familyId: string
  declare readonly revocation: RevocationEntries

  /** `key` is the digest of `raw`. */
  constructor(raw: string, key: string, claims: Payload, provider: Authority) {
    if (isTooDeep(claims, 0)) throw invalidToken(`is nested more than ${DEEPEST_CLAIM} levels deep`)
    super(raw, {}, claims, provider)
    // Not by its claims, as a JWT would be: two tokens can have the same answer.
    this.familyId = this.id ?? key
    this.revocation = new RevocationEntries(this.namespace, this.familyId, this.owner)
  }

  protected readDigits(): never {
    throw invalidToken('has a number as its subject that is too large to read')
  }
}

/** The claims in the answer for an active token. They always have `iss`, as a token without one passes for the app's own. */
export function claimsOf(answer: JsonObject, raw: string, issuer: string): Payload {
  // A provider may repeat the token, even as its `jti`, and claims end up in logs and the store.
  const repeatsToken = (value: unknown): boolean =>
    raw.length >= SHORTEST_SECRET && typeof value === 'string' && value.includes(raw)
  const members = Object.entries(answer).filter(([, value]) => value !== null && !repeatsToken(value))
  return { iss: issuer, ...Object.fromEntries(members) }
}
