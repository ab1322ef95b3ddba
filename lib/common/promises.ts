import { configError } from './errors.js'

/** A value, now or later. */
export type MaybePromise<T> = T | Promise<T>

/** Goes on with a value, and makes no promise where it is there already. */
export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** Hands a failure of `work` to `recover`, whether it throws or rejects, and makes no promise of its own. */
export function orElse<T>(work: () => MaybePromise<T>, recover: (error: unknown) => T): MaybePromise<T> {
  try {
    const result = work()
    return result instanceof Promise ? result.catch(recover) : result
  } catch (error) {
    return recover(error)
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function'
}

/** For a user's function that must answer at once: its promise must not be mistaken for the answer. */
export function refusePromise<T>(value: T, name: string): T {
  if (!isThenable(value)) return value
  value.then(undefined, () => {})
  throw configError(`${name} must not be async`)
}
