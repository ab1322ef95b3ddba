import type { FastifyReply } from 'fastify'
import { answerSignIn, LOCK_MS, type RouteContext, refusal, withUserLock } from '../accounts/ways-in/index.js'
import { isCutOff, LOCAL_NAMESPACE, takeIssueTime } from '../tokens/index.js'
import type { Credentials, Passkey } from './credentials.js'
import type { Assertion } from './schemas.js'
import type { WebAuthn } from './webauthn.js'

/** Gives the body of the answer. */
export async function logIn(
  context: RouteContext,
  credentials: Credentials,
  webAuthn: WebAuthn,
  reply: FastifyReply,
  answer: Assertion
): Promise<object> {
  const since = takeIssueTime()
  let owner: string | null = null
  const verified = await context.throttle.passkeyLogin(answer.id, reply.request.ip, async () => {
    const stored = await credentials.find(answer.id)
    owner = stored?.userId ?? null
    return stored && webAuthn.checkAssertion(stored, answer)
  })
  if (verified === null || !(await verified.challenge.take())) throw refusal(context, owner, 'passkey')
  const { passkey } = verified
  if (passkey.counter > 0) await saveCounter(context, credentials, passkey, since)
  return answerSignIn(
    context,
    reply,
    { subject: passkey.userId, method: 'passkey', amr: ['pop', 'mfa'], since, coversSecondFactor: true },
    { stillHolds: async () => (await findAgain(credentials, passkey)) !== null }
  )
}

/** Once a passkey is removed, anyone may add another with its id. */
async function findAgain(credentials: Credentials, { id, userId, publicKey }: Passkey): Promise<Passkey | null> {
  const stored = await credentials.find(id)
  return stored?.userId === userId && stored.publicKey === publicKey ? stored : null
}

/** Under the lock, since `save` would bring back a passkey that has just been removed, or lower a later counter. */
function saveCounter(context: RouteContext, credentials: Credentials, passkey: Passkey, since: number): Promise<void> {
  const { userId, counter } = passkey
  return withUserLock(context.store, userId, async () => {
    const lockedAt = Date.now()
    const stored = await findAgain(credentials, passkey)
    if (stored === null || stored.counter >= counter) throw refusal(context, userId, 'passkey')
    try {
      await credentials.save({ ...stored, counter })
    } finally {
      // So slow a write may have outlasted the lock, and undone a reset.
      const isLate = Date.now() - lockedAt >= LOCK_MS / 2
      if (isLate && isCutOff(since, await context.tokens.revocations.cutoffOf(LOCAL_NAMESPACE, userId))) {
        await credentials.remove(passkey.id)
      }
    }
  })
}
