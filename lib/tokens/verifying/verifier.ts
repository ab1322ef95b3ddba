import { GatehouseError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { invalidToken, loginExpired, missingClaim, misusedToken } from '../errors.js'
import { findMarks, type TokenType } from '../kinds.js'
import type { Revocations } from '../logins/revocations.js'
import type { TokenSettings } from '../settings.js'
import type { TokenData } from '../token.js'
import { checkIssuerAndAudience } from './issuer-audience.js'
import type { Signatures } from './signatures.js'
import type { VerifiedToken } from './verified.js'

/** Makes every check on a token, on each use: only the signature is ever remembered. */
export class Verifier {
  readonly #settings: TokenSettings
  readonly #signatures: Signatures
  readonly #revocations: Revocations

  constructor(settings: TokenSettings, signatures: Signatures, revocations: Revocations) {
    this.#settings = settings
    this.#signatures = signatures
    this.#revocations = revocations
  }

  /** Makes no promise unless a key server, the store or `isRevoked` does. */
  verify(raw: unknown, type: TokenType, allowExpired = false): MaybePromise<VerifiedToken> {
    const opened = this.#signatures.open(raw)
    if (opened instanceof Promise) return opened.then((verified) => this.#check(verified, type, allowExpired))
    return this.#check(opened, type, allowExpired)
  }

  /** As `verify`, for an access token that may have expired but can still be renewed. */
  async verifyRenewable(raw: unknown): Promise<VerifiedToken> {
    const verified = await this.#signatures.open(raw)
    this.#checkAllButExpiry(verified, 'access', Date.now())
    if (verified.renewableUntil === null) throw misusedToken('The token is not renewable')
    if (Date.now() >= verified.renewableUntil) throw loginExpired()
    return this.#revocations.check(verified)
  }

  #check(verified: VerifiedToken, type: TokenType, allowExpired: boolean): MaybePromise<VerifiedToken> {
    const now = Date.now()
    this.#checkAllButExpiry(verified, type, now)
    // RFC 7519 section 4.1.4: the token is dead from the moment that `exp` names.
    const hasExpired = verified.expiry !== null && now >= verified.expiry + this.#settings.toleranceMs
    // Once the store may have dropped a token's revocation, nobody can say that it was not revoked.
    if (hasExpired && !(allowExpired && now < this.#revocations.keepUntilOf(verified))) {
      throw type === 'refresh' ? loginExpired() : new GatehouseError('GATEHOUSE_TOKEN_EXPIRED', 'The token has expired')
    }
    return this.#revocations.check(verified)
  }

  #checkAllButExpiry(verified: VerifiedToken, type: TokenType, now: number): void {
    const { notBefore } = verified
    checkIssuerAndAudience(verified.trustedIssuer.expected, verified.claims)
    checkType(verified, type)
    for (const checkClaims of this.#settings.claimsChecks) checkClaims(verified.claims)
    verified.trustedIssuer.check(verified, verified.key)
    if (verified.expiry === null && this.#settings.requireExpiry && verified.metadata?.forever !== true) {
      throw missingClaim('exp')
    }
    if (notBefore !== null && now < notBefore - this.#settings.toleranceMs) throw invalidToken('is not valid yet')
  }
}

/** RFC 8725 section 3.12: one kind of token never stands in for another. */
export function checkType(token: TokenData, type: TokenType): void {
  if (token.type === type) return
  const found =
    token.type === 'other'
      ? `one that its ${findMarks(token.claims).map((name) => `${name} claim`)[0] ?? 'typ header'} marks as something else`
      : `one of type ${token.type}`
  throw misusedToken(`A token of type ${type} is required, not ${found}`)
}
