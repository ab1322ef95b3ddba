import { configError } from '../../common/errors.js'
import { readList } from '../../common/options.js'
import type { CredentialKind } from '../credential.js'
import type { GrantLayout } from '../grants.js'
import type { Revocations } from '../logins/revocations.js'
import type { TokenSettings } from '../settings.js'
import { uncheckedBoundKey, type Warn, warnOnce } from '../verifying/warnings.js'
import { type Introspector, OpaqueTokens } from './introspection/opaque-tokens.js'
import { readProviderSettings } from './options.js'
import { Provider, type ProviderParts } from './provider.js'
import { RemoteKeys } from './remote-keys.js'

export type { Warn }

/** The app's providers. Nothing is fetched until a token needs it. */
export class Providers {
  readonly size: number
  /** The issuers that a client can ask for a token: of a multi-tenant provider, those of the tenants that it lists. */
  readonly issuers: readonly string[]
  /** Whether one of them has `memberships: true`. */
  readonly asksMemberships: boolean
  readonly #byIssuer = new Map<string, Provider>()
  readonly #multiTenant: ProviderParts[] = []
  #introspector: Introspector | undefined
  #opaqueTokens: OpaqueTokens | undefined

  constructor(option: unknown, layout: GrantLayout, warn: Warn) {
    const all = readList(option === undefined ? [] : option, 'providers', (entry, name) =>
      readProviderSettings(entry, name, layout)
    )
    if (new Set(all.map(({ issuer }) => issuer)).size < all.length) {
      throw configError('providers must each have an issuer of its own')
    }
    if (all.filter(({ introspection }) => introspection !== null).length > 1) {
      throw configError(
        'Only one of the providers can have introspection, or each would be sent the tokens of the others'
      )
    }
    for (const settings of all) {
      const { issuer, tenants, loadKeys, introspection } = settings
      const keys = new RemoteKeys(loadKeys, (cause) => warn(`Could not fetch the keys of ${issuer}`, cause))
      const parts = { settings, keys, warnOfBoundKey: warnOnce(warn, uncheckedBoundKey(issuer)) }
      if (tenants === null) this.#byIssuer.set(issuer, new Provider(parts, issuer))
      else this.#multiTenant.push(parts)
      if (introspection !== null) this.#introspector = { provider: new Provider(parts, issuer), introspection, warn }
    }
    this.size = all.length
    this.asksMemberships = all.some((settings) => settings.layout.asksMemberships)
    this.issuers = [...new Set(all.flatMap(({ issuer, tenants }) => tenants?.issuers ?? issuer))]
  }

  /** What the providers accept besides JWTs. */
  credentialKinds(settings: TokenSettings, revocations: Revocations): CredentialKind[] {
    if (this.#introspector === undefined) return []
    this.#opaqueTokens ??= new OpaqueTokens(this.#introspector, settings, revocations)
    return [this.#opaqueTokens]
  }

  get opaqueTokens(): OpaqueTokens | undefined {
    return this.#opaqueTokens
  }

  /** The provider of a token with this `iss`. One that names the issuer in full comes before a multi-tenant one. */
  get(issuer: unknown): Provider | undefined {
    if (typeof issuer !== 'string') return undefined
    const named = this.#byIssuer.get(issuer)
    if (named !== undefined) return named
    for (const parts of this.#multiTenant) {
      const tenant = parts.settings.tenants?.idOf(issuer)
      if (tenant !== undefined) return new Provider(parts, issuer, tenant)
    }
    return undefined
  }

  /** All the issuers, which a multi-tenant provider does not let anyone list. */
  values(): Provider[] {
    if (this.#multiTenant.length === 0) return [...this.#byIssuer.values()]
    throw configError("Tenants do not share subjects, so revokeAll() needs the issuer, as in the tenant's tokens")
  }
}
