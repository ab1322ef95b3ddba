import type { User } from '../../../types/user.js'
import type { Token } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { changePassword } from '../credentials/new-password.js'
import type { FactorProof } from '../credentials/proof.js'
import { checkSecondFactor, hasShownCode } from '../totp/check.js'
import { isMissing } from '../totp/codes.js'
import { factorIdOf } from '../totp/encryption.js'
import { fromBytes, rolesOf, subjectOf } from '../users/rows.js'
import { answerLoginAfterChange } from './replies.js'
import type { Serve } from './serve.js'

export function addUserRoutes(serve: Serve, { users }: Context): void {
  if (users.has('update')) {
    serve('POST /change-password', async ({ context, request, reply, body }) => {
      const [user, evidence] = [await request.requireUser(), { password: body.current_password }]
      const pass = (checked: User): Promise<FactorProof> => passFactor(context, checked, body.code, request.token)
      return answerLoginAfterChange(context, reply, await changePassword(context, user, evidence, body.password, pass))
    })
  }

  serve('GET /me', async ({ request }) => {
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
