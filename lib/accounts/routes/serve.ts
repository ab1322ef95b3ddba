import type { FastifyInstance, FastifyReply, FastifyRequest, FastifySchema } from 'fastify'
import { isRecord } from '../../common/options.js'
import { checkCrossSite, firstAuthentication, type Guard } from '../../guard/index.js'
import type { Infer } from '../../schema/types.js'
import { forRequest } from '../context.js'
import { lacksPassword } from '../credentials/allowed-methods.js'
import { acceptsLoginInstead } from '../credentials/reauthenticate.js'
import { assertNoImpersonation } from '../impersonation/refusals.js'
import { acceptAnyBody } from './bodies.js'
import type { RouteContext } from './replies.js'
import type { Operation, Operations } from './schemas.js'

interface Call<Body> {
  /** Bound to the request. */
  readonly context: RouteContext
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly body: Body
}

/** Adds the route of one operation. `handle` gives the body of its answer, or the location of a redirect. */
export type Serve<Table extends Record<keyof Table, Operation> = Operations> = <Name extends keyof Table & string>(
  name: Name,
  handle: (call: Call<Infer<NonNullable<Table[Name]['body']>>>) => Promise<unknown>
) => void

/**
 * Takes over a scope for a table of operations, whose keys are such as `POST /login`. It reads JSON and forms, and
 * nothing is cached. `fromAnySite` is for a scope that another site must post to, and which ties that to the browser itself.
 */
export function serveIn<Table extends Record<keyof Table, Operation>>(
  scope: FastifyInstance,
  context: RouteContext,
  operations: Table,
  { fromAnySite = false } = {}
): Serve<Table> {
  acceptAnyBody(scope)
  scope.addHook('onRequest', async (request, reply) => {
    // RFC 6749 section 5.1 asks for both.
    reply.headers({ 'cache-control': 'no-store', pragma: 'no-cache' })
    // Also where no cookie is read: another site must not log the browser in to an account of its own choosing.
    if (context.routes.cookies && !fromAnySite) checkCrossSite(request, context.settings.trustedOrigins)
  })
  const { from } = context.settings.lookup
  // The access token is read from wherever these routes put theirs.
  const loggedIn: Guard = context.routes.cookies && !from.includes('cookie') ? { from: [...from, 'cookie'] } : true
  // Not a rule, which `reportOnly` would switch off.
  const refuseActors = async (request: FastifyRequest): Promise<void> =>
    assertNoImpersonation(forRequest(context, request))

  return (name, handle) => {
    const [method, url] = name.split(' ') as [string, string]
    const { needsLogin, summary, body, querystring, answer, passwordField, hide } = operations[name]
    const { status, schema } = answer
    scope.route({
      method,
      url,
      config: { guard: needsLogin && loggedIn },
      ...(needsLogin && name !== 'GET /me' && { onRequest: refuseActors }),
      ...(passwordField && {
        preValidation: (request: FastifyRequest) => excusePassword(context, request, passwordField, needsLogin)
      }),
      schema: {
        summary,
        tags: ['accounts'],
        ...(hide && { hide }),
        ...(body && { body }),
        ...(querystring && { querystring }),
        response: { [status]: schema }
      } as FastifySchema,
      // The app's serializer may be one, such as Zod's, that takes no JSON Schema.
      ...((status === 204 || status === 303) && { serializerCompiler: () => () => '' }),
      async handler(request, reply) {
        const call = { context: forRequest(context, request), request, reply, body: request.body as never }
        const result = await handle(call)
        if (status === 303) return reply.redirect(result as string, status)
        return status === 200 ? result : reply.code(status).send(status === 204 ? undefined : result)
      }
    })
  }
}

/** Gets a user without a password past the schema, which asks everyone else for one. */
async function excusePassword(
  context: RouteContext,
  request: FastifyRequest,
  field: string,
  needsLogin: boolean
): Promise<void> {
  const { body } = request
  if (!acceptsLoginInstead(context) || !isRecord(body) || (body[field] ?? null) !== null) return
  const method = firstAuthentication(request)?.credential.metadata?.method ?? 'password'
  // The user of a mailed link is not known yet.
  if (!needsLogin || (await lacksPassword(context, await request.requireUser(), method))) body[field] = ''
}
