import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import type { Context } from '../context.js'
import { withUserLock } from '../users/lock.js'
import { subjectOf } from '../users/rows.js'
import { encryptedFactorOf, encryptFactor, type Factor, factorOf } from './encryption.js'
import type { TotpSettings } from './settings.js'

/** Writes the user's `totp` field and reads it back, since an adapter may drop a field that it does not know. */
export async function writeFactor(context: Context, user: User, totp: string | null): Promise<void> {
  const before = encryptedFactorOf(user)
  try {
    await context.users.update(user, { totp })
    if (encryptedFactorOf(await context.users.reload(user, { totp })) === totp) return
    throw configError(
      'users.update must store the field totp whole, null included, and users.identify must give it back'
    )
  } catch (error) {
    // The write may have landed unanswered, cut short or unseen, and each could lock the user out.
    if (totp !== null) await Promise.allSettled([context.users.update(user, { totp: before })])
    throw error
  }
}

/** Encrypts the stored factor anew, after `change`. False if the user no longer has it, or `change` gives null. */
export function rewriteFactor(
  context: Context,
  settings: TotpSettings,
  user: User,
  id: string,
  change: (factor: Factor, stored: User) => MaybePromise<Factor | null>
): Promise<boolean> {
  const subject = subjectOf(user)
  return withUserLock(context.store, subject, async () => {
    const stored = await context.users.bySubject(subject)
    const current = factorOf(settings, stored)
    const next = current?.id === id ? await change(current, stored) : null
    if (next !== null) await writeFactor(context, stored, encryptFactor(settings, stored, next))
    return next !== null
  })
}
