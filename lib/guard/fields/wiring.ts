import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import type { Pointer } from '../../common/pointer.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addLastHook } from '../../fastify-internals/late-changes.js'
import { nameRoute } from '../enforce/policies.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import { guardAnswers } from './answers.js'
import { listKeys } from './body.js'
import type { CompiledFields } from './compile.js'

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
      stateOf(request).sentKeys = new Map(written.map((fields) => [fields, listKeys(request, fields.at)]))
      done()
    })
  }
  for (const fields of read) assertOptional(route, fields, needsField)
  if (read.length > 0) guardAnswers(route, guards, read, parts)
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
