import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { assertClientWaits } from '../../common/request.js'
import { type Credential, misusedToken } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { EMPTY_PROOF, type Proven, passwordProof } from '../credentials/proof.js'
import { assertUnchanged, checkCurrentPassword } from '../credentials/reauthenticate.js'
import { refusal } from '../credentials/refusals.js'
import { fingerprintOf, replaceCredentials } from '../credentials/replacement.js'
import type { UserChanges } from '../users/directory.js'
import { Note } from '../users/notes.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { checkSecondFactor } from './check.js'
import { findStep, isMissing, newFactor, newRecoveryCodes, recoveryDigest, tidyCode, uriOf } from './codes.js'
import { decryptFactor, encryptedFactorOf, encryptFactor } from './encryption.js'
import { spendOn } from './one-time-code.js'
import type { TotpSettings } from './settings.js'
import { timedCode } from './spending.js'
import { writeFactor } from './storage.js'

/** What the user's authenticator app needs. */
export interface TotpEnrolment {
  /** In base32, for typing in. */
  secret: string
  /** The `otpauth://` URI, for a QR code. */
  uri: string
}

// It waits in the store, so that an abandoned enrolment leaves the user's row as it was.
const ENROLMENT = new Note<{ factor: string; credentials: string }>('pending', 'totp')
const ENROLMENT_MS = 15 * 60_000

export async function startTotp(
  context: Context,
  given: User,
  password: unknown,
  code: unknown,
  token?: unknown
): Promise<TotpEnrolment> {
  const settings = settingsOf(context, 'startTotp()')
  const [subject, factor] = [subjectOf(given), newFactor()]
  const caller = await readCaller(context, subject, token)
  const { user, credentials } = await checkCurrentPassword(context, subject, password)
  const isExcused = isMissing(code) && hasRunOutOfCodes(settings, user, caller)
  const proof = isExcused ? EMPTY_PROOF : await checkSecondFactor(context, user, code)
  const pending = { factor: encryptFactor(settings, user, factor), credentials }
  await spendOn(proof.code, () => ENROLMENT.write(context.tokens.settings.store, subject, pending, ENROLMENT_MS))
  return { secret: factor.secret, uri: uriOf(factor, settings.issuer, String(user.username || user.email || subject)) }
}

export async function confirmTotp(
  context: Context,
  given: User,
  code: unknown
): Promise<Proven & { recoveryCodes: string[] }> {
  const settings = settingsOf(context, 'confirmTotp()')
  const subject = subjectOf(given)
  const pending = await ENROLMENT.read(context.tokens.settings.store, subject)
  if (pending === null) throw refusal(context, subject, 'enrolment')
  if (isMissing(code)) throw refusal(context, subject, 'noCode')
  const factor = decryptFactor(settings, given, pending.factor)
  const step = findStep(factor, tidyCode(code))
  // A count of its own: fumbling with a new factor must not lock the user out of the one that she has.
  const isRight = await context.throttle.codeCheck('enrolment', subject, () => step !== null)
  if (!isRight || step === null) throw refusal(context, subject, 'code')

  const recoveryCodes = newRecoveryCodes()
  const encrypted = encryptFactor(settings, given, { ...factor, recovery: recoveryCodes.map(recoveryDigest) })
  let passwordHash = ''
  const switchOn = (): Promise<User> =>
    replaceCredentials(context, subject, async (stored) => {
      // The recovery codes are shown only in this answer.
      assertClientWaits(context.request)
      // A new password or factor ends the enrolment, and so does this write.
      if (fingerprintOf(assertMayLogIn(stored)) !== pending.credentials) throw refusal(context, subject, 'enrolment')
      passwordHash = passwordHashOf(stored) ?? ''
      return async () => {
        await writeFactor(context, stored, encrypted)
        context.tokens.events.emit('totp.added', subject)
        return { totp: encrypted }
      }
    })
  const user = await spendOn(timedCode(context, subject, factor.id, step), switchOn)
  // Otherwise it would count again once the factor is removed.
  await Promise.allSettled([ENROLMENT.remove(context.tokens.settings.store, subject, pending)])
  return { user, recoveryCodes, proof: passwordProof(passwordHash, { factorId: factor.id, methods: ['otp'] }) }
}

/** The other logins end, since one of them may be on the phone that was lost. */
export async function removeTotp(
  context: Context,
  given: User,
  password: unknown,
  code: unknown,
  token?: unknown
): Promise<User> {
  settingsOf(context, 'removeTotp()')
  const subject = subjectOf(given)
  const caller = await readCaller(context, subject, token)
  const checked = await checkCurrentPassword(context, subject, password)
  if (encryptedFactorOf(checked.user) === null) return checked.user
  const proof = await checkSecondFactor(context, checked.user, code)
  const prepare = async (stored: User): Promise<() => Promise<UserChanges>> => {
    assertUnchanged(context, checked, stored)
    return async () => {
      await writeFactor(context, stored, null)
      context.tokens.events.emit('totp.removed', subject)
      return { totp: null }
    }
  }
  return spendOn(proof.code, () => replaceCredentials(context, subject, prepare, caller))
}

/** The login that asks for a change. A token object is trusted no further than its text. */
async function readCaller({ tokens }: Context, subject: string, token: unknown): Promise<Credential | null> {
  if (token === undefined || token === null) return null
  if (!isRecord(token)) throw configError('token must be request.token')
  const verified = await tokens.verifier.verify(token.raw, 'access')
  if (!verified.isOwnUser || verified.subject !== subject) throw misusedToken("The token is another user's")
  return verified
}

/** Whether the caller gave a code at her login, and has no recovery code left to give now. */
function hasRunOutOfCodes(settings: TotpSettings, user: User, caller: Credential | null): boolean {
  const [encrypted, amr] = [encryptedFactorOf(user), caller?.claims.amr]
  if (encrypted === null || !Array.isArray(amr) || !amr.includes('otp')) return false
  return decryptFactor(settings, user, encrypted).recovery.length === 0
}

function settingsOf({ totp }: Context, feature: string): TotpSettings {
  if (totp === null) throw configError(`${feature} needs the totp option`)
  return totp
}
