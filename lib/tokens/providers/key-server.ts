import { fetchMetadata, readEndpoint } from './discovery.js'
import { askServer, describeUrl, type GetJson, type Server } from './http.js'

/** Where a provider's keys are, and how to get there. */
interface KeyServer extends Server {
  readonly jwksUrl: URL | undefined
  /** A provider of opaque tokens need not sign any. */
  readonly mayHaveNoKeys: boolean
}

/** A function that downloads a provider's JWKs. Nothing in a token ever chooses the URL. */
export function createKeyFetcher(server: KeyServer): () => Promise<unknown[]> {
  let discovered: URL | undefined
  return () =>
    askServer('The key server', server.fetch ?? fetch, async (get) => {
      const url = server.jwksUrl ?? discovered ?? (await discoverKeys(server, get))
      if (url === undefined) return []
      // Kept only once it has worked, so that a key set which moves is found again.
      discovered = undefined
      const { keys } = await get(url, 'application/jwk-set+json, application/json')
      if (!Array.isArray(keys)) throw new Error(`${describeUrl(url)} did not give a JWK Set`)
      discovered = url
      return keys
    })
}

async function discoverKeys(server: KeyServer, get: GetJson): Promise<URL | undefined> {
  const metadata = await fetchMetadata(server.issuer, get)
  if (server.mayHaveNoKeys && metadata.jwks_uri === undefined) return undefined
  return readEndpoint(server, { field: 'jwks_uri', option: 'jwksUrl' }, metadata)
}
