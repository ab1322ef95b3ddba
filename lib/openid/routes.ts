import type { FastifyInstance, FastifyRequest } from 'fastify'
import { answers, code, forAnyone, guarded, ok, REDIRECT, serveIn } from '../accounts/ways-in/index.js'
import { isRecord } from '../common/options.js'
import { type Serializers, serializersOf } from '../fastify-internals/pino-serializers.js'
import { s } from '../schema/s.js'
import { beginAttempt, type Wishes } from './attempts.js'
import { handleCallback, relayPostedAnswer } from './callback.js'
import type { OpenIdContext } from './context.js'
import { reportFailure } from './failures.js'
import { beginLink } from './linking.js'
import { readReturnTo, withOutcome } from './return-to.js'
import { exchangeTicket } from './tickets.js'

type Asked = Wishes & { return_to?: unknown }

const required = { nullable: false } as const
const asked = {
  return_to: s.string({ description: 'Where the browser goes at the end: a path, or a URL on a trusted origin' }),
  prompt: s.string(),
  login_hint: s.string(),
  max_age: s.int({ min: 0, max: 1e9, description: 'In seconds. 0 has the user log in at the provider again' })
}
const querystring = s.object(asked)

const REDIRECTS = {
  'GET /sign-in/:provider': { ...forAnyone('Sign in with a provider', undefined, REDIRECT), querystring },
  'GET /sign-in/:provider/callback': forAnyone("Take the provider's answer", undefined, REDIRECT),
  'POST /sign-in/:provider/callback': forAnyone("Take the provider's answer as a form", undefined, REDIRECT)
}

const exchange = s.object({ ticket: s.string(required), code })
const linkUrl = ok(s.object({ url: s.string(required) }, { description: 'Where to send this browser' }))
const CALLS = {
  'POST /sign-in/exchange': forAnyone('Finish a sign-in', exchange, ok(answers.tokens)),
  'POST /link/:provider': { ...guarded('Begin to add an identity', s.object(asked), linkUrl), querystring }
}

/** The routes that a browser is sent to, by any site. They answer even a failure with a redirect. */
export function addRedirectRoutes(scope: FastifyInstance, shared: OpenIdContext): void {
  keepQueriesOutOfLogs(scope)
  const serve = serveIn(scope, shared, REDIRECTS, { fromAnySite: true })

  serve('GET /sign-in/:provider', async ({ request, reply }) => {
    const query = request.query as Asked
    let returnTo = `${shared.openid.origin}/`
    try {
      returnTo = returnToOf(shared, request, query)
      return await beginAttempt(shared, reply, query, { returnTo, linkFor: undefined })
    } catch (error) {
      return withOutcome(returnTo, 'error', reportFailure(shared, request, error))
    }
  })
  serve('GET /sign-in/:provider/callback', ({ context, reply }) => handleCallback({ ...shared, ...context }, reply))
  serve('POST /sign-in/:provider/callback', async ({ reply }) => relayPostedAnswer(shared, reply))
}

/** The routes that a page calls. */
export function addApiRoutes(scope: FastifyInstance, shared: OpenIdContext): void {
  const serve = serveIn(scope, shared, CALLS)

  serve('POST /sign-in/exchange', ({ context, reply, body }) =>
    exchangeTicket({ ...shared, ...context }, reply, body.ticket, body.code)
  )
  if (shared.openid.link === undefined) return
  serve('POST /link/:provider', async ({ context, request, reply, body }) => {
    const given = [request.query as Asked, body].flatMap(Object.entries).filter(([, value]) => (value ?? '') !== '')
    const wishes: Asked = Object.fromEntries(given)
    return { url: await beginLink({ ...shared, ...context }, reply, wishes, returnToOf(shared, request, wishes)) }
  })
}

function returnToOf({ openid, settings }: OpenIdContext, request: FastifyRequest, { return_to }: Asked): string {
  return readReturnTo(return_to, openid.origin, (origin) => settings.trustedOrigins(origin, request))
}

/** Fastify logs each request's URL, and a provider's answer has its code there. */
function keepQueriesOutOfLogs(scope: FastifyInstance): void {
  scope.addHook('onRoute', (route: { url: string; logSerializers?: Serializers }) => {
    const serialize = route.logSerializers?.req ?? serializersOf(scope.log)?.req
    if (serialize === undefined) return
    route.logSerializers = Object.assign(Object.create(route.logSerializers ?? null), {
      req(request: unknown): unknown {
        const line = serialize(request)
        if (!isRecord(line)) return line
        return { ...line, url: typeof line.url === 'string' ? line.url.split('?')[0] : line.url, query: undefined }
      }
    })
  })
}
