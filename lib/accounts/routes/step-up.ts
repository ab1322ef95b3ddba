import { firstAuthentication } from '../../guard/index.js'
import { type Credential, revokedToken } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { earlierLoginProof, type Proven, passwordProof } from '../credentials/proof.js'
import { checkCurrentPassword, checkLoginInstead, type Evidence } from '../credentials/reauthenticate.js'
import { checkSecondFactor } from '../totp/check.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { answerLogin } from './replies.js'
import type { Serve } from './serve.js'

export function addStepUpRoute(serve: Serve): void {
  serve('POST /step-up', async ({ context, request, reply, body }) => {
    const subject = subjectOf(await request.requireUser())
    const replaces = firstAuthentication(request)?.credential as Credential
    const proven = await proveAgain(context, subject, body, replaces)
    return answerLogin(context, reply, { ...proven, replaces }, async () => {
      // The old login may have ended during the wait for the hash, and only one new login can take its place.
      const { revocations } = context.tokens
      if (!(await revocations.revoke(await revocations.check(replaces)))) throw revokedToken()
    })
  })
}

async function proveAgain(
  context: Context,
  subject: string,
  { password, code }: Partial<Evidence>,
  caller: Credential
): Promise<Proven> {
  const recent = await checkLoginInstead(context, subject, password, caller)
  if (recent !== null) {
    const { user, login } = recent
    return { user, proof: earlierLoginProof(context, login, await checkSecondFactor(context, user, code)) }
  }
  let passwordHash: string | null | undefined
  // Noted before the check, since a shared row may have another hash after it.
  const { user } = await checkCurrentPassword(context, subject, password, (stored) => {
    passwordHash = passwordHashOf(stored)
    return assertMayLogIn(stored)
  })
  const proof = passwordProof(passwordHash ?? '', await checkSecondFactor(context, user, code))
  return { user, proof }
}
