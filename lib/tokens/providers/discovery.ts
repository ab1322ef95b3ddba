import { type GetJson, isLoopback, isSafeToFetch, type JsonObject, type Server } from './http.js'

/** A URL in an issuer's metadata. */
interface Endpoint {
  readonly field: string
  /** The option by which the app can give the URL itself. */
  readonly option: string
}

type Issuer = Pick<Server, 'issuer' | 'allowHttp'>

/** Asks an issuer where one of its endpoints is. */
export async function discover(server: Issuer, endpoint: Endpoint, get: GetJson): Promise<URL> {
  return readEndpoint(server, endpoint, await fetchMetadata(server.issuer, get))
}

export function readEndpoint({ issuer, allowHttp }: Issuer, { field, option }: Endpoint, metadata: JsonObject): URL {
  const location = new URL(issuer)
  const named = String(metadata[field])
  if (!URL.canParse(named)) throw new Error(`The discovery document has no ${field}`)
  const url = new URL(named)
  // A provider must not point the app at services on the app's own machine, nor at the rest of its private network.
  const isSafe = isSafeToFetch(url, allowHttp && url.hostname === location.hostname)
  if (isSafe && (isLoopback(location) || !isLoopback(url))) return url
  throw new Error(`The discovery document names a ${field} that is not safe to fetch. If you trust it, set ${option}`)
}

/** The first document that is this issuer's. */
export async function fetchMetadata(issuer: string, get: GetJson): Promise<JsonObject> {
  const failures: unknown[] = []
  for (const url of metadataUrls(issuer)) {
    try {
      const document = await get(new URL(url), 'application/json')
      // OpenID Connect Discovery 1.0, section 4.3, and RFC 8414 section 3.3
      if (document.issuer === issuer) return document
      failures.push(`${url} names the issuer ${JSON.stringify(document.issuer)}, which must be the same`)
    } catch (failure) {
      failures.push(failure)
    }
  }
  throw new Error(`Discovery failed. ${failures.join('. ')}`, { cause: failures[0] })
}

/** OpenID puts the issuer's path first. RFC 8414 puts it last, for its own document (section 3.1) and OpenID's (section 5). */
function metadataUrls(issuer: string): Set<string> {
  const { origin, pathname } = new URL(issuer)
  const path = pathname.replace(/\/$/, '')
  return new Set([
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
    `${origin}/.well-known/openid-configuration${path}`
  ])
}
