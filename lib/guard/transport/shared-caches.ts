import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addLastHook } from '../../fastify-internals/late-changes.js'
import { type Authentication, findAuthentication, firstAuthentication } from '../request-state.js'
import type { GuardSettings } from '../settings.js'
import { AS_HEADER } from './api-keys.js'

/** Has the answer to a token that a shared cache would overlook say `private`, as RFC 6750 section 2.3 asks for the query. */
export function keepFromSharedCaches(route: KeptRoute, { lookup, locationsInUse }: GuardSettings): void {
  if (![...locationsInUse].some((location) => isOverlooked({ location, lookup }))) return
  // Last, because an app's own hook may set a stricter header only where there is none.
  addLastHook(route, 'onSend', function gatehousePrivate(request, reply, _payload, done) {
    if (findAuthentication(request, isOverlooked) !== null && !reply.hasHeader('cache-control')) {
      reply.header('cache-control', 'private')
    }
    done()
  })
}

/** Has a shared cache treat the answer to `X-API-Key` as one to `Authorization`: only a few directives let it be kept. */
export function keepKeyFromSharedCaches(route: KeptRoute): void {
  addLastHook(route, 'onSend', function gatehousePrivateKey(request, reply, _payload, done) {
    if (firstAuthentication(request)?.lookup === AS_HEADER) {
      const own = reply.getHeader('cache-control')
      if (own === undefined) reply.header('cache-control', 'private')
      else if (!/public|private|no-store|s-maxage/i.test(String(own))) reply.header('cache-control', `private, ${own}`)
    }
    done()
  })
}

// RFC 9111 section 3.5: only `Authorization` tells a cache by itself that an answer is for one caller.
function isOverlooked({ location, lookup }: Pick<Authentication, 'location' | 'lookup'>): boolean {
  return location !== 'header' || lookup.header.name !== 'authorization'
}
