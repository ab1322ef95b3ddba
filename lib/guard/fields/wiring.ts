import type { FastifyReply, FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import type { Pointer } from '../../common/pointer.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addFirstHook, addLastHook } from '../../fastify-internals/late-changes.js'
import { authenticate } from '../enforce/authenticate.js'
import { discardPayload } from '../enforce/early-answers.js'
import { nameRoute } from '../enforce/policies.js'
import { toError } from '../enforce/run-check.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import type { CompiledFields } from './compile.js'
import { blank } from './copies.js'
import { opaqueAnswer, pickReadable } from './reading.js'
import { listKeys } from './writing.js'

/** Whether a response schema would fail without the field, or make a value up for it. */
export type NeedsField = (schema: unknown, pointer: Pointer, route: KeptRoute) => boolean

/** Adds the hooks for the field rules of these guards. */
export function wireFields(
  route: KeptRoute,
  guards: readonly CompiledGuard[],
  parts: GuardParts,
  needsField: NeedsField
): void {
  const all = guards.flatMap((guard) => guard.fields)
  const written = all.filter(({ write }) => write.length > 0)
  const read = all.filter(({ read }) => read.length > 0)
  if (written.length > 0) {
    addLastHook(route, 'preValidation', function gatehouseNoteKeys(request, _reply, done) {
      stateOf(request).sentKeys = new Map(written.map((fields) => [fields, listKeys(request, fields)]))
      done()
    })
  }
  for (const fields of read) assertOptional(route, fields, needsField)
  if (read[0] !== undefined) guardAnswers(route, guards, parts, read[0].resource.name)
}

function assertOptional(route: KeptRoute, { at, read }: CompiledFields, needsField: NeedsField): void {
  const responses = isRecord(route.schema?.response) ? route.schema.response : {}
  const statuses = Object.keys(responses).filter((status) => status.startsWith('2'))
  for (const status of statuses.length > 0 ? statuses : ['default']) {
    const needed = read.find(({ pointer }) => needsField(responses[status], [...at, ...pointer], route))
    if (needed === undefined) continue
    throw configError(
      `The ${status} response of ${nameRoute(route.config)} requires ${needed.name} or gives it a default, but a field rule may take it out`
    )
  }
}

function guardAnswers(route: KeptRoute, guards: readonly CompiledGuard[], parts: GuardParts, name: string): void {
  async function pick(request: FastifyRequest, payload: unknown): Promise<unknown> {
    let answer = payload
    for (const guard of guards) {
      // A hook may have answered before the guard's own turn.
      const caller = await authenticate(parts, request, guard)
      for (const fields of guard.fields) {
        if (fields.read.length > 0) answer = await pickReadable(parts, request, caller, fields, answer, blank)
      }
    }
    return answer
  }

  addFirstHook(route, 'preSerialization', function gatehousePick(request, reply, payload, done) {
    const state = stateOf(request)
    if (state.picking === 'over' || !isSuccess(reply)) return done(null, payload)
    state.picking = 'running'
    state.isAnsweredEarly = true
    pick(request, payload).then(
      (answer) => {
        state.picking = 'over'
        done(null, answer)
      },
      (thrown: unknown) => done(toError(thrown))
    )
  })
  addFirstHook(route, 'onSend', function gatehousePicked(request, reply, payload, done) {
    const { picking } = stateOf(request)
    // An async handler that has called `send` without returning the reply: Fastify sends nothing in its place.
    if (picking === 'running' && payload === undefined) return
    if (picking === 'over' || !isSuccess(reply) || payload === undefined || payload === '') return done()
    discardPayload(reply, payload)
    done(opaqueAnswer(name))
  })
}

function isSuccess({ statusCode }: FastifyReply): boolean {
  return statusCode >= 200 && statusCode < 300
}
