import type { FastifyInstance } from 'fastify'
import type { Infer } from '../../schema/types.js'
import { forRequest } from '../context.js'
import { confirmEmailChange, startEmailChange } from '../links/email-change.js'
import { loggedIn, type RouteContext } from './replies.js'
import { answers, bodies, documented, silentRoute } from './schemas.js'

export function addEmailChangeRoutes(scope: FastifyInstance, context: RouteContext): void {
  scope.post<{ Body: Infer<typeof bodies.changeEmail> }>(
    '/change-email',
    {
      config: loggedIn(context),
      schema: documented('Ask to change my address', bodies.changeEmail, { 202: answers.accepted })
    },
    async (request, reply) => {
      const { email, current_password: password, code } = request.body
      await startEmailChange(forRequest(context, request), await request.requireUser(), { password, code }, email)
      return reply.code(202).send({ message: 'If the address is free, a link is on its way to it' })
    }
  )

  scope.post<{ Body: Infer<typeof bodies.confirm> }>(
    '/confirm-email',
    silentRoute('Confirm a new address', bodies.confirm),
    async (request, reply) => {
      await confirmEmailChange(context, request.body.token)
      return reply.code(204).send()
    }
  )
}
