import { inspect } from 'node:util'
import { askInTime } from '../../common/deadline.js'
import { isThenable, type MaybePromise } from '../../common/promises.js'
import type { TokenSettings } from '../settings.js'

/** Asks one of the app's functions about a key. Its error is about to be logged, and may repeat a query's values. */
export function askAbout(
  raw: string,
  name: string,
  { timeoutMs }: TokenSettings,
  ask: () => unknown
): MaybePromise<unknown> {
  function redact(error: unknown): never {
    const text = inspect(error, { depth: 8, maxStringLength: null, breakLength: Number.POSITIVE_INFINITY })
    throw text.includes(raw) ? new Error(text.replaceAll(raw, '[redacted]')) : error
  }
  return askInTime<unknown>(name, timeoutMs, () => {
    try {
      const answer = ask()
      return isThenable(answer) ? answer.then(undefined, redact) : answer
    } catch (error) {
      return redact(error)
    }
  })
}
