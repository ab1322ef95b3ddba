import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import type { Infer } from '../../schema/types.js'
import { type Context, forRequest } from '../context.js'
import { resetPassword } from '../links/links.js'
import { sendResetEmail } from '../mail/send.js'
import { answers, bodies, publicRoute, silentRoute } from './schemas.js'

export function addRecoveryRoutes(scope: FastifyInstance, context: Context): void {
  scope.post<{ Body: Infer<typeof bodies.forgotPassword> }>(
    '/forgot-password',
    publicRoute('Ask for a reset link', bodies.forgotPassword, { 202: answers.accepted }),
    async (request, reply) => {
      context.backgroundMail.assertRoom()
      // After the answer, so that neither its time nor a failure shows whether the address is known.
      const send = (): Promise<void> => nextTurn().then(() => sendResetEmail(context, request.body.email))
      context.backgroundMail.add(context.tokens.events, send, request.log, 'a reset mail')
      return reply.code(202).send({ message: 'If the address has an account, a link is on its way' })
    }
  )

  scope.post<{ Body: Infer<typeof bodies.tokenAndPassword> }>(
    '/reset-password',
    silentRoute('Choose a new password', bodies.tokenAndPassword),
    async (request, reply) => {
      const user = await resetPassword(forRequest(context, request), request.body.token, request.body.password)
      // Whoever forgot a password has often just used up their attempts. The reset stands even if this fails.
      const names = [user.username, user.email].flatMap((name) => (name ? String(name) : []))
      await Promise.allSettled(names.map((name) => context.throttle.forgive(name, request.ip)))
      return reply.code(204).send()
    }
  )
}
