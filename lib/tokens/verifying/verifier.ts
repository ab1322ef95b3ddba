import { GatehouseError } from '../../common/errors.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import type { CredentialKind } from '../credential.js'
import { invalidToken, loginExpired, missingClaim, misusedToken } from '../errors.js'
import type { Revocations } from '../logins/revocations.js'
import type { TokenSettings } from '../settings.js'
import type { TokenData } from '../token.js'
import { type CredentialType, findMarks } from '../token-types.js'
import { checkIssuerAndAudience } from './issuer-audience.js'
import type { Signatures } from './signatures.js'
import type { VerifiedJwt } from './verified-jwt.js'

/** The JWT as a kind of credential. It makes every check on each use: only the signature is ever remembered. */
export class Verifier implements CredentialKind {
  readonly #settings: TokenSettings
  readonly #signatures: Signatures
  readonly #revocations: Revocations

  constructor(settings: TokenSettings, signatures: Signatures, revocations: Revocations) {
    this.#settings = settings
    this.#signatures = signatures
    this.#revocations = revocations
  }

  /** It comes last among the kinds, and says what is wrong with text that has no form at all. */
  hasForm(): boolean {
    return true
  }

  /** Makes no promise unless a key server, the store or `isRevoked` does. */
  verify(raw: unknown, type: CredentialType): MaybePromise<VerifiedJwt> {
    const opened = this.#signatures.open(raw)
    return opened instanceof Promise
      ? opened.then((verified) => this.#check(verified, type))
      : this.#check(opened, type)
  }

  async revoke(raw: unknown): Promise<void> {
    return this.#revocations.revoke(await this.#signatures.open(raw))
  }

  /** As `verify`, for a token that may have expired. */
  verifyAllowingExpired(raw: unknown, type: CredentialType): MaybePromise<VerifiedJwt> {
    return andThen(this.#signatures.open(raw), (verified) => {
      // Once the store may have dropped a token's revocation, nobody can say that it was not revoked.
      if (Date.now() >= this.#revocations.keepUntilOf(verified)) return this.#check(verified, type)
      this.#checkAllButExpiry(verified, type, Date.now())
      return this.#revocations.check(verified)
    })
  }

  /** As `verify`, for an access token that may have expired but can still be renewed. */
  async verifyRenewable(raw: unknown): Promise<VerifiedJwt> {
    const verified = await this.#signatures.open(raw)
    this.#checkAllButExpiry(verified, 'access', Date.now())
    if (verified.renewableUntil === null) throw misusedToken('The token is not renewable')
    if (Date.now() >= verified.renewableUntil) throw loginExpired()
    return this.#revocations.check(verified)
  }

  #check(verified: VerifiedJwt, type: CredentialType): MaybePromise<VerifiedJwt> {
    const now = Date.now()
    this.#checkAllButExpiry(verified, type, now)
    // RFC 7519 section 4.1.4: the token is dead from the moment that `exp` names.
    if (verified.expiry !== null && now >= verified.expiry + this.#settings.toleranceMs) {
      throw type === 'refresh' ? loginExpired() : new GatehouseError('GATEHOUSE_TOKEN_EXPIRED', 'The token has expired')
    }
    return this.#revocations.check(verified)
  }

  #checkAllButExpiry(verified: VerifiedJwt, type: CredentialType, now: number): void {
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
export function checkType(token: TokenData, type: CredentialType): void {
  if (token.type === type) return
  const found =
    token.type === 'other'
      ? `one that its ${findMarks(token.claims).map((name) => `${name} claim`)[0] ?? 'typ header'} marks as something else`
      : `one of type ${token.type}`
  throw misusedToken(`A token of type ${type} is required, not ${found}`)
}
