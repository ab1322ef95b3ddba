import { refusePromise } from '../../common/promises.js'
import { Refusal, refuse } from '../issues.js'
import { SchemaError } from '../schema-error.js'
import type { Callback } from '../spec.js'
import type { Dictionary } from '../values.js'

/** A result that waits for callbacks. They run once all has passed, and so never for a member that was not chosen. */
export class Deferred {
  #finish: (() => unknown) | undefined
  #result: unknown

  constructor(finish: () => unknown) {
    this.#finish = finish
  }

  static resolve(value: unknown): unknown {
    if (!(value instanceof Deferred)) return value
    if (value.#finish) value.#result = value.#finish()
    value.#finish = undefined
    return value.#result
  }
}

/** Goes on with a result as soon as it is there. */
export function onceResolved(result: unknown, next: (value: unknown) => unknown): unknown {
  if (result instanceof Deferred) return new Deferred(() => onceResolved(Deferred.resolve(result), next))
  return result instanceof Refusal ? result : next(result)
}

/** Resolves the fields or items of a new object or list in place. */
export function deferEntries(container: object, wireKey: (name: string) => string = String): Deferred {
  return new Deferred(() => {
    for (const [name, pending] of Object.entries(container)) {
      if (!(pending instanceof Deferred)) continue
      const value = Deferred.resolve(pending)
      if (value instanceof Refusal) return value.under(wireKey(name))
      ;(container as Dictionary)[name] = value
    }
    return container
  })
}

/** Calls a function of the app's, which refuses a value by throwing `SchemaError`. */
export function call(fn: Callback, value: unknown): unknown {
  try {
    return refusePromise(fn(value as never), 'A function in a schema')
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error
    const refusal = refuse('custom', error.message)
    return error.issues.length > 0
      ? new Refusal(error.issues.map((issue) => ({ ...refusal.issues[0], ...issue })))
      : refusal
  }
}
