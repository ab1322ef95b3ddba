import { andThen, type MaybePromise } from '../../common/promises.js'
import type { CredentialKind } from '../credential.js'
import { loginExpired, misusedToken } from '../errors.js'
import { checkRefreshNotIdle, hasLainIdle } from '../logins/idle.js'
import type { Revocations } from '../logins/revocations.js'
import type { TokenSettings } from '../settings.js'
import type { CredentialType } from '../token-types.js'
import { checkAllButExpiry, checkExpiry, expiredToken } from './checks.js'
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

  /** As `verify` for an access token, but never on the lease: a change to an account outlives the token that made it. */
  async verifyInStore(raw: unknown): Promise<VerifiedJwt> {
    const verified = await this.#signatures.open(raw)
    this.#checkClaims(verified, 'access')
    return this.#revocations.check(verified)
  }

  async revoke(raw: unknown): Promise<void> {
    await this.#revocations.revoke(await this.#signatures.open(raw))
  }

  /** As `verify`, for a token that may have expired. */
  verifyAllowingExpired(raw: unknown, type: CredentialType): MaybePromise<VerifiedJwt> {
    return andThen(this.#signatures.open(raw), (verified) => {
      // Once the store may have dropped a token's revocation, nobody can say that it was not revoked.
      if (Date.now() >= this.#revocations.keepUntilOf(verified)) return this.#check(verified, type)
      this.#checkAllButExpiry(verified, type, Date.now())
      return this.#checkLogin(verified)
    })
  }

  /** As `verify`, for an access token that may have expired but can still be renewed. */
  async verifyRenewable(raw: unknown): Promise<VerifiedJwt> {
    const verified = await this.#signatures.open(raw)
    this.#checkAllButExpiry(verified, 'access', Date.now())
    if (verified.renewableUntil === null) throw misusedToken('The token is not renewable')
    const now = Date.now()
    if (now >= verified.renewableUntil || hasLainIdle(this.#settings, verified, now) !== false) throw loginExpired()
    return this.#revocations.check(verified)
  }

  #check(verified: VerifiedJwt, type: CredentialType): MaybePromise<VerifiedJwt> {
    this.#checkClaims(verified, type)
    return this.#checkLogin(verified)
  }

  #checkClaims(verified: VerifiedJwt, type: CredentialType): void {
    const now = Date.now()
    this.#checkAllButExpiry(verified, type, now)
    checkExpiry(this.#settings, verified, now)
    // Only a token from before the option was set can expire later than this.
    if (hasLainIdle(this.#settings, verified, now) === true) throw expiredToken()
  }

  /** Revocations come first, so that a stolen refresh token ends its login however old it is. */
  #checkLogin(verified: VerifiedJwt): MaybePromise<VerifiedJwt> {
    const standing = this.#revocations.checkLeased(verified)
    if (this.#settings.idleMs === null || verified.type !== 'refresh' || !verified.isOwnJwt) return standing
    return andThen(standing, () => checkRefreshNotIdle(this.#settings, verified))
  }

  #checkAllButExpiry(verified: VerifiedJwt, type: CredentialType, now: number): void {
    checkAllButExpiry(this.#settings, verified, verified.trustedIssuer, verified.key, type, now)
  }
}
