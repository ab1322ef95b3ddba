import { firstAuthentication } from '../../guard/index.js'
import { type Credential, revokedToken } from '../../tokens/index.js'
import { passwordProof } from '../credentials/proof.js'
import { checkCurrentPassword } from '../credentials/reauthenticate.js'
import { checkSecondFactor } from '../totp/check.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { answerLogin } from './replies.js'
import type { Serve } from './serve.js'

export function addStepUpRoute(serve: Serve): void {
  serve('POST /step-up', async ({ context, request, reply, body }) => {
    const subject = subjectOf(await request.requireUser())
    const replaces = firstAuthentication(request)?.credential as Credential
    let passwordHash: string | null | undefined
    // Noted before the check, since a shared row may have another hash after it.
    const { user } = await checkCurrentPassword(context, subject, body.password, (stored) => {
      passwordHash = passwordHashOf(stored)
      return assertMayLogIn(stored)
    })
    const proof = passwordProof(passwordHash ?? '', await checkSecondFactor(context, user, body.code))
    return answerLogin(context, reply, { user, proof, replaces }, async () => {
      // The old login may have ended during the wait for the hash, and only one new login can take its place.
      const { revocations } = context.tokens
      if (!(await revocations.revoke(await revocations.check(replaces)))) throw revokedToken()
    })
  })
}
