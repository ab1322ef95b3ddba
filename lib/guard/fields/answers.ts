// The hooks that apply read rules to all that a route sends.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addFirstHook, addLastHook } from '../../fastify-internals/late-changes.js'
import { authenticate } from '../enforce/authenticate.js'
import { discardPayload } from '../enforce/early-answers.js'
import { toError } from '../enforce/run-check.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import type { CompiledFields } from './compile.js'
import { blank, omit, withoutInside } from './copies.js'
import { opaqueAnswer, pickReadable } from './reading.js'

/** `sets` are those of the guards' field rules that hide something. */
export function guardAnswers(
  route: KeptRoute,
  guards: readonly CompiledGuard[],
  sets: readonly CompiledFields[],
  parts: GuardParts
): void {
  async function pick(request: FastifyRequest, answer: unknown): Promise<unknown> {
    let picked = answer
    for (const guard of guards) {
      // A hook may have answered before the guard's own turn.
      const caller = await authenticate(parts, request, guard)
      for (const fields of guard.fields) {
        if (fields.read.length > 0) picked = await pickReadable(parts, request, caller, fields, answer, blank, picked)
      }
    }
    return picked
  }

  addFirstHook(route, 'preSerialization', function gatehousePick(request, reply, payload, done) {
    const state = stateOf(request)
    // After an error, a handler that is still running may send before the error handler does.
    if (state.failure === 'timeout' || (state.failure && isSuccess(reply))) return done(null, hideAll(payload, sets))
    if (!isSuccess(reply)) return done(null, payload)
    state.picking = 'running'
    state.isAnsweredEarly = true
    pick(request, payload).then(
      (answer) => {
        state.picking = 'done'
        done(null, answer)
      },
      (thrown: unknown) => {
        state.picking = undefined
        state.isAnsweredEarly = false
        done(toError(thrown))
      }
    )
  })
  addFirstHook(route, 'onSend', function gatehousePicked(request, reply, payload, done) {
    const state = stateOf(request)
    const { picking, failure } = state
    // An async handler that has called `send` without returning the reply: Fastify sends nothing in its place.
    if (picking === 'running' && payload === undefined && !failure) return
    if (picking === 'done') state.picking = undefined
    if (picking === 'done' || failure || !isSuccess(reply) || payload === undefined || payload === '') return done()
    discardPayload(reply, payload)
    done(opaqueAnswer((sets[0] as CompiledFields).resource.name))
  })
  addFirstHook(route, 'onError', function gatehouseFailed(request, _reply, error, done) {
    stateOf(request).failure = error.code === 'FST_ERR_HANDLER_TIMEOUT' ? 'timeout' : 'error'
    done()
  })
  // While a hook's answer is being picked, Fastify does not know that there is one.
  addLastHook(route, 'preHandler', function gatehouseUnanswered(request, _reply, done) {
    if (!stateOf(request).isAnsweredEarly) done()
  })
}

function hideAll(payload: unknown, sets: readonly CompiledFields[]): unknown {
  const pointers = sets.flatMap(({ at, read }) => read.map(({ pointer }) => [...at, ...pointer]))
  return pointers.reduce((rest, pointer) => withoutInside(rest, pointer, omit) ?? null, payload)
}

function isSuccess({ statusCode }: FastifyReply): boolean {
  return statusCode >= 200 && statusCode < 300
}
