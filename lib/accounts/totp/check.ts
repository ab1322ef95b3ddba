import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import type { Fields } from '../../common/options.js'
import type { Context } from '../context.js'
import { EMPTY_PROOF, type FactorProof } from '../credentials/proof.js'
import { refusal } from '../credentials/refusals.js'
import { subjectOf } from '../users/rows.js'
import { findStep, isMissing, recoveryDigest, tidyCode } from './codes.js'
import { factorIdOf, factorOf } from './encryption.js'
import { recoveryCode, timedCode } from './spending.js'
import { rewriteFactor } from './storage.js'

/** Refuses a wrong code. The caller must spend the proof's `code`. A user without a second factor passes. */
export async function checkSecondFactor(context: Context, user: User, given: unknown): Promise<FactorProof> {
  const [settings, subject] = [context.totp, subjectOf(user)]
  if (settings === null) {
    if (factorIdOf(user) !== null) throw configError('The user has a second factor, but the totp option is not set')
    return EMPTY_PROOF
  }
  // Only `identify` is known to give the field: the query behind `lookup` may have been left as it was.
  const factor = factorOf(settings, user.totp === undefined ? await context.users.bySubject(subject) : user)
  if (factor === null) return EMPTY_PROOF
  if (isMissing(given)) throw refusal(context, subject, 'noCode')
  const tidied = tidyCode(given)
  const [step, digested] = [findStep(factor, tidied), recoveryDigest(tidied)]
  const isRight = step !== null || factor.recovery.includes(digested)
  if (!(await context.throttle.codeCheck('code', subject, isRight))) throw refusal(context, subject, 'code')
  const code =
    step === null
      ? recoveryCode(context, settings, user, factor, digested)
      : timedCode(context, subject, factor.id, step)
  // Six digits are spent now, since only that detects a replay. A recovery code is spent last: it cannot be replaced.
  if (step !== null) await code.spend()
  if (factor.hasOldKey) {
    await rewriteFactor(context, settings, user, factor.id, (same) => same).catch((err: unknown) =>
      context.log.warn({ err }, 'Could not move a second factor to the new key. The next login tries again')
    )
  }
  return { factorId: factor.id, methods: ['otp'], code }
}

/** Whether the login of a token with these claims began with a code. */
export function hasShownCode(claims: Fields | undefined): boolean {
  return Array.isArray(claims?.amr) && claims.amr.includes('otp')
}
