import { type Duration, readDuration } from '../../../common/duration.js'
import { readFields, readText } from '../../../common/options.js'
import { readFetchableUrl, type Server } from '../http.js'

/** How to ask a provider about its opaque tokens (RFC 7662). */
export interface IntrospectionOptions {
  /** Your API's own client at the provider. */
  clientId: string
  clientSecret: string
  /** Found by discovery when left out. */
  url?: string | undefined
  /** How long an answer is kept, and so how long a token that the provider has ended may still work. Default 30 seconds. */
  cacheFor?: Duration | undefined
}

export interface IntrospectionSettings extends Server {
  readonly clientId: string
  readonly clientSecret: string
  readonly url: URL | undefined
  readonly cacheForMs: number
}

export function readIntrospection(value: unknown, provider: string, server: Server): IntrospectionSettings | null {
  if (value === undefined) return null
  const name = `${provider}.introspection`
  const options = readFields(value, name, ['clientId', 'clientSecret', 'url', 'cacheFor'])
  if (options.url === undefined) readFetchableUrl(server.issuer, `${provider}.issuer`, server.allowHttp)
  return {
    ...server,
    clientId: readText(options.clientId, `${name}.clientId`),
    clientSecret: readText(options.clientSecret, `${name}.clientSecret`),
    url: options.url === undefined ? undefined : readFetchableUrl(options.url, `${name}.url`, server.allowHttp),
    cacheForMs: readDuration(options.cacheFor, `${name}.cacheFor`, 30) * 1000
  }
}
