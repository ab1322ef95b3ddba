import { GatehouseError } from '../../common/errors.js'
import type { Context } from '../context.js'
import { checkSecondFactor } from '../totp/check.js'
import { demandedFactorOf } from '../totp/encryption.js'
import type { OneTimeCode } from '../totp/one-time-code.js'
import { assertMayLogIn, subjectOf } from '../users/rows.js'
import { assertAllowed } from './allowed-methods.js'
import { type AccountState, EMPTY_PROOF, type Proof } from './proof.js'
import { refusal } from './refusals.js'

/** What is known of a login that may start. */
export interface CheckedLogin extends Pick<Proof, 'method' | 'methods' | 'authTime'> {
  /** The second factor that `otp` among the methods stands for. */
  readonly factorId?: string | undefined
  /** A code that was given to the login itself, which has yet to spend it. */
  readonly code?: OneTimeCode | undefined
  /** The app passed a copy of the user with some of the scopes or roles taken out. */
  readonly isNarrowed?: boolean
}

/** The options of `login` and `tokenFor` that concern the check. */
export interface CheckOptions {
  /** Undefined if the app asks for none. */
  readonly code?: unknown
  readonly skipUserCheck?: boolean
}

/** The last look before a login starts: the proof must still hold, and cover the second factor of today. */
export async function checkLogin(
  context: Context,
  account: AccountState | null,
  proof: Proof,
  { code, skipUserCheck }: CheckOptions = {}
): Promise<CheckedLogin> {
  if (account === null) throw new GatehouseError('GATEHOUSE_USER_MISSING', 'The user no longer exists')
  const { stored } = account
  if (!(await proof.holds(account))) throw refusal(context, subjectOf(stored), 'login')
  if (!skipUserCheck) assertMayLogIn(stored)
  if (proof.method !== undefined) await assertAllowed(context, stored, proof.method)
  const factorId = demandedFactorOf(context.totp, stored)
  // A proof that may be someone else's never stands in for a code that the app asks for.
  const isPassed = factorId === proof.factorId && (code === undefined || proof.methods.includes('otp'))
  const more = factorId === null || isPassed ? EMPTY_PROOF : await checkSecondFactor(context, stored, code)
  const methods = [...new Set([...proof.methods, ...more.methods])]
  return {
    method: proof.method,
    methods,
    authTime: proof.authTime,
    factorId: methods.includes('otp') ? (more.factorId ?? proof.factorId ?? undefined) : undefined,
    code: more.code
  }
}
