import type { User } from '../../../types/user.js'
import { busyError, GatehouseError } from '../../common/errors.js'
import { assertClientWaits } from '../../common/request.js'
import type { Context } from '../context.js'
import { type Evidence, ifUnchanged, reauthenticate } from '../credentials/reauthenticate.js'
import { refusal } from '../credentials/refusals.js'
import { subjectOf } from '../users/rows.js'
import { assertMayAdd, reportAddition } from '../ways-in/notices.js'
import { checkSecondFactor } from './check.js'
import { hasNewCodes, newRecoveryCodes, recoveryDigest } from './codes.js'
import { type Factor, factorOf } from './encryption.js'
import { settingsOf } from './enrolment.js'
import { spendOn } from './one-time-code.js'
import { rewriteFactor } from './storage.js'

/** The factor keeps its id and its secret, so the authenticator app and the user's logins go on. */
export async function replaceRecoveryCodes(context: Context, given: User, evidence: Evidence): Promise<string[]> {
  const settings = settingsOf(context, 'replaceRecoveryCodes()')
  const subject = subjectOf(given)
  const checked = await reauthenticate(context, subject, evidence)
  const { user, login } = checked
  const before = factorOf(settings, user)
  if (before === null) throw new GatehouseError('GATEHOUSE_USER_INVALID', 'The account has no second factor')
  if (login) await assertMayAdd(context, subject)
  const { code } = await checkSecondFactor(context, user, evidence.code)

  const recoveryCodes = newRecoveryCodes()
  const replace = async (factor: Factor, stored: User): Promise<Factor> => {
    await ifUnchanged(context, checked, {})(stored)
    // Another request is showing its codes to the user, who would write down ones that do not work.
    if (hasNewCodes(before, factor)) throw busyError('The recovery codes have just been replaced')
    // The new codes are shown only in this answer.
    assertClientWaits(context.request)
    return { ...factor, recovery: recoveryCodes.map(recoveryDigest) }
  }
  await spendOn(code, async () => {
    if (!(await rewriteFactor(context, settings, user, before.id, replace))) throw refusal(context, subject, 'code')
  })
  context.events.emit('recovery_codes.replaced', subject)
  if (login) await reportAddition(context, user, 'recovery_codes')
  return recoveryCodes
}
