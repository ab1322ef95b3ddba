import type { MaybePromise } from '../../common/promises.js'
import { digest } from '../../stores/entries.js'
import { invalidToken, missingClaim, misusedToken } from '../errors.js'
import type { GrantLayout } from '../grants.js'
import { readAlgorithmName } from '../keys/algorithms.js'
import type { Key } from '../keys/jwt-adapter.js'
import type { Payload, TokenData } from '../token.js'
import { readMediaType } from '../token-types.js'
import type { IssuerAndAudience } from '../verifying/issuer-audience.js'
import type { TrustedIssuer } from '../verifying/verified-jwt.js'
import type { ProviderSettings } from './options.js'
import type { RemoteKeys } from './remote-keys.js'
import { fillIssuer } from './tenants.js'

/** What one entry of `providers` has, for all of its tenants. */
export interface ProviderParts {
  readonly settings: ProviderSettings
  readonly keys: RemoteKeys
  readonly warnOfBoundKey: () => void
}

/** One outside issuer. Each tenant of a multi-tenant provider is one, and they share the keys. */
export class Provider implements TrustedIssuer {
  readonly namespace: string
  readonly isOwnSigner = false
  readonly expected: IssuerAndAudience
  readonly layout: GrantLayout
  readonly #parts: ProviderParts
  readonly #issuer: string
  readonly #tenant: string | undefined

  constructor(parts: ProviderParts, issuer: string, tenant?: string) {
    const issuers = [issuer]
    this.namespace = digest(issuer).slice(0, 16)
    this.expected = { issuer: () => issuers, audience: parts.settings.audience }
    this.layout = parts.settings.layout
    this.#parts = parts
    this.#issuer = issuer
    this.#tenant = tenant
  }

  trusts(key: Key): boolean {
    return this.#parts.keys.trusts(key)
  }

  /** The keys that may have signed a token with this header. */
  keysFor({ alg, kid }: Payload): MaybePromise<readonly Key[]> {
    // A token that no key could verify is no reason to call the key server.
    if (!(this.#parts.settings.algorithms as readonly unknown[]).includes(readAlgorithmName(alg))) {
      throw invalidToken('uses an algorithm that is not accepted from its issuer')
    }
    return this.#parts.keys.find(kid)
  }

  keysAtHand(kid: unknown): readonly Key[] {
    return this.#parts.keys.atHand(kid)
  }

  check({ claims, header, scopes, roles }: TokenData, key: Key | null): void {
    const { claimsChecks, requireScopeOrRole, strict } = this.#parts.settings
    if (this.#tenant !== undefined) this.#checkTenant(this.#tenant, claims.tid, key)
    if (key === null) this.#checkTokenType(claims)
    else if (strict && readMediaType(header) !== 'at+jwt') throw invalidToken('does not have at+jwt as its typ')
    for (const checkClaims of claimsChecks) checkClaims(claims)
    if (requireScopeOrRole && scopes.length === 0 && roles.length === 0) throw invalidToken('has no scope and no role')
    if (claims.cnf === undefined) return
    // RFC 7800: it is good only with a proof that the sender holds that key, and nothing here checks one.
    if (strict) throw invalidToken('is bound to a key (cnf), so it is no bearer token')
    this.#parts.warnOfBoundKey()
  }

  /** An answer has no header, so its `token_type` stands in for `typ`. */
  #checkTokenType({ token_type: given, cnf }: Payload): void {
    const { audience, strict } = this.#parts.settings
    const type = typeof given === 'string' ? given.toLowerCase() : undefined
    // Some providers mark a refresh token only by leaving this and the audience out.
    if (type !== 'bearer' && (strict || audience === null)) {
      throw misusedToken('An access token is required, and the provider does not give Bearer as its token_type')
    }
    // Without `cnf`, neither `refuseClaims` nor the app's own check of the proof would notice.
    if (type === 'dpop' && cnf === undefined) throw invalidToken('is bound to a key (DPoP), so it is no bearer token')
  }

  #checkTenant(tenant: string, tid: unknown, key: Key | null): void {
    if (tid === undefined) throw missingClaim('tid')
    if (tid !== tenant) throw invalidToken('names one tenant in tid and another in its issuer')
    // Entra ID's shared key set also has keys that may sign for one tenant only.
    if (key?.issuer !== undefined && fillIssuer(key.issuer, tenant) !== this.#issuer) {
      throw invalidToken('was signed with the key of another issuer')
    }
    if (!this.#parts.settings.tenants?.accepts(tenant)) throw invalidToken('is from a tenant that is not accepted')
  }
}
