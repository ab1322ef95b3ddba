import { andThen, type MaybePromise } from '../../../common/promises.js'
import { tryParse } from '../../../common/try-parse.js'
import { digest, entryKey, ttlUntil } from '../../../stores/entries.js'
import { type CredentialKind, kindOf } from '../../credential.js'
import { invalidToken, misusedToken, revokedToken } from '../../errors.js'
import type { Revocations } from '../../logins/revocations.js'
import type { TokenSettings } from '../../settings.js'
import type { Payload } from '../../token.js'
import type { CredentialType } from '../../token-types.js'
import { checkAllButExpiry, checkExpiry, expiredToken } from '../../verifying/checks.js'
import type { Warn } from '../../verifying/warnings.js'
import type { Provider } from '../provider.js'
import { type Answer, Answers } from './answers.js'
import { Endpoint } from './endpoint.js'
import { isOpaque } from './form.js'
import { claimsOf, OpaqueToken } from './opaque-token.js'
import type { IntrospectionSettings } from './options.js'

/** The provider that is asked about opaque tokens. */
export interface Introspector {
  readonly provider: Provider
  readonly introspection: IntrospectionSettings
  readonly warn: Warn
}

/** Opaque tokens as a kind of credential. It makes every check on each use: only the provider's answer is remembered. */
export class OpaqueTokens implements CredentialKind {
  readonly #provider: Provider
  readonly #settings: TokenSettings
  readonly #revocations: Revocations
  readonly #answers: Answers

  constructor({ provider, introspection, warn }: Introspector, settings: TokenSettings, revocations: Revocations) {
    const endpoint = new Endpoint(introspection, warn)
    const ask = async (raw: string): Promise<Payload | null> => {
      const answer = await endpoint.ask(raw)
      return answer && claimsOf(answer, raw, introspection.issuer)
    }
    this.#provider = provider
    this.#settings = settings
    this.#revocations = revocations
    this.#answers = new Answers(ask, introspection.cacheForMs, settings)
  }

  hasForm(raw: string): boolean {
    return isOpaque(raw)
  }

  verify(raw: string, type: CredentialType): MaybePromise<OpaqueToken> {
    if (type !== 'access') throw misusedToken(`A token of type ${type} is required, not an opaque token`)
    const key = digest(raw)
    return andThen(this.#answers.get(raw, key), (answer) => this.#check(raw, key, answer))
  }

  /** Writes nothing for a token that is not active, or anyone could fill the store through a public logout. */
  async revoke(raw: string): Promise<void> {
    const key = digest(raw)
    const claims = await this.#claimsToRevoke(raw, key)
    if (claims === null) return
    // Without `iat` it is remembered for `refreshLifespan` past `exp`, which a provider may still move.
    const token = new OpaqueToken(raw, key, { ...claims, iat: undefined }, this.#provider)
    if (token.familyId !== key) {
      const { store, lease } = this.#settings
      const [revokedKey, keepUntil] = [this.#revokedKey(key), this.#revocations.keepUntilOf(token)]
      await lease.change([revokedKey], async () => store.swap(revokedKey, null, String(keepUntil), ttlUntil(keepUntil)))
    }
    await this.#revocations.revoke(token)
  }

  /** Whom the provider last said that a token is about. It makes no call. */
  subjectOf(raw: string): string | null {
    const key = digest(raw)
    const claims = this.#answers.lastClaims(key)
    return (claims && tryParse(() => new OpaqueToken(raw, key, claims, this.#provider).owner)) ?? null
  }

  #check(raw: string, key: string, { claims, expiry }: Answer): MaybePromise<OpaqueToken> {
    const now = Date.now()
    if (claims === null) throw now >= expiry ? expiredToken() : invalidToken('is not active at its provider')
    const token = new OpaqueToken(raw, key, claims, this.#provider)
    checkAllButExpiry(this.#settings, token, this.#provider, null, 'access', now)
    checkExpiry(this.#settings, token, now)
    if (token.familyId === key) return this.#revocations.checkLeased(token)
    // Its `jti` covers another spelling of the token, and its digest an answer with another `jti`.
    return andThen(this.#settings.lease.get([this.#revokedKey(key)]), ([revoked]) => {
      if (revoked !== null) throw revokedToken()
      return this.#revocations.checkLeased(token)
    })
  }

  async #claimsToRevoke(raw: string, key: string): Promise<Payload | null> {
    try {
      return (await this.#answers.get(raw, key)).claims
    } catch (outage) {
      const claims = this.#answers.lastClaims(key)
      if (claims === null) throw outage
      return claims
    }
  }

  #revokedKey(key: string): string {
    return entryKey('revoked', this.#provider.namespace, key)
  }
}

/** Whether a guard would ask a provider about this text. */
export function isOpaqueToken(kinds: readonly CredentialKind[], raw: unknown): boolean {
  return typeof raw === 'string' && kindOf(kinds, raw) instanceof OpaqueTokens
}
