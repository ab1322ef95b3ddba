import type { FastifyInstance } from 'fastify'
import type { Infer } from '../../schema/types.js'
import { forRequest } from '../context.js'
import { confirmTotp, removeTotp, startTotp } from '../totp/enrolment.js'
import { answerLoginAfterChange, loggedIn, type RouteContext } from './replies.js'
import { answers, bodies, documented, silentRoute } from './schemas.js'

type WithPassword = { Body: Infer<typeof bodies.passwordAndCode> }

export function addTotpRoutes(scope: FastifyInstance, context: RouteContext): void {
  const config = loggedIn(context)

  scope.post<WithPassword>(
    '/totp',
    { config, schema: documented('Begin to add a second factor', bodies.passwordAndCode, { 200: answers.enrolment }) },
    async (request) => {
      const { current_password: password, code } = request.body
      return startTotp(forRequest(context, request), await request.requireUser(), {
        password,
        code,
        token: request.token
      })
    }
  )

  scope.post<{ Body: Infer<typeof bodies.confirmTotp> }>(
    '/totp/confirm',
    { config, schema: documented('Switch the second factor on', bodies.confirmTotp, { 200: answers.recoveryCodes }) },
    async (request, reply) => {
      const confirmed = await confirmTotp(forRequest(context, request), await request.requireUser(), request.body.code)
      return { recovery_codes: confirmed.recoveryCodes, ...(await answerLoginAfterChange(context, reply, confirmed)) }
    }
  )

  scope.post<WithPassword>(
    '/totp/remove',
    silentRoute('Remove the second factor', bodies.passwordAndCode, config),
    async (request, reply) => {
      const { current_password: password, code } = request.body
      await removeTotp(forRequest(context, request), await request.requireUser(), {
        password,
        code,
        token: request.token
      })
      return reply.code(204).send()
    }
  )
}
