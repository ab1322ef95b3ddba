import type { FastifyInstance, RouteHandlerMethod } from 'fastify'
import { configError } from '../../common/errors.js'
import { definedOnly, readFields, readList, readText, readUrl } from '../../common/options.js'
import { rootOf } from '../../fastify-internals/scopes.js'
import type { TokenLocation } from './locations.js'

/** What OAuth clients, such as MCP's, are told of this API (RFC 9728). */
export interface ProtectedResourceOptions {
  /** The API's own address, exactly as clients name it. */
  url: string
  /** The scopes that clients may ask for. */
  scopes?: readonly string[] | undefined
  /** A name for people to read. */
  name?: string | undefined
}

export interface ProtectedResource extends ProtectedResourceOptions {
  readonly metadataUrl: URL
}

/** Marks the config of the metadata's route, which clients must reach before they have a token. */
export const kAlwaysPublic = Symbol('gatehouse.alwaysPublic')

export function readProtectedResource(value: unknown): ProtectedResource | null {
  if (value === undefined) return null
  const { url, scopes, name } = readFields(value, 'protectedResource', ['url', 'scopes', 'name'])
  const { protocol, origin, pathname, search, href, username, password } = readUrl(url, 'protectedResource.url')
  if (!/^https?:$/.test(protocol) || /[#*\\"]|%(?![\da-f]{2})/i.test(href) || username !== '' || password !== '') {
    throw configError('protectedResource.url must be an https or http URL with no fragment, wildcard or credentials')
  }
  try {
    decodeURI(pathname)
  } catch (cause) {
    throw configError('protectedResource.url has an escape in its path that is not UTF-8', cause)
  }
  // RFC 9728 section 3.1: the well-known part goes between the host and the path.
  const path = `/.well-known/oauth-protected-resource${pathname === '/' ? '' : pathname}`
  return {
    url: String(url).trim(),
    metadataUrl: new URL(origin + path + search),
    scopes: scopes === undefined ? undefined : readList(scopes, 'protectedResource.scopes', readText),
    name: name === undefined ? undefined : readText(name, 'protectedResource.name')
  }
}

export function serveMetadata(
  app: FastifyInstance,
  { url, metadataUrl, scopes, name }: ProtectedResource,
  authorizationServers: readonly string[],
  from: readonly TokenLocation[]
): void {
  const metadata = definedOnly({
    resource: url,
    authorization_servers: authorizationServers.length === 0 ? undefined : authorizationServers,
    bearer_methods_supported: from.filter((location) => location !== 'cookie'),
    // RFC 9728 section 3.2
    scopes_supported: scopes?.length === 0 ? undefined : scopes,
    resource_name: name
  })
  const options = { config: { guard: false, [kAlwaysPublic]: true }, schema: { hide: true } as object }
  // The path is the RFC's, so no prefix may come before it.
  const scope = app.prefix === '' ? app : rootOf(app)
  const send: RouteHandlerMethod = (_request, reply) => {
    // Clients in a browser fetch it from another origin.
    if (!reply.hasHeader('access-control-allow-origin')) reply.header('access-control-allow-origin', '*')
    reply.send(metadata)
  }
  const route = toRoute(metadataUrl.pathname)
  scope.get(route, options, send)
  // MCP's clients drop a final slash. With the empty parameter, this yields to any route that the app has there.
  if (route.endsWith('/')) scope.get(`${route.slice(0, -1)}:end(^$)`, options, send)
}

/** The router can match the escape of a reserved character, of `%` or of `*` only as a parameter. */
function toRoute(path: string): string {
  const parts = path.split(/%(2[3-6ABCF]|3[ABDF]|40)/i)
  return parts
    .map((part, index) => (index % 2 === 0 ? decodeURI(part).replaceAll(':', '::') : `:escape${index}(\\x${part})`))
    .join('')
}
