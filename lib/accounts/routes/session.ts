import type { FastifyInstance } from 'fastify'
import { clearCookies, isTokenRefusal, noteToken } from '../../guard/index.js'
import { SchemaError } from '../../schema/schema-error.js'
import type { Infer } from '../../schema/types.js'
import { missingToken, misusedToken, refreshPair, renewToken } from '../../tokens/index.js'
import { type Context, forRequest } from '../context.js'
import { authenticate } from '../credentials/authenticate.js'
import { chooseToken, everyToken, findTokens, isRefreshToken } from './given-tokens.js'
import { answerLogin, assertDeliverable, deliverTokens, type RouteContext } from './replies.js'
import { answers, bodies, type LoginBody, loginBody, publicRoute, silentRoute } from './schemas.js'

type WithTokens = { Body: Infer<typeof bodies.tokens> }

export function addSessionRoutes(scope: FastifyInstance, context: RouteContext): void {
  const { tokens, settings, routes } = context
  const usesCookies = routes.cookies || settings.lookup.from.includes('cookie')
  const takesEmail = context.loginWith !== 'username'

  scope.post<{ Body: LoginBody }>(
    '/login',
    publicRoute('Log in', loginBody({ takesEmail, takesCode: context.totp !== null }), { 200: answers.tokens }),
    async (request, reply) => {
      const { username, email, password, code } = request.body
      const name = takesEmail ? chooseName(context, username, email) : username
      const replaced = routes.endReplacedLogin ? everyToken(findTokens(context, request, {}, usesCookies)) : []
      const proven = await authenticate(forRequest(context, request), name, password, { ip: request.ip, code })
      return answerLogin(context, reply, proven, () => endLogins(context, replaced))
    }
  )

  scope.post<WithTokens>(
    '/refresh',
    publicRoute('Get the next tokens', bodies.tokens, { 200: answers.tokens }),
    async (request, reply) => {
      // Never from a cookie unless the answer goes into one: a script on the page could read the new tokens.
      const raw = await chooseToken(context, findTokens(context, request, request.body, routes.cookies))
      const isRefresh = raw === request.body.refresh_token || isRefreshToken(raw)
      const next = await noteToken(raw, async () =>
        isRefresh
          ? refreshPair(tokens, raw, (pair) => assertDeliverable(context, reply, pair))
          : { access_token: await renewToken(tokens, raw) }
      )
      return deliverTokens(context, reply, next)
    }
  )

  scope.post<WithTokens>('/logout', silentRoute('Log out', bodies.tokens), async (request, reply) => {
    const found = everyToken(findTokens(context, request, request.body, usesCookies))
    if (found.length === 0) throw missingToken()
    // After an outage the cookies stay, as their login does, so that the user can try again.
    const refusals = await endLogins(context, found)
    if (usesCookies) clearCookies(settings.cookie, reply)
    if (refusals.length === found.length) throw refusals[0]
    return reply.code(204).send()
  })
}

/** A form may send both fields, with one of them empty. */
function chooseName({ loginWith }: Context, username: LoginBody['username'], email: LoginBody['email']): string {
  const name = loginWith === 'email' ? email || username : username || email
  if (typeof (username ?? email) !== 'string') throw new SchemaError('body must have the property username or email')
  return name ?? ''
}

/** Gives the refusal of each token that is no login's. It throws if a login could not be ended. */
async function endLogins(context: Context, found: readonly string[]): Promise<unknown[]> {
  const outcomes = await Promise.allSettled(found.map((raw) => noteToken(raw, () => endLogin(context, raw))))
  const errors = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []))
  const outage = errors.find((error) => !isTokenRefusal(error))
  if (outage !== undefined) throw outage
  return errors
}

async function endLogin({ tokens }: Context, raw: string): Promise<void> {
  const verified = await tokens.signatures.open(raw)
  const { type } = verified.token
  if (type !== 'access' && type !== 'refresh') throw misusedToken('An access or a refresh token is required')
  await tokens.revocations.revoke(verified)
}
