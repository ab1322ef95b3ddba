import { configError } from '../common/errors.js'
import type { Store } from '../stores/store.js'
import { PROMISES } from './promises.js'
import { Trial } from './trial.js'

/**
 * Checks that a store does what the plugin relies on, and rejects with the first promise that it breaks. It uses
 * random keys and removes them, so the store may be in use.
 *
 * @example In any test runner
 * ```ts
 * test('our store', () => checkStore(ourStore))
 * ```
 */
export async function checkStore(store: Store): Promise<void> {
  const missing = (['get', 'swap', 'increment'] as const).find((method) => typeof store?.[method] !== 'function')
  if (missing !== undefined) throw configError(`checkStore() needs a store, and this has no method ${missing}`)
  const trial = new Trial(store)
  // As at start-up: after a failure here, later calls must recover by themselves.
  await trial.ready().catch(() => {})
  try {
    for (const [promise, check] of Object.entries(PROMISES)) await keeps(promise, check(trial))
  } catch (error) {
    // Whatever fails now is the same fault again.
    await trial.removeAll().catch(() => {})
    throw error
  }
  await keeps('swap removes an entry', trial.removeAll())
}

async function keeps(promise: string, checking: Promise<unknown>): Promise<void> {
  try {
    await checking
  } catch (error) {
    const { message, cause } = error as Error
    const detail = cause instanceof Error ? `${message}: ${cause.message}` : message
    throw new Error(`The store breaks the promise "${promise}": ${detail}`, cause === undefined ? {} : { cause })
  }
}
