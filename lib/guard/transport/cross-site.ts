import type { FastifyRequest } from 'fastify'
import { configError, GatehouseError } from '../../common/errors.js'
import { readList, readUrl } from '../../common/options.js'
import { isThenable } from '../../common/promises.js'

// DNS allows a name 253 characters. Parsing one that is not ASCII costs the square of its length.
const LONGEST_ORIGIN = 300

export type TrustedOrigins = (origin: string, request: FastifyRequest) => boolean

export function readTrustedOrigins(value: unknown = []): TrustedOrigins {
  if (typeof value === 'function')
    return (origin, request) => ask(value as (origin: string) => unknown, origin, request)
  const origins = new Set(readList(value, 'trustedOrigins', readOrigin))
  return (origin) => origins.has(origin)
}

function ask(isTrusted: (origin: string) => unknown, origin: string, { log }: FastifyRequest): boolean {
  // The function is given only real origins: not "null", which any site can have a sandboxed frame send.
  if (parseOrigin(origin) !== origin) return false
  const answer = isTrusted(origin)
  if (isThenable(answer)) {
    answer.then(undefined, () => {})
    log.error('fastify-gatehouse: trustedOrigins must not be async, so it trusts no origin')
  }
  return answer === true
}

/** The origin as a browser writes it, if the text has one. */
function parseOrigin(text: string): string | null {
  const url = text.length <= LONGEST_ORIGIN && URL.canParse(text) ? new URL(text) : null
  return url === null || url.host === '' ? null : originOf(url)
}

// Not `url.origin`, which is "null" for an app's own scheme, such as capacitor://localhost.
function originOf({ protocol, host }: URL): string {
  return `${protocol}//${host}`
}

function readOrigin(value: unknown, name: string): string {
  const url = readUrl(value, name)
  const origin = originOf(url)
  if (url.host === '' || url.host.includes('*') || url.href.replace(/\/$/, '') !== origin) {
    throw configError(`${name} must be one origin with no path or wildcard, such as https://app.example.com`)
  }
  return origin
}

/** Refuses an unsafe request that another site had the browser send, with the user's cookies attached. */
export function checkCrossSite(request: FastifyRequest, isTrusted: TrustedOrigins): void {
  const { method, headers } = request
  const { origin, upgrade, 'sec-fetch-site': site } = headers
  const isSafe = method === 'GET' || method === 'HEAD' || method === 'OPTIONS'
  // A WebSocket opens with a GET, but no same-origin policy keeps the other site from reading and writing it.
  if (isSafe && !(upgrade !== undefined && /websocket/i.test(upgrade))) return
  // With neither header the client is no browser, and nobody has attached its cookies for it.
  const isOwn = site === undefined ? origin === undefined || isOwnOrigin(origin, request) : isOwnSite(site)
  if (isOwn || (origin !== undefined && isTrusted(origin, request))) return
  throw new GatehouseError(
    'GATEHOUSE_CROSS_ORIGIN',
    'A request from another origin may not use cookies here, unless that origin is in trustedOrigins'
  )
}

function isOwnSite(site: string | string[]): boolean {
  return site === 'same-origin' || site === 'none'
}

function isOwnOrigin(origin: string, request: FastifyRequest): boolean {
  const sender = parseOrigin(origin)
  if (sender === null) return false
  // RFC 6454 section 5: the scheme counts. But a request that looks plain may have had its TLS ended by a silent proxy.
  const scheme = cameOverTls(request) ? 'https' : sender.slice(0, sender.indexOf(':'))
  return parseOrigin(`${scheme}://${request.host}`) === sender
}

// The header counts even without `trustProxy`, since it can only refuse. Its first entry is the browser's own hop.
function cameOverTls({ protocol, headers }: FastifyRequest): boolean {
  return protocol === 'https' || /^(https|wss)\b/i.test(String(headers['x-forwarded-proto']))
}
