import type { FastifyReply } from 'fastify'
import { answerSignIn, checkSignIn, type SignIn } from '../accounts/ways-in/index.js'
import { type TokenPair, takeIssueTime } from '../tokens/index.js'
import type { OpenIdContext } from './context.js'

/** The sign-in is checked from when it began, but its login begins now: `idleTimeout` must not count the time between. */
export async function startLogin(
  context: OpenIdContext,
  reply: FastifyReply,
  signIn: SignIn,
  code?: unknown
): Promise<Partial<TokenPair>> {
  const since = takeIssueTime()
  await checkSignIn(context, signIn)
  return answerSignIn(context, reply, { ...signIn, since }, { code })
}
