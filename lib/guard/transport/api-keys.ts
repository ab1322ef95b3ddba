// Where an API key travels. That is the same in every app, whatever its `from` and `header` say of tokens.
import type { FastifyRequest } from 'fastify'
import type { GatehouseError } from '../../common/errors.js'
import { type ApiKeys, invalidToken, missingToken, misusedToken } from '../../tokens/index.js'
import { type Lookup, readLocation, type TokenLocation } from './locations.js'

export interface SentKey {
  readonly raw: string
  readonly lookup: Lookup
}

export const AS_BEARER: Lookup = {
  from: ['header'],
  header: { name: 'authorization', scheme: 'Bearer' },
  cookieName: ''
}
export const AS_HEADER: Lookup = { from: ['header'], header: { name: 'x-api-key', scheme: '' }, cookieName: '' }

/** Room for the scheme and some spaces. A key that begins later is refused as misplaced. */
const FURTHEST_START = 16

const PLACES = { cookie: 'a cookie', query: 'the query', header: 'another header or scheme' }

/** The request's key. An `X-API-Key` without our prefix is someone else's, such as a gateway's. */
export function findKey(request: FastifyRequest, keys: ApiKeys): SentKey | null {
  const { authorization = '', 'x-api-key': own } = request.headers
  // Nearly every request has a JWT, and need not have its header parsed twice.
  if (own === undefined && authorization.lastIndexOf(keys.lead, FURTHEST_START) === -1) return null
  return keyIn(request, AS_HEADER, keys) ?? keyIn(request, AS_BEARER, keys)
}

/** RFC 6750 section 2: one credential a request. A cookie is not the client's choice, and yields to the key. */
export function assertSentAlone(request: FastifyRequest, key: SentKey, tokenLookup: Lookup): void {
  for (const lookup of [AS_BEARER, tokenLookup]) {
    const other = lookup.header.name === key.lookup.header.name ? undefined : readLocation(request, 'header', lookup)
    if (other !== undefined && other !== key.raw) throw misusedToken('Send an API key or another token, not both')
  }
}

export function misplacedKey(location: TokenLocation): GatehouseError {
  return misusedToken(`An API key is sent as Authorization: Bearer or X-API-Key, not in ${PLACES[location]}`)
}

/** Why a guard has found nothing, where a key may have been sent the wrong way. */
export function explainMissing({ url, headers }: FastifyRequest, keys: ApiKeys, takesKeys: boolean): GatehouseError {
  // Long enough not to be a name that happens to begin alike.
  const key = new RegExp(`(^|[=" ])${keys.lead}[\\w-]{16}`)
  if (key.test(url)) return misplacedKey('query')
  if (key.test(headers.cookie ?? '')) return misplacedKey('cookie')
  if (key.test(headers.authorization ?? '')) return misplacedKey('header')
  return takesKeys && headers['x-api-key'] ? invalidToken('in X-API-Key is no API key of this app') : missingToken()
}

function keyIn(request: FastifyRequest, lookup: Lookup, keys: ApiKeys): SentKey | null {
  const raw = readLocation(request, 'header', lookup)
  return raw !== undefined && keys.hasForm(raw) ? { raw, lookup } : null
}
