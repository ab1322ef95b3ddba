import type { FastifyInstance, FastifyReply, FastifyRequest, FastifySchema } from 'fastify'
import type { Guard } from '../../guard/index.js'
import type { Infer } from '../../schema/types.js'
import { forRequest } from '../context.js'
import { assertNoImpersonation } from '../impersonation/refusals.js'
import type { RouteContext } from './replies.js'
import { describeOperations, type Operations } from './schemas.js'

interface Call<Body> {
  /** Bound to the request. */
  readonly context: RouteContext
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly body: Body
}

/** Adds the route of one operation. `handle` gives the body of its answer. */
export type Serve = <Name extends keyof Operations>(
  name: Name,
  handle: (call: Call<Infer<NonNullable<Operations[Name]['body']>>>) => Promise<unknown>
) => void

export function serveIn(scope: FastifyInstance, context: RouteContext): Serve {
  const operations = describeOperations(context)
  const { from } = context.settings.lookup
  // The access token is read from wherever these routes put theirs.
  const loggedIn: Guard = context.routes.cookies && !from.includes('cookie') ? { from: [...from, 'cookie'] } : true
  // Not a rule, which `reportOnly` would switch off.
  const refuseActors = async (request: FastifyRequest): Promise<void> =>
    assertNoImpersonation(forRequest(context, request))

  return (name, handle) => {
    const [method, url] = name.split(' ') as [string, string]
    const { needsLogin, summary, body, answer } = operations[name]
    const { status, schema } = answer
    scope.route({
      method,
      url,
      config: { guard: needsLogin && loggedIn },
      ...(needsLogin && name !== 'GET /me' && { onRequest: refuseActors }),
      schema: { summary, tags: ['accounts'], ...(body && { body }), response: { [status]: schema } } as FastifySchema,
      // The app's serializer may be one, such as Zod's, that takes no JSON Schema.
      ...(status === 204 && { serializerCompiler: () => () => '' }),
      async handler(request, reply) {
        const call = { context: forRequest(context, request), request, reply, body: request.body as never }
        const result = await handle(call)
        return status === 200 ? result : reply.code(status).send(status === 204 ? undefined : result)
      }
    })
  }
}
