import { isRecord } from '../../common/options.js'
import type { ApiDocument } from '../../fastify-internals/swagger-document.js'
import { type Lookup, QUERY_PARAMETER, type TokenLocation, toHeaderValue } from '../transport/locations.js'

type Scheme = Record<string, unknown>

/** The name of the document's security scheme for a token in `location`. It is added if the app has not declared one. */
export function ensureScheme(document: ApiDocument, location: TokenLocation, lookup: Lookup): string | undefined {
  const isSwagger2 = document.openapi === undefined
  // Swagger 2.0 cannot describe a cookie.
  if (isSwagger2 && location === 'cookie') return undefined
  return declare(document, ...describeScheme(location, lookup, isSwagger2))
}

/** As `ensureScheme`, for an API key. */
export function ensureKeyScheme(document: ApiDocument): string {
  return declare(document, 'apiKeyAuth', { type: 'apiKey', in: 'header', name: 'X-API-Key' })
}

function declare(document: ApiDocument, usualName: string, wanted: Scheme): string {
  const schemes =
    document.openapi === undefined
      ? ownCopy(document, 'securityDefinitions')
      : ownCopy(ownCopy(document, 'components'), 'securitySchemes')
  const declared = Object.entries(schemes).filter((entry): entry is [string, Scheme] => isRecord(entry[1]))
  const match =
    declared.find(([, scheme]) => isSame(scheme, wanted)) ??
    declared.find(([, { type }]) => usualName === 'bearerAuth' && (type === 'oauth2' || type === 'openIdConnect'))
  if (match !== undefined) return match[0]
  let name = usualName
  for (let suffix = 2; name in schemes; suffix++) name = `${usualName}${suffix}`
  schemes[name] = wanted
  return name
}

function describeScheme(
  location: TokenLocation,
  { header, cookieName }: Lookup,
  isSwagger2: boolean
): [string, Scheme] {
  if (location === 'cookie') return ['cookieAuth', { type: 'apiKey', in: 'cookie', name: cookieName }]
  if (location === 'query') return ['queryAuth', { type: 'apiKey', in: 'query', name: QUERY_PARAMETER }]
  const isBearer = header.name === 'authorization' && header.scheme.toLowerCase() === 'bearer'
  if (isBearer && !isSwagger2) return ['bearerAuth', { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' }]
  const description = toHeaderValue(header, '<token>')
  return [isBearer ? 'bearerAuth' : 'headerAuth', { type: 'apiKey', in: 'header', name: header.name, description }]
}

function isSame(declared: Scheme, wanted: Scheme): boolean {
  return ['type', 'scheme', 'in', 'name'].every(
    (field) => String(declared[field]).toLowerCase() === String(wanted[field]).toLowerCase()
  )
}

// The document shares these objects with the options that the app gave to @fastify/swagger.
function ownCopy(parent: Record<string, unknown>, key: string): Record<string, unknown> {
  const copy = { ...(parent[key] as object | undefined) }
  parent[key] = copy
  return copy
}
