import { askInTime } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { attempt } from '../keys/key-forms.js'

const TIMEOUT_MS = 5000
const LARGEST_DOCUMENT = 512 * 1024

/** As much of `fetch` as is used, so that undici's fits as well as the global one. */
export type Fetch = (
  url: string,
  init: { signal: AbortSignal; redirect: 'error'; headers: Record<string, string> }
) => Promise<{ readonly status: number; readonly redirected?: boolean; readonly body: object | null }>

/** Where a provider's keys are, and how to get there. */
export interface KeyServer {
  readonly issuer: string
  readonly jwksUrl: URL | undefined
  readonly allowHttp: boolean
  readonly fetch: Fetch | undefined
}

type Document = Record<string, unknown>
type Get = (url: URL, accept: string) => Promise<Document>

function isLoopback({ hostname }: URL): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d+){3}$/.test(hostname)
}

export function isSafeToFetch(url: URL, allowHttp: boolean): boolean {
  if (url.username !== '' || url.password !== '') return false
  return url.protocol === 'https:' || (url.protocol === 'http:' && (allowHttp || isLoopback(url)))
}

/** A function that downloads a provider's JWKs. Nothing in a token ever chooses the URL. */
export function createKeyFetcher(server: KeyServer): () => Promise<unknown[]> {
  let discovered: URL | undefined
  const download = async (get: Get): Promise<unknown[]> => {
    const url = server.jwksUrl ?? discovered ?? (await discover(server, get))
    // Kept only once it has worked, so that a key set which moves is found again.
    discovered = undefined
    const { keys } = await get(url, 'application/jwk-set+json, application/json')
    if (!Array.isArray(keys)) throw new Error(`${describe(url)} did not give a JWK Set`)
    discovered = url
    return keys
  }
  return async () => {
    const controller = new AbortController()
    const get: Get = (url, accept) => fetchJson(server.fetch ?? fetch, url, accept, controller.signal)
    try {
      // The app's own `fetch` may ignore the signal.
      return await askInTime('The key server', TIMEOUT_MS, () => download(get))
    } finally {
      controller.abort()
    }
  }
}

async function discover({ issuer, allowHttp }: KeyServer, get: Get): Promise<URL> {
  const location = new URL(issuer)
  const document = await fetchMetadata(issuer, get)
  if (!URL.canParse(String(document.jwks_uri))) throw new Error('The discovery document has no jwks_uri')
  const url = new URL(String(document.jwks_uri))
  // A provider must not point the app at services on the app's own machine, nor at the rest of its private network.
  if (
    !isSafeToFetch(url, allowHttp && url.hostname === location.hostname) ||
    (isLoopback(url) && !isLoopback(location))
  ) {
    throw new Error('The discovery document names a jwks_uri that is not safe to fetch. If you trust it, set jwksUrl')
  }
  return url
}

/** The first document that is this issuer's. */
async function fetchMetadata(issuer: string, get: Get): Promise<Document> {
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

async function fetchJson(send: Fetch, url: URL, accept: string, signal: AbortSignal): Promise<Document> {
  signal.throwIfAborted()
  const { status, redirected, body } = await send(url.href, { signal, redirect: 'error', headers: { accept } })
  if (redirected) throw new Error(`${describe(url)} redirects`)
  if (status !== 200 || body === null) throw new Error(`${describe(url)} answered with status ${status}`)
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of body as AsyncIterable<Uint8Array>) {
    size += chunk.length
    if (size > LARGEST_DOCUMENT) throw new Error(`${describe(url)} sent more than 512 KiB`)
    chunks.push(chunk)
  }
  const document = attempt((): unknown => JSON.parse(new TextDecoder().decode(Buffer.concat(chunks))))
  if (!isRecord(document)) throw new Error(`${describe(url)} did not give a JSON object`)
  return document
}

// Without the query, which may hold an API key.
function describe({ origin, pathname }: URL): string {
  return origin + pathname
}
