import { unavailable } from '../../common/deadline.js'
import { type Fields, isRecord } from '../../common/options.js'
import { isLoopback, isSafeToFetch } from '../../tokens/index.js'
import { callProvider } from './calls.js'
import type { Provider } from './options.js'

const KEEP_MS = 60 * 60 * 1000
const MOST_ISSUERS = 500
// Entra ID's addresses for the users of any tenant. Their metadata has a placeholder where the tenant's id goes.
const ANY_TENANT = /^(https?:\/\/[^/]+)\/(?:common|organizations)(?=\/)/

export const TENANT_ID = '{tenantid}'

/** A provider's metadata, whose issuer and endpoints have been checked. */
export type Metadata = Fields & { readonly issuer: string }

/** Keeps each issuer's metadata for a while. Sign-ins share a request that is under way, and a failure is not kept. */
export class Discovery {
  readonly #known = new Map<string, { readonly metadata: Promise<Metadata>; readonly until: number }>()

  async metadataOf(provider: Provider): Promise<Metadata> {
    const { issuer, plain } = provider
    if (plain !== null) {
      const endpoints = { authorization_endpoint: plain.authorizationUrl, token_endpoint: plain.tokenUrl }
      return { issuer, ...endpoints, token_endpoint_auth_methods_supported: ['client_secret_post'] }
    }
    const known = this.#known.get(issuer)
    const entry = known !== undefined && known.until > Date.now() ? known : this.#load(provider)
    // To the end, so that the one that has gone unused for longest is dropped.
    this.#known.delete(issuer)
    this.#known.set(issuer, entry)
    if (this.#known.size > MOST_ISSUERS) this.#known.delete(this.#known.keys().next().value as string)
    return entry.metadata
  }

  #load(provider: Provider): { metadata: Promise<Metadata>; until: number } {
    const entry = { metadata: discover(provider), until: Date.now() + KEEP_MS }
    entry.metadata.catch(() => {
      entry.until = 0
    })
    return entry
  }
}

function discover(provider: Provider): Promise<Metadata> {
  const location = new URL(provider.issuer)
  const url = `${location.href.replace(/\/$/, '')}/.well-known/openid-configuration`
  const unusable = (why: string): Error => unavailable(`The provider ${provider.name} is not usable: ${url} ${why}`)
  return callProvider(provider, async (send) => {
    const response = await send(url, { headers: { accept: 'application/json' } })
    if (response.status !== 200) throw unusable(`answered with status ${response.status}`)
    const document: unknown = await response.json().catch(() => null)
    if (!isRecord(document)) throw unusable('did not give a JSON object')
    const { issuer } = document
    // OpenID Connect Discovery 1.0, section 4.3. Without this, one provider could give out another's users.
    const ownNames = [provider.issuer, location.href, location.href.replace(ANY_TENANT, `$1/${TENANT_ID}`)]
    if (typeof issuer !== 'string' || !ownNames.includes(issuer)) {
      throw unusable(`names the issuer ${JSON.stringify(String(issuer).slice(0, 200))}, which must be the same`)
    }
    const optional = document.userinfo_endpoint === undefined ? [] : ['userinfo_endpoint']
    for (const field of ['authorization_endpoint', 'token_endpoint', 'jwks_uri', ...optional]) {
      if (!isSafeEndpoint(document[field], location)) throw unusable(`names no ${field} that is safe to use`)
    }
    return { ...document, issuer }
  })
}

/** A provider elsewhere must not point the app at services on the app's own machine. */
function isSafeEndpoint(value: unknown, issuer: URL): boolean {
  if (typeof value !== 'string' || !URL.canParse(value)) return false
  const url = new URL(value)
  return isSafeToFetch(url, false) && (isLoopback(issuer) || !isLoopback(url))
}
