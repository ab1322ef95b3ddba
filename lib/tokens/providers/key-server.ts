import { discover } from './discovery.js'
import { askServer, describeUrl, type Fetch } from './http.js'

/** Where a provider's keys are, and how to get there. */
interface KeyServer {
  readonly issuer: string
  readonly jwksUrl: URL | undefined
  readonly allowHttp: boolean
  readonly fetch: Fetch | undefined
}

/** A function that downloads a provider's JWKs. Nothing in a token ever chooses the URL. */
export function createKeyFetcher(server: KeyServer): () => Promise<unknown[]> {
  let discovered: URL | undefined
  return () =>
    askServer('The key server', server.fetch ?? fetch, async (get) => {
      const url =
        server.jwksUrl ?? discovered ?? (await discover(server, { field: 'jwks_uri', option: 'jwksUrl' }, get))
      // Kept only once it has worked, so that a key set which moves is found again.
      discovered = undefined
      const { keys } = await get(url, 'application/jwk-set+json, application/json')
      if (!Array.isArray(keys)) throw new Error(`${describeUrl(url)} did not give a JWK Set`)
      discovered = url
      return keys
    })
}
