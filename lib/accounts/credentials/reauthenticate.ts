import type { FastifyRequest } from 'fastify'
import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { assertClientWaits } from '../../common/request.js'
import { type Credential, misusedToken, withoutCode } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { refuseImpersonation } from '../impersonation/refusals.js'
import { opensHash } from '../passwords/passwords.js'
import { admit } from '../passwords/queue.js'
import type { UserChanges } from '../users/directory.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { assertAllowed, lacksPassword } from './allowed-methods.js'
import type { EarlierLogin } from './proof.js'
import { assertRecentLogin } from './recent-login.js'
import { refusal } from './refusals.js'
import { fingerprintOf } from './replacement.js'

/** What a logged-in user shows, to prove herself again. */
export interface Evidence {
  readonly password: unknown
  /** For the second factor. Each change checks it itself, after whatever else may refuse. */
  readonly code?: unknown
  /** `request.token`: the login that asks. */
  readonly token?: unknown
}

/** A user, and the fingerprint of the credentials that were checked. */
interface Checked {
  readonly user: User
  readonly credentials: string
  /** The recent login that stood in for a password. */
  readonly login?: EarlierLogin
}

/** Has a user prove herself again before a change to her account. This alone decides which evidence will do. */
export async function reauthenticate(
  context: Context,
  subject: string,
  { password, token }: Evidence
): Promise<Checked & { readonly caller: Credential | null }> {
  const caller = await readCaller(context, subject, token)
  const recent = await checkLoginInstead(context, subject, password, caller)
  if (recent !== null) return recent
  return { ...(await checkCurrentPassword(context, subject, password, assertMayLogIn)), caller }
}

/** In an app that knows only passwords, a user without one must not gain a way to set it. */
export function acceptsLoginInstead({ waysIn, allowLogin }: Context): boolean {
  return waysIn.length > 0 || allowLogin !== undefined
}

/** Null where a password is needed. Without `given`, it goes by the request that the context is bound to. */
export async function checkLoginInstead(
  context: Context,
  subject: string,
  password: unknown,
  given: Credential | null
): Promise<(Required<Checked> & { readonly caller: Credential }) | null> {
  if ((password ?? '') !== '' || !acceptsLoginInstead(context)) return null
  const user = await context.users.bySubject(subject)
  if (!(await lacksPassword(context, user))) return null
  const credentials = fingerprintOf(assertMayLogIn(user))
  const caller = given ?? (await readCaller(context, subject, (context.request as FastifyRequest | undefined)?.token))
  const method = caller?.metadata?.method ?? 'password'
  // Again, now that it is known how she logged in.
  if (caller === null || (method === 'password' && !(await lacksPassword(context, user, method)))) return null
  await assertRecentLogin(context, caller, user)
  const { amr, auth_time: authTime } = caller.claims
  const shown: string[] = Array.isArray(amr) ? amr : []
  // An `mfa` that came with her code goes with it: she may have removed that factor since.
  const methods = shown.includes('otp') ? withoutCode(shown, method) : shown
  return {
    user,
    credentials,
    caller,
    login: { method, methods, authTime: authTime as number }
  }
}

/** A token object is trusted no further than its text. */
async function readCaller(context: Context, subject: string, token: unknown): Promise<Credential | null> {
  if (token === undefined || token === null) return null
  if (!isRecord(token)) throw configError('token must be request.token')
  const verified = await context.tokens.verifier.verifyInStore(token.raw)
  if (!verified.isOwnUser || verified.subject !== subject) throw misusedToken("The token is another user's")
  if (verified.isImpersonation) throw refuseImpersonation(context, subject)
  return verified
}

/** Checks the password of a user who is already known, within the throttle. */
export async function checkCurrentPassword(
  context: Context,
  subject: string,
  password: unknown,
  checkUser: (user: User) => User
): Promise<Checked> {
  const attempt = async (): Promise<Checked | null> => {
    const user = checkUser(await context.users.bySubject(subject))
    await assertAllowed(context, user, 'password')
    const credentials = fingerprintOf(user)
    return (await opensHash(password, passwordHashOf(user), context.request)) ? { user, credentials } : null
  }
  const checked = await admit(context, () => context.throttle.passwordCheck(subject, attempt))
  if (checked === null) throw refusal(context, subject, 'password')
  assertClientWaits(context.request)
  return checked
}

/** The review of `changes`: someone who knew the old password must not overwrite what the owner has done since. */
export function ifUnchanged(
  context: Context,
  checked: Checked,
  changes: UserChanges
): (stored: User) => Promise<UserChanges> {
  return async (stored) => {
    // The fingerprint misses a first password that `identify` leaves out.
    const hasGainedOne = checked.login !== undefined && !(await lacksPassword(context, stored))
    if (hasGainedOne || fingerprintOf(stored) !== checked.credentials)
      throw refusal(context, subjectOf(stored), 'password')
    return changes
  }
}
