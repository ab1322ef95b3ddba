import { randomBytes } from 'node:crypto'
import { parse, type SerializeOptions, serialize } from 'cookie'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { CookieSettings } from '../guard/index.js'
import { digest } from '../stores/entries.js'

const MOST_COOKIES = 20

/**
 * Tells one browser from another, by a secret in a cookie that all its sign-ins share. The name is random, because tabs
 * that begin at once, before there is a cookie, would otherwise overwrite each other's.
 */
export class Browsers {
  readonly #prefix: string
  readonly #attributes: SerializeOptions

  constructor(origin: string, { attributes }: CookieSettings, maxAge: number) {
    const secure = origin.startsWith('https:')
    // With this prefix, a sibling subdomain cannot plant a secret that it knows.
    this.#prefix = secure ? '__Host-sign_in_' : 'sign_in_'
    // Never strict: the provider's redirect comes from another site.
    const sameSite = secure && attributes.sameSite === 'none' ? 'none' : 'lax'
    this.#attributes = { httpOnly: true, path: '/', secure, sameSite, maxAge }
  }

  /** Gives the browser's secret, and has it keep that for long enough to finish a sign-in. */
  mark(reply: FastifyReply): string {
    const held = this.#cookiesOf(reply.request)
    const [name, secret] = held[0] ?? [this.#prefix + randomText(6), randomText(32)]
    reply.header('set-cookie', serialize(name, secret, this.#attributes))
    for (const [surplus] of held.slice(MOST_COOKIES)) {
      reply.header('set-cookie', serialize(surplus, '', { ...this.#attributes, maxAge: 0 }))
    }
    return secret
  }

  /** The secret with this digest, if the request has it. */
  find(request: FastifyRequest, wanted: string): string | undefined {
    return this.#cookiesOf(request).find(([, secret]) => digest(secret) === wanted)?.[1]
  }

  #cookiesOf({ headers }: FastifyRequest): [name: string, secret: string][] {
    const ours = new RegExp(`^${this.#prefix}[\\w-]{8}=[\\w-]{43}$`)
    const cookies = Object.entries(parse(headers.cookie ?? '')) as [string, string][]
    return cookies.filter((cookie) => ours.test(cookie.join('=')))
  }
}

export function randomText(bytes: number): string {
  return randomBytes(bytes).toString('base64url')
}
