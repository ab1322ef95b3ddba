import type { FastifyRequest } from 'fastify'
import { tryParse } from '../../common/try-parse.js'
import { peek } from '../../tokens/index.js'
import { assertFewCookies } from '../enforce/duplicate-cookies.js'
import { findAuthentication } from '../request-state.js'
import type { GuardSettings } from '../settings.js'
import { checkCrossSite } from './cross-site.js'
import { readCookies, readLocation } from './locations.js'

/** The text of the access token in the plugin's `from`, unverified, or of the key that a guard has found. */
export function readToken(request: FastifyRequest, { lookup, trustedOrigins }: GuardSettings): string | null {
  const known = findAuthentication(request, (found) => found.lookup === lookup || found.credential.type === 'api_key')
  if (known !== null) return known.credential.raw
  for (const location of lookup.from) {
    const raw =
      location === 'cookie'
        ? longestLived(readCookies(request, lookup.cookieName))
        : readLocation(request, location, lookup)
    if (raw === undefined) continue
    // Or else `verify(readToken(request))` would act for whichever site had the browser send the cookie.
    if (location === 'cookie') checkCrossSite(request, trustedOrigins)
    return raw
  }
  return null
}

function longestLived(cookies: readonly string[]): string | undefined {
  assertFewCookies(cookies)
  return cookies.toSorted((a, b) => claimedExpiry(b) - claimedExpiry(a))[0]
}

function claimedExpiry(raw: string): number {
  return tryParse(() => Number(peek(raw, 'payload').exp) || 0) ?? -1
}
