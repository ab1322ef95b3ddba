import { randomUUID } from 'node:crypto'
import type { User } from '../../../types/user.js'
import { digest, entryKey } from '../../stores/entries.js'
import { type Hold, holdOn } from '../../stores/hold.js'
import type { Context } from '../context.js'
import { refusal } from '../credentials/refusals.js'
import { subjectOf } from '../users/rows.js'
import { CODE_LIFE_MS, hasNewCodes } from './codes.js'
import type { Factor } from './encryption.js'
import { OneTimeCode } from './one-time-code.js'
import type { TotpSettings } from './settings.js'
import { rewriteFactor } from './storage.js'

// The row says for good that a recovery code is used. The store covers for a cache or a replica that lags.
const RECOVERY_MARK_MS = 30 * 86_400_000

/** The six digits of one time step, which work once (RFC 6238 section 5.2). */
export function timedCode(context: Context, subject: string, factorId: string, step: number): OneTimeCode {
  const mark = markOf(context, 'totp', `${factorId}-${step}`, CODE_LIFE_MS)
  return new OneTimeCode({
    async take(): Promise<void> {
      if (!(await mark.take().catch((error) => releaseAndThrow(mark, error)))) throw refusal(context, subject, 'code')
    },
    giveBack: () => mark.release()
  })
}

export function recoveryCode(
  context: Context,
  settings: TotpSettings,
  user: User,
  checked: Factor,
  digested: string
): OneTimeCode {
  const [subject, factorId] = [subjectOf(user), checked.id]
  const mark = markOf(context, 'recovery', digest(`${factorId} ${digested}`), RECOVERY_MARK_MS)
  const others = ({ recovery }: Factor): string[] => recovery.filter((other) => other !== digested)
  // The mark is set under the lock, as the store's last call before the write: an outage cannot strand it.
  const strikeOut = async (factor: Factor): Promise<Factor | null> =>
    factor.recovery.includes(digested) && (await mark.take()) ? { ...factor, recovery: others(factor) } : null
  const restore = (factor: Factor): Factor | null =>
    hasNewCodes(checked, factor) ? null : { ...factor, recovery: [...others(factor), digested] }
  return new OneTimeCode({
    async take(): Promise<void> {
      const isFirst = await rewriteFactor(context, settings, user, factorId, strikeOut).catch((error) =>
        releaseAndThrow(mark, error)
      )
      if (!isFirst) throw refusal(context, subject, 'code')
      context.events.emit('recovery_code.used', subject)
    },
    async giveBack(): Promise<void> {
      await rewriteFactor(context, settings, user, factorId, restore).catch((err: unknown) =>
        context.log.warn({ err }, 'Could not give back the recovery code of a request that failed')
      )
      await mark.release()
    }
  })
}

/** The store's note that a code is used. */
function markOf({ store }: Context, kind: 'totp' | 'recovery', name: string, ttl: number): Hold {
  return holdOn(store, entryKey('used', kind, name), `used ${randomUUID()}`, ttl)
}

async function releaseAndThrow(mark: Hold, error: unknown): Promise<never> {
  await mark.release()
  throw error
}
