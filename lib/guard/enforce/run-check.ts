import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { stateOf } from '../request-state.js'

export type Done = (error?: Error) => void
type Check = (request: FastifyRequest) => MaybePromise<void>

/** Runs a check that may throw or wait as a callback-style hook, which costs no promise when it does neither. */
export function runAsHook(check: Check, request: FastifyRequest, done: Done): void {
  // While an early answer waits for its guards, Fastify does not know that there is one, and would go on.
  if (!stateOf(request).isAnsweredEarly) runCheck(check, request, done)
}

export function runCheck(check: Check, request: FastifyRequest, done: Done): void {
  let outcome: MaybePromise<void>
  try {
    outcome = check(request)
  } catch (thrown) {
    done(toError(thrown))
    return
  }
  if (outcome === undefined) done()
  else
    outcome.then(
      () => done(),
      (thrown: unknown) => done(toError(thrown))
    )
}

// `done(undefined)` would let the request through.
export function toError(thrown: unknown): Error {
  return typeof thrown === 'object' && thrown !== null
    ? (thrown as Error)
    : configError('A function in the guard threw something that is not an Error', thrown)
}
