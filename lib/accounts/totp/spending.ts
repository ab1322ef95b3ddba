import { randomUUID } from 'node:crypto'
import type { User } from '../../../types/user.js'
import { digest, entryKey } from '../../stores/entries.js'
import type { Store } from '../../stores/store.js'
import type { Context } from '../context.js'
import { refusal } from '../credentials/refusals.js'
import { subjectOf } from '../users/rows.js'
import { CODE_LIFE_MS } from './codes.js'
import type { Factor } from './encryption.js'
import { OneTimeCode } from './one-time-code.js'
import type { TotpSettings } from './settings.js'
import { rewriteFactor } from './storage.js'

// The row says for good that a recovery code is used. The store covers for a cache or a replica that lags.
const RECOVERY_MARK_MS = 30 * 86_400_000

/** The six digits of one time step, which work once (RFC 6238 section 5.2). */
export function timedCode(context: Context, subject: string, factorId: string, step: number): OneTimeCode {
  const mark = new Mark(context, entryKey('used', 'totp', `${factorId}-${step}`), CODE_LIFE_MS)
  return new OneTimeCode({
    async take(): Promise<void> {
      if (!(await mark.set().catch(mark.clearAndThrow))) throw refusal(context, subject, 'code')
    },
    giveBack: () => mark.clear()
  })
}

export function recoveryCode(
  context: Context,
  settings: TotpSettings,
  user: User,
  factorId: string,
  digested: string
): OneTimeCode {
  const subject = subjectOf(user)
  const mark = new Mark(context, entryKey('used', 'recovery', digest(`${factorId} ${digested}`)), RECOVERY_MARK_MS)
  const others = ({ recovery }: Factor): string[] => recovery.filter((other) => other !== digested)
  // The mark is set under the lock, as the store's last call before the write: an outage cannot strand it.
  const strikeOut = async (factor: Factor): Promise<Factor | null> =>
    factor.recovery.includes(digested) && (await mark.set()) ? { ...factor, recovery: others(factor) } : null
  const restore = (factor: Factor): Factor => ({ ...factor, recovery: [...others(factor), digested] })
  return new OneTimeCode({
    async take(): Promise<void> {
      const isFirst = await rewriteFactor(context, settings, user, factorId, strikeOut).catch(mark.clearAndThrow)
      if (!isFirst) throw refusal(context, subject, 'code')
      context.tokens.events.emit('recovery_code.used', subject)
    },
    async giveBack(): Promise<void> {
      await rewriteFactor(context, settings, user, factorId, restore).catch((err: unknown) =>
        context.log.warn({ err }, 'Could not give back the recovery code of a request that failed')
      )
      await mark.clear()
    }
  })
}

/** The store's note that a code is used. Its random value lets a caller clear its own, and nobody else's. */
class Mark {
  readonly #value = `used ${randomUUID()}`
  readonly #store: Store
  readonly #key: string
  readonly #ttl: number

  constructor({ tokens }: Context, key: string, ttl: number) {
    this.#store = tokens.settings.store
    this.#key = key
    this.#ttl = ttl
  }

  async set(): Promise<boolean> {
    return this.#store.swap(this.#key, null, this.#value, this.#ttl)
  }

  async clear(): Promise<void> {
    await Promise.allSettled([(async () => this.#store.swap(this.#key, this.#value, null, 1))()])
  }

  /** A write that fails may have landed all the same. */
  readonly clearAndThrow = async (error: unknown): Promise<never> => {
    await this.clear()
    throw error
  }
}
