// Where the server is, and how one request gets there.
import { clientError } from './answers.js'
import { browser } from './browser.js'
import type { ClientOptions } from './types.js'

/** A cookie ties these to the browser, also where the tokens are not in cookies. */
const NEEDS_COOKIES = /^(sign-in|link)\//

/** For a request that is made within the lock, where all tabs may be waiting for it. */
export const timeLimit = (): RequestInit => ({ signal: AbortSignal.timeout(20_000) })

export const posting = (body: object): RequestInit => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body)
})

export function resolveUrl({ baseUrl }: ClientOptions, path: string | URL): string {
  if (!baseUrl && !browser.location) throw clientError('Set baseUrl', 'GATEHOUSE_CONFIG')
  const base = new URL(baseUrl || '/', browser.location?.href).href.replace(/\/?$/, '/')
  return new URL(`${path}`.replace(/^\/(?!\/)/, './'), base).href
}

export function urlOfRoute(options: ClientOptions, route: string): string {
  return resolveUrl(options, `/${options.prefix ?? ''}/${route}`.replace(/\/+/g, '/'))
}

/** Empty for a URL that is not under the prefix. */
export function routeOf(options: ClientOptions, url: string): string {
  const routes = urlOfRoute(options, '')
  return url.startsWith(routes) ? url.slice(routes.length).replace(/[?#].*/, '') : ''
}

export function isUnderBase(options: ClientOptions, url: string): boolean {
  return url.replace(/[?#]|$/, '/').startsWith(resolveUrl(options, '/'))
}

export type Send = (request: Request, init?: RequestInit) => Promise<Response>

/** Sends a copy with the login, so that the body is still there for a second try. Cookies need no `token`. */
export function createSender(options: ClientOptions, token: (() => string | undefined) | undefined): Send {
  // A browser never shows Set-Cookie, so this fills only in Node, whose `fetch` keeps no cookies.
  const cookies = new Map<string, string>()
  return async (request, init) => {
    const copy = request.clone()
    const { headers } = copy
    const bearer = token?.()
    if (bearer) headers.set('authorization', `Bearer ${bearer}`)
    if (cookies.size) headers.set('cookie', [...cookies.values()].join('; '))
    const credentials = !token || NEEDS_COOKIES.test(routeOf(options, copy.url)) ? 'include' : copy.credentials
    // `init` comes again for what a Request does not keep, such as a framework's own options.
    const response = await (options.fetch ?? fetch)(copy, { credentials, ...init, body: null, headers })
    for (const cookie of response.headers.getSetCookie?.() ?? []) {
      if (!response.redirected) cookies.set(cookie.replace(/=.*/, ''), cookie.replace(/;.*/, ''))
    }
    return response
  }
}
