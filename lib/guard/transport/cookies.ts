import { type SerializeOptions, serialize } from 'cookie'
import type { FastifyReply } from 'fastify'
import { configError } from '../../common/errors.js'
import { isRecord, readBoolean, readChoice, readFields, readText } from '../../common/options.js'
import { LARGEST_COOKIE, peek, toMilliseconds, unixSeconds } from '../../tokens/index.js'
import { readHttpName } from './locations.js'

export interface CookieOptions {
  /** Default `access_token`. */
  name?: string | undefined
  /** Default `refresh_token`. */
  refreshName?: string | undefined
  /** Default true. */
  secure?: boolean | undefined
  /** Default `lax`. */
  sameSite?: 'strict' | 'lax' | 'none' | undefined
  domain?: string | undefined
  /** Default `/`. */
  path?: string | undefined
  /** The refresh cookie's own path. Default: `path`. */
  refreshPath?: string | undefined
  /** Keeps the cookies apart for each site that embeds the app (CHIPS). */
  partitioned?: boolean | undefined
}

export interface CookieSettings {
  readonly name: string
  readonly refreshName: string
  readonly attributes: SerializeOptions
  readonly refreshPath: string
}

// The limit that browsers keep to (RFC 6265bis).
const LONGEST_LIFE = 400 * 86_400

const OPTIONS = ['name', 'refreshName', 'secure', 'sameSite', 'domain', 'path', 'refreshPath', 'partitioned']

export function readCookieSettings(value: unknown): CookieSettings {
  const options = readFields(value, 'cookie', OPTIONS)
  const name = readHttpName(options.name, 'cookie.name', 'access_token')
  const refreshName = readHttpName(options.refreshName, 'cookie.refreshName', 'refresh_token')
  if (name === refreshName) throw configError('cookie.name and cookie.refreshName must differ')
  const attributes = {
    httpOnly: true,
    secure: readBoolean(options.secure, 'cookie.secure', true),
    sameSite: readChoice(options.sameSite, 'cookie.sameSite', ['strict', 'lax', 'none'] as const, 'lax'),
    domain: options.domain === undefined ? undefined : readText(options.domain, 'cookie.domain'),
    path: readText(options.path, 'cookie.path', '/'),
    partitioned: readBoolean(options.partitioned, 'cookie.partitioned', false)
  }
  const refreshPath = readText(options.refreshPath, 'cookie.refreshPath', attributes.path)
  assertBrowsersAccept(name, attributes, 'cookie.path')
  const pathOption = options.refreshPath === undefined ? 'cookie.path' : 'cookie.refreshPath'
  assertBrowsersAccept(refreshName, { ...attributes, path: refreshPath }, pathOption)
  return { name, refreshName, attributes, refreshPath }
}

// A browser drops such a cookie without a word.
function assertBrowsersAccept(name: string, attributes: SerializeOptions, pathOption: string): void {
  const { secure, sameSite, domain, path, partitioned } = attributes
  if (!secure && (sameSite === 'none' || partitioned || /^__(secure|host)-/i.test(name))) {
    throw configError(
      "cookie.secure must be true with sameSite: 'none', with partitioned, and with a __Secure- or __Host- name"
    )
  }
  if (!path?.startsWith('/')) throw configError(`${pathOption} must start with /`)
  if (/^__host-/i.test(name) && (domain !== undefined || path !== '/')) {
    throw configError(`A __Host- cookie can have no cookie.domain and no ${pathOption}`)
  }
  try {
    serialize(name, '', attributes)
  } catch (cause) {
    throw configError(`cookie.domain or ${pathOption} is not valid`, cause)
  }
}

/** Sets both cookies of a pair, or neither. */
export function setCookies(settings: CookieSettings, reply: FastifyReply, given: unknown): void {
  for (const cookie of cookiesFor(settings, given)) send(reply, cookie)
}

export function setTokenCookie(settings: CookieSettings, reply: FastifyReply, name: string, raw: unknown): void {
  send(reply, toCookie(settings, name, raw))
}

/** The `Set-Cookie` values for a token or a pair. It throws for one that a browser would drop. */
export function cookiesFor(settings: CookieSettings, given: unknown): string[] {
  const access = isRecord(given) ? (given.access_token ?? given.raw) : given
  const refresh = isRecord(given) ? given.refresh_token : undefined
  const first = toCookie(settings, settings.name, access)
  return refresh === undefined ? [first] : [first, toCookie(settings, settings.refreshName, refresh)]
}

function toCookie(settings: CookieSettings, name: string, raw: unknown): string {
  if (typeof raw !== 'string' || !/^[\w-]+\.[\w-]+\.[\w-]+$/.test(raw)) {
    throw configError('setCookies() needs a token or a pair. Is an await missing?')
  }
  if (name.length + raw.length >= LARGEST_COOKIE) throw configError('The token is too large for a cookie of 4 KiB')
  // A renewable token is still of use after it has expired.
  const { exp, rf_exp: end = exp } = peek(raw, 'payload')
  const life = typeof end === 'number' ? Math.ceil(toMilliseconds(end) / 1000) - unixSeconds() : LONGEST_LIFE
  const maxAge = Math.max(0, Math.min(life, LONGEST_LIFE))
  return serialize(name, raw, { ...attributesOf(settings, name), maxAge })
}

function send(reply: FastifyReply, cookie: string): void {
  reply.header('set-cookie', cookie)
  reply.header('cache-control', 'no-store')
}

export function clearCookies(settings: CookieSettings, reply: FastifyReply, only?: readonly string[]): void {
  for (const name of only ?? [settings.name, settings.refreshName]) {
    send(reply, serialize(name, '', { ...attributesOf(settings, name), maxAge: 0, expires: new Date(0) }))
  }
}

function attributesOf({ attributes, refreshName, refreshPath }: CookieSettings, name: string): SerializeOptions {
  return name === refreshName ? { ...attributes, path: refreshPath } : attributes
}
