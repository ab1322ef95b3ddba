import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import type { CookieSettings } from '../../guard/index.js'
import { acceptsLoginInstead } from '../credentials/reauthenticate.js'
import { addEmailChangeRoutes } from './email-change.js'
import { addLoginListRoutes } from './logins.js'
import { addRecoveryRoutes } from './recovery.js'
import type { RouteContext } from './replies.js'
import { describeEmptyPassword, describeOperations } from './schemas.js'
import { serveIn } from './serve.js'
import { addSessionRoutes } from './session.js'
import { addSignUpRoutes } from './sign-up.js'
import { addStepUpRoute } from './step-up.js'
import { addTotpRoutes } from './totp.js'
import { addUserRoutes } from './user.js'

/** Fills a scope of their own with the ready-made routes. */
export function addRoutes(scope: FastifyInstance, context: RouteContext): void {
  if (context.routes.cookies) assertRefreshCookieArrives(context.settings.cookie, scope.prefix)
  const operations = describeOperations(context)
  const serve = serveIn(scope, context, operations)
  // By then the other ways in have joined.
  scope.addHook('onReady', async () => {
    if (acceptsLoginInstead(context)) Object.values(operations).forEach(describeEmptyPassword)
  })
  addSignUpRoutes(serve, context)
  addSessionRoutes(serve, context)
  addUserRoutes(serve, context)
  if (context.mail !== null) addRecoveryRoutes(serve)
  if (context.mail?.changeEmail.url !== undefined) addEmailChangeRoutes(serve)
  if (context.totp !== null) addTotpRoutes(serve, context)
  if (context.routes.stepUp) addStepUpRoute(serve)
  if (context.routes.logins) addLoginListRoutes(serve, context)
}

/** A logout that the refresh cookie does not reach would leave the login alive once the access cookie has expired. */
function assertRefreshCookieArrives({ refreshPath, attributes }: CookieSettings, prefix: string): void {
  if (refreshPath === attributes.path) return
  const [wanted, actual] = [refreshPath, prefix].map((path) => path.replace(/\/?$/, '/')) as [string, string]
  // The browser sees the longer path where a proxy cuts the front off.
  if (actual.startsWith(wanted) || (actual !== '/' && wanted.endsWith(actual))) return
  throw configError(`cookie.refreshPath must cover both ${actual}refresh and ${actual}logout`)
}
