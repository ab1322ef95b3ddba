import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import type { Context } from '../context.js'
import { checkSecondFactor, NO_FACTOR } from '../totp/check.js'
import { demandedFactorOf } from '../totp/encryption.js'
import type { OneTimeCode } from '../totp/one-time-code.js'
import { assertMayLogIn, passwordHashOf, rolesOf, scopesOf, subjectOf } from '../users/rows.js'
import type { Proof } from './proofs.js'
import { refusal } from './refusals.js'
import { loadForLogin } from './replacement.js'

/** What is known of a login that may start. */
export interface CheckedLogin {
  /** The values of the `amr` claim. */
  readonly methods: readonly string[]
  /** The app passed a copy of the user with some of the scopes or roles taken out. */
  readonly isNarrowed: boolean
  /** The second factor that `otp` among the methods stands for. */
  readonly factorId?: string | undefined
  /** A code that was given to the login itself, which has yet to spend it. */
  readonly code?: OneTimeCode | undefined
}

interface Evidence {
  readonly proof: Proof | undefined
  /** Undefined if the app asks for none. */
  readonly code: unknown
  readonly skipUserCheck: boolean
}

/**
 * The last look before a login starts: whatever was shown to get this user must still hold. A user that the app
 * loaded by itself has shown nothing, and the app answers for it.
 */
export async function checkLogin(
  context: Context,
  user: User,
  { proof: given, code, skipUserCheck }: Evidence
): Promise<CheckedLogin> {
  const { proofs } = context
  if (given === undefined && code === undefined && !proofs.concerns(user)) return { methods: [], isNarrowed: false }
  const subject = subjectOf(user)
  const { stored, isOutgoing } = await loadForLogin(context, subject)
  const found = given === undefined ? proofs.find(user, stored) : undefined
  const proof = given ?? found?.proof
  if (proof === undefined && code === undefined) return { methods: [], isNarrowed: false }
  if (stored === null) throw new GatehouseError('GATEHOUSE_USER_MISSING', 'The user no longer exists')
  if (proof?.passwordHash !== undefined && (isOutgoing || !(await isHashCurrent(proof, stored)))) {
    throw refusal(context, subject, 'login')
  }
  if (!skipUserCheck) assertMayLogIn(stored)
  const factorId = demandedFactorOf(context.totp, stored)
  // A proof that may be someone else's never stands in for a code that the app asks for.
  const isPassed = factorId === proof?.factorId && (code === undefined || proof.methods.includes('otp'))
  const needsCode = factorId !== null && !isPassed
  const more = needsCode ? await checkSecondFactor(context, stored, code) : NO_FACTOR
  found?.spend()
  const methods = [...new Set([...(proof?.methods ?? []), ...more.methods])]
  return {
    methods,
    factorId: methods.includes('otp') ? (more.factorId ?? proof?.factorId ?? undefined) : undefined,
    code: more.code,
    isNarrowed: found?.isCopy === true && lacksGrants(user, stored)
  }
}

async function isHashCurrent({ passwordHash, findAgain }: Proof, stored: User): Promise<boolean> {
  if (stored.passwordHash !== undefined || findAgain === undefined) return passwordHashOf(stored) === passwordHash
  const again = await findAgain()
  return again !== null && passwordHashOf(again) === passwordHash
}

function lacksGrants(copy: User, stored: User): boolean {
  const lacks = (read: typeof rolesOf): boolean => read(stored).some((name) => !read(copy).includes(name))
  return lacks(rolesOf) || lacks(scopesOf)
}
