// What a token's claims must pass on each use, whether they were signed or are a provider's answer.
import { GatehouseError } from '../../common/errors.js'
import type { Credential } from '../credential.js'
import { invalidToken, loginExpired, missingClaim, misusedToken } from '../errors.js'
import type { Key } from '../keys/jwt-adapter.js'
import type { TokenSettings } from '../settings.js'
import type { TokenData } from '../token.js'
import { type CredentialType, findMarks } from '../token-types.js'
import { checkIssuerAndAudience } from './issuer-audience.js'
import type { TrustedIssuer } from './verified-jwt.js'

/** `key` is the one that signed the token, or null for an opaque token. */
export function checkAllButExpiry(
  settings: TokenSettings,
  token: Credential,
  issuer: TrustedIssuer,
  key: Key | null,
  type: CredentialType,
  now: number
): void {
  const { notBefore } = token
  checkIssuerAndAudience(issuer.expected, token.claims)
  checkType(token, type)
  for (const checkClaims of settings.claimsChecks) checkClaims(token.claims)
  issuer.check(token, key)
  if (token.expiry === null && settings.requireExpiry && token.metadata?.forever !== true) throw missingClaim('exp')
  if (notBefore !== null && now < notBefore - settings.toleranceMs) throw invalidToken('is not valid yet')
}

/** RFC 7519 section 4.1.4: the token is dead from the moment that `exp` names. */
export function checkExpiry({ toleranceMs }: TokenSettings, { expiry, type }: Credential, now: number): void {
  if (expiry !== null && now >= expiry + toleranceMs) throw type === 'refresh' ? loginExpired() : expiredToken()
}

export function expiredToken(): GatehouseError {
  return new GatehouseError('GATEHOUSE_TOKEN_EXPIRED', 'The token has expired')
}

/** RFC 8725 section 3.12: one kind of token never stands in for another. */
export function checkType(token: TokenData, type: CredentialType): void {
  if (token.type === type) return
  const found =
    token.type === 'other'
      ? `one that its ${findMarks(token.claims).map((name) => `${name} claim`)[0] ?? 'typ header'} marks as something else`
      : `one of type ${token.type}`
  throw misusedToken(`A token of type ${type} is required, not ${found}`)
}
