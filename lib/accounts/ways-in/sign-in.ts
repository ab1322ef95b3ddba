import type { FastifyReply } from 'fastify'
import type { LoginMethod, User } from '../../../types/user.js'
import { isCutOff, LOCAL_NAMESPACE, revokedToken, type TokenPair, unixSeconds } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { assertAllowed } from '../credentials/allowed-methods.js'
import { type AccountState, EMPTY_PROOF, type Proven } from '../credentials/proof.js'
import { admitProven } from '../credentials/refusals.js'
import { answerLogin, type RouteContext } from '../routes/replies.js'
import { findReplacedLogins } from '../routes/session.js'
import { checkSecondFactor } from '../totp/check.js'
import { demandedFactorOf } from '../totp/encryption.js'

/** What a way in has established. It is plain JSON, so it can wait in the store. */
export interface SignIn {
  /** From `subjectOf`. */
  readonly subject: string
  readonly method: Exclude<LoginMethod, 'password'>
  /** RFC 8176. `otp` is dropped, since it stands for the account's own second factor. */
  readonly amr: readonly string[]
  /** Unix seconds. Default: now. With `unknown` the login is neither recent nor fresh. */
  readonly authTime?: number | 'unknown' | undefined
  /** `takeIssueTime()`, from before the user was looked up. A reset or `revokeAll` after it refuses or ends the login. */
  readonly since: number
  /** The proof has two factors of its own, so no code is asked for. */
  readonly coversSecondFactor?: boolean
}

export interface SignInSteps {
  /** The client's code for the second factor. It is checked within the throttle, and given back if the login fails. */
  readonly code?: unknown
  /** Asked once no reset is under way: whether what the proof rests on is still there. */
  stillHolds?(): Promise<boolean>
}

/** Refuses a user who is gone, disabled, cut off or denied this method, and says whether she has to give a code. */
export async function checkSignIn(context: Context, signIn: SignIn): Promise<{ user: User; needsCode: boolean }> {
  const { subject, method, since, coversSecondFactor } = signIn
  const user = admitProven(context, await context.users.bySubject(subject))
  await assertAllowed(context, user, method)
  if (isCutOff(since, await context.tokens.revocations.cutoffOf(LOCAL_NAMESPACE, subject))) throw revokedToken()
  return { user, needsCode: !coversSecondFactor && demandedFactorOf(context.totp, user) !== null }
}

/** Starts the login, and gives the body that `POST /login` would. With `routes.cookies` the tokens are set there. */
export async function answerSignIn(
  context: RouteContext,
  reply: FastifyReply,
  signIn: SignIn,
  steps: SignInSteps = {}
): Promise<Partial<TokenPair>> {
  const endReplaced = findReplacedLogins(context, reply.request)
  return answerLogin(context, reply, await prove(context, signIn, steps), endReplaced)
}

async function prove(context: Context, signIn: SignIn, { code, stillHolds }: SignInSteps): Promise<Proven> {
  const { method, amr, authTime = unixSeconds(), since, coversSecondFactor } = signIn
  const { user } = await checkSignIn(context, signIn)
  const factor = coversSecondFactor
    ? { ...EMPTY_PROOF, factorId: demandedFactorOf(context.totp, user) }
    : await checkSecondFactor(context, user, code)
  const proof = {
    ...factor,
    method,
    methods: [...amr.filter((name) => name !== 'otp'), ...factor.methods],
    authTime: authTime === 'unknown' ? 0 : Math.min(Math.floor(authTime), unixSeconds()),
    holds: async ({ isOutgoing }: AccountState) => !isOutgoing && (stillHolds === undefined || stillHolds())
  }
  return { user, proof, currentAt: since }
}
