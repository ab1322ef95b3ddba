import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import type { CookieSettings } from '../../guard/index.js'
import { checkCrossSite } from '../../guard/index.js'
import { acceptAnyBody } from './bodies.js'
import { addEmailChangeRoutes } from './email-change.js'
import { addLoginListRoutes } from './logins.js'
import { addRecoveryRoutes } from './recovery.js'
import type { RouteContext } from './replies.js'
import { addSessionRoutes } from './session.js'
import { addSignUpRoutes } from './sign-up.js'
import { addTotpRoutes } from './totp.js'
import { addUserRoutes } from './user.js'

/** Fills a scope of their own with the ready-made routes. */
export function addRoutes(scope: FastifyInstance, context: RouteContext): void {
  if (context.routes.cookies) assertRefreshCookieArrives(context.settings.cookie, scope.prefix)
  acceptAnyBody(scope)
  scope.addHook('onRequest', async (request, reply) => {
    // RFC 6749 section 5.1 asks for both.
    reply.headers({ 'cache-control': 'no-store', pragma: 'no-cache' })
    // Also where no cookie is read: another site must not log the browser in to an account of its own choosing.
    if (context.routes.cookies) checkCrossSite(request, context.settings.trustedOrigins)
  })
  addSignUpRoutes(scope, context)
  addSessionRoutes(scope, context)
  addUserRoutes(scope, context)
  if (context.mail !== null) addRecoveryRoutes(scope, context)
  if (context.mail?.changeEmail.url !== undefined) addEmailChangeRoutes(scope, context)
  if (context.totp !== null) addTotpRoutes(scope, context)
  if (context.routes.logins) addLoginListRoutes(scope, context)
}

/** A logout that the refresh cookie does not reach would leave the login alive once the access cookie has expired. */
function assertRefreshCookieArrives({ refreshPath, attributes }: CookieSettings, prefix: string): void {
  if (refreshPath === attributes.path) return
  const [wanted, actual] = [refreshPath, prefix].map((path) => path.replace(/\/?$/, '/')) as [string, string]
  // The browser sees the longer path where a proxy cuts the front off.
  if (actual.startsWith(wanted) || (actual !== '/' && wanted.endsWith(actual))) return
  throw configError(`cookie.refreshPath must cover both ${actual}refresh and ${actual}logout`)
}
