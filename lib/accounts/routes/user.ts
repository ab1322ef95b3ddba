import type { FastifyInstance } from 'fastify'
import type { User } from '../../../types/user.js'
import type { Infer } from '../../schema/types.js'
import type { Token } from '../../tokens/index.js'
import { type Context, forRequest } from '../context.js'
import { changePassword } from '../credentials/new-password.js'
import type { FactorProof } from '../credentials/proof.js'
import { checkSecondFactor, hasShownCode } from '../totp/check.js'
import { isMissing } from '../totp/codes.js'
import { factorIdOf } from '../totp/encryption.js'
import { fromBytes, rolesOf, subjectOf } from '../users/rows.js'
import { answerLoginAfterChange, loggedIn, type RouteContext } from './replies.js'
import { answers, bodies, documented } from './schemas.js'

export function addUserRoutes(scope: FastifyInstance, context: RouteContext): void {
  const config = loggedIn(context)

  if (context.users.has('update')) {
    scope.post<{ Body: Infer<typeof bodies.changePassword> }>(
      '/change-password',
      { config, schema: documented('Change the password', bodies.changePassword, { 200: answers.tokens }) },
      async (request, reply) => {
        const { current_password: current, password, code } = request.body
        const changed = await changePassword(
          forRequest(context, request),
          await request.requireUser(),
          { password: current },
          password,
          (user) => passFactor(context, user, code, request.token)
        )
        return answerLoginAfterChange(context, reply, changed)
      }
    )
  }

  scope.get('/me', { config, schema: documented('Who am I', undefined, { 200: answers.me }) }, async (request) => {
    const user = await request.requireUser()
    return {
      id: typeof user.id === 'number' ? user.id : subjectOf(user),
      username: fromBytes(user.username) ?? null,
      email: fromBytes(user.email) ?? null,
      roles: rolesOf(user)
    }
  })
}

/** A login that has passed the second factor need not again. Then the new one is no fresher than it was. */
async function passFactor(context: Context, user: User, code: unknown, token: Token | null): Promise<FactorProof> {
  const [factorId, authTime] = [factorIdOf(user), token?.claims.auth_time]
  const isExcused = isMissing(code) && factorId !== null && hasShownCode(token?.claims)
  if (!isExcused) return checkSecondFactor(context, user, code)
  return { factorId, methods: ['otp'], authTime: typeof authTime === 'number' ? authTime : 0 }
}
