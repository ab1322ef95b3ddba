import type { FastifyInstance } from 'fastify'
import type { Infer } from '../../schema/types.js'
import { forRequest } from '../context.js'
import { confirmRegistration } from '../links/confirmation.js'
import { signUp } from '../registration.js'
import type { RouteContext } from './replies.js'
import { answers, bodies, publicRoute, silentRoute } from './schemas.js'

export function addSignUpRoutes(scope: FastifyInstance, context: RouteContext): void {
  if (context.routes.register) {
    const message = context.mail === null ? 'If the address is new, you can log in now' : 'Check your mail to continue'
    scope.post<{ Body: Infer<typeof bodies.register> }>(
      '/register',
      publicRoute('Sign up', bodies.register, { 202: answers.accepted }),
      async (request, reply) => {
        await signUp(forRequest(context, request), request.body)
        return reply.code(202).send({ message })
      }
    )
  }
  if (context.mail === null) return
  const { confirmWithPassword } = context.routes
  scope.post<{ Body: { token: string; password?: string } }>(
    '/confirm',
    silentRoute('Confirm an address', confirmWithPassword ? bodies.tokenAndPassword : bodies.confirm),
    async (request, reply) => {
      const { token, password } = request.body
      await confirmRegistration(forRequest(context, request), token, confirmWithPassword ? { password } : undefined)
      return reply.code(204).send()
    }
  )
}
