import { GatehouseError } from './errors.js'
import { isThenable, type MaybePromise } from './promises.js'

/** Runs `ask`, and turns a throw, a rejection or too long a wait into a 503. An answer given at once stays synchronous. */
export function askInTime<T>(who: string, milliseconds: number, ask: () => MaybePromise<T>): MaybePromise<T> {
  let answer: MaybePromise<T>
  try {
    answer = ask()
  } catch (cause) {
    throw failed(who, cause)
  }
  if (!isThenable(answer)) return answer
  const pending = answer as PromiseLike<T>
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(timedOut(who)), milliseconds)
    pending.then(
      (value) => {
        clearTimeout(timer)
        resolve(value)
      },
      (cause: unknown) => {
        clearTimeout(timer)
        reject(failed(who, cause))
      }
    )
  })
}

export function failed(who: string, cause: unknown): GatehouseError {
  return unavailable(`${who} failed`, cause)
}

export function timedOut(who: string): GatehouseError {
  return unavailable(`${who} did not answer in time`)
}

export function unavailable(message: string, cause?: unknown): GatehouseError {
  return new GatehouseError('GATEHOUSE_UNAVAILABLE', message, cause === undefined ? {} : { cause })
}
