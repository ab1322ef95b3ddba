import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import { assertClientWaits } from '../../common/request.js'
import type { Credential } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { type EarlierLogin, EMPTY_PROOF, earlierLoginProof, type Proven, passwordProof } from '../credentials/proof.js'
import { type Evidence, ifUnchanged, reauthenticate } from '../credentials/reauthenticate.js'
import { refusal } from '../credentials/refusals.js'
import { fingerprintOf, replaceCredentials } from '../credentials/replacement.js'
import type { UserChanges } from '../users/directory.js'
import { Note } from '../users/notes.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { assertMayAdd, reportAddition } from '../ways-in/notices.js'
import { checkSecondFactor, hasShownCode } from './check.js'
import { findStep, isMissing, newFactor, newRecoveryCodes, recoveryDigest, tidyCode, uriOf } from './codes.js'
import { decryptFactor, encryptedFactorOf, encryptFactor, factorOf } from './encryption.js'
import { spendOn } from './one-time-code.js'
import type { TotpSettings } from './settings.js'
import { timedCode } from './spending.js'

/** What the user's authenticator app needs. */
export interface TotpEnrolment {
  /** In base32, for typing in. */
  secret: string
  /** The `otpauth://` URI, for a QR code. */
  uri: string
}

// It waits in the store, so that an abandoned enrolment leaves the user's row as it was.
const ENROLMENT = new Note<{ factor: string; credentials: string; login?: EarlierLogin | undefined }>('pending', 'totp')
const ENROLMENT_MS = 15 * 60_000

export async function startTotp(context: Context, given: User, evidence: Evidence): Promise<TotpEnrolment> {
  const settings = settingsOf(context, 'startTotp()')
  const [subject, factor] = [subjectOf(given), newFactor()]
  const { user, credentials, caller, login } = await reauthenticate(context, subject, evidence)
  const isExcused = isMissing(evidence.code) && hasRunOutOfCodes(settings, user, caller)
  const proof = isExcused ? EMPTY_PROOF : await checkSecondFactor(context, user, evidence.code)
  const pending = { factor: encryptFactor(settings, user, factor), credentials, login }
  await spendOn(proof.code, () => ENROLMENT.write(context.store, subject, pending, ENROLMENT_MS))
  return { secret: factor.secret, uri: uriOf(factor, settings.issuer, String(user.username || user.email || subject)) }
}

export async function confirmTotp(
  context: Context,
  given: User,
  code: unknown
): Promise<Proven & { recoveryCodes: string[] }> {
  const settings = settingsOf(context, 'confirmTotp()')
  const subject = subjectOf(given)
  const pending = await ENROLMENT.read(context.store, subject)
  if (pending === null) throw refusal(context, subject, 'enrolment')
  if (isMissing(code)) throw refusal(context, subject, 'noCode')
  if (pending.login) await assertMayAdd(context, subject)
  const factor = decryptFactor(settings, given, pending.factor)
  const step = findStep(factor, tidyCode(code))
  // A count of its own: fumbling with a new factor must not lock the user out of the one that she has.
  const isRight = await context.throttle.codeCheck('enrolment', subject, step !== null)
  if (!isRight || step === null) throw refusal(context, subject, 'code')

  const recoveryCodes = newRecoveryCodes()
  const encrypted = encryptFactor(settings, given, { ...factor, recovery: recoveryCodes.map(recoveryDigest) })
  let passwordHash = ''
  const review = (stored: User): UserChanges => {
    // The recovery codes are shown only in this answer.
    assertClientWaits(context.request)
    // A new password or factor ends the enrolment, and so does this write.
    if (fingerprintOf(assertMayLogIn(stored)) !== pending.credentials) throw refusal(context, subject, 'enrolment')
    passwordHash = passwordHashOf(stored) ?? ''
    return { totp: encrypted }
  }
  const used = timedCode(context, subject, factor.id, step)
  const user = await spendOn(used, () => replaceCredentials(context, subject, { review }))
  if (pending.login) await reportAddition(context, user, 'totp')
  // Otherwise it would count again once the factor is removed.
  await Promise.allSettled([ENROLMENT.remove(context.store, subject, pending)])
  const shown = { factorId: factor.id, methods: ['otp'] }
  const proof = pending.login ? earlierLoginProof(context, pending.login, shown) : passwordProof(passwordHash, shown)
  return { user, recoveryCodes, proof }
}

/** The other logins end, since one of them may be on the phone that was lost. */
export async function removeTotp(context: Context, given: User, evidence: Evidence): Promise<User> {
  settingsOf(context, 'removeTotp()')
  const subject = subjectOf(given)
  const checked = await reauthenticate(context, subject, evidence)
  if (encryptedFactorOf(checked.user) === null) return checked.user
  const { code } = await checkSecondFactor(context, checked.user, evidence.code)
  const review = ifUnchanged(context, checked, { totp: null })
  return spendOn(code, () => replaceCredentials(context, subject, { review, kept: checked.caller }))
}

/** Whether the caller gave a code at her login, and has no recovery code left to give now. */
function hasRunOutOfCodes(settings: TotpSettings, user: User, caller: Credential | null): boolean {
  return hasShownCode(caller?.claims) && factorOf(settings, user)?.recovery.length === 0
}

export function settingsOf({ totp }: Context, feature: string): TotpSettings {
  if (totp === null) throw configError(`${feature} needs the totp option`)
  return totp
}
