import { parse as parseCookies } from 'cookie'
import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { readChoice, readFields, readOneOrMore, readText } from '../../common/options.js'
import { readPointer } from '../../common/pointer.js'
import { invalidToken } from '../../tokens/index.js'

/** A place in the request where a token may be. */
export type TokenLocation = 'header' | 'cookie' | 'query'

export interface HeaderOptions {
  /** Default `authorization`. */
  name?: string | undefined
  /** Default `Bearer`. With `''` the whole value is the token. */
  scheme?: string | undefined
}

export interface HeaderSettings {
  readonly name: string
  readonly scheme: string
}

/** Where one guard looks, in order. */
export interface Lookup {
  readonly from: readonly TokenLocation[]
  readonly header: HeaderSettings
  readonly cookieName: string
}

export const QUERY_PARAMETER = 'access_token'

const LOCATIONS: readonly TokenLocation[] = ['header', 'cookie', 'query']
const QUERY_POINTER = [QUERY_PARAMETER]
const SPACE = 32
const TAB = 9

export function readLocations(value: unknown, name: string): TokenLocation[] {
  return readOneOrMore(value, name, (item, at) => readChoice(item, at, LOCATIONS))
}

/** A header's, a scheme's or a cookie's name: a token in the sense of RFC 9110 section 5.6.2. */
export function readHttpName(value: unknown, name: string, fallback?: string): string {
  const text = readText(value, name, fallback)
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(text)) throw configError(`${name} has a character that HTTP does not allow there`)
  return text
}

export function readHeaderSettings(value: unknown): HeaderSettings {
  const { name, scheme } = readFields(value, 'header', ['name', 'scheme'])
  return {
    name: readHttpName(name, 'header.name', 'authorization').toLowerCase(),
    scheme: scheme === '' ? '' : readHttpName(scheme, 'header.scheme', 'Bearer')
  }
}

/** The token in the header or the query, if there is one. */
export function readLocation(
  request: FastifyRequest,
  location: 'header' | 'query',
  lookup: Lookup
): string | undefined {
  if (location === 'header') return unlessBlank(fromHeader(request.headers[lookup.header.name], lookup.header.scheme))
  const value = readPointer(request.query, QUERY_POINTER)
  if (value !== undefined && typeof value !== 'string') throw invalidToken('was sent more than once')
  return unlessBlank(value)
}

/** The distinct tokens in the cookies of this name. A browser may hold several, under different paths or domains. */
export function readCookies({ headers: { cookie } }: FastifyRequest, name: string): string[] {
  if (typeof cookie !== 'string') return []
  const values = cookie.split(';').flatMap((pair) => {
    // RFC 6265 section 4.1.1 lets a value be quoted.
    return (pair.includes(name) && unlessBlank(parseCookies(pair)[name]?.replace(/^"(.*)"$/, '$1'))) || []
  })
  return values.length > 1 ? [...new Set(values)] : values
}

// What a client's template writes when it has no token.
function unlessBlank(text: string | undefined): string | undefined {
  return text === '' || text === 'null' || text === 'undefined' ? undefined : text
}

/** Keeps a strict schema from seeing the token as an unknown field. One that declares it still reads it by name. */
export function hideQueryToken({ query }: FastifyRequest): void {
  if (readPointer(query, QUERY_POINTER) !== undefined)
    Object.defineProperty(query, QUERY_PARAMETER, { enumerable: false })
}

/** The header's value for a token, in the form that `readLocation` reads. */
export function toHeaderValue({ scheme }: HeaderSettings, raw: string): string {
  return scheme === '' ? raw : `${scheme} ${raw}`
}

function fromHeader(value: unknown, scheme: string): string | undefined {
  if (typeof value !== 'string') return undefined
  if (isUsualForm(value, scheme)) return value.slice(scheme.length + 1)
  const text = value.trim()
  if (scheme === '') return text || undefined
  const gap = text.charCodeAt(scheme.length)
  if (gap !== SPACE && gap !== TAB) return undefined
  if (text.slice(0, scheme.length).toLowerCase() !== scheme.toLowerCase()) return undefined
  return text.slice(scheme.length + 1).trimStart()
}

/** The scheme as configured, one space, and a token: nearly every request, which then needs no trimming. */
function isUsualForm(value: string, scheme: string): boolean {
  const gap = scheme.length
  if (gap === 0 || value.length < gap + 2 || value.charCodeAt(gap) !== SPACE) return false
  for (let index = 0; index < gap; index++) {
    if (value.charCodeAt(index) !== scheme.charCodeAt(index)) return false
  }
  return value.charCodeAt(gap + 1) > SPACE && value.charCodeAt(value.length - 1) > SPACE
}
