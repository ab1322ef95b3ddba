import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { formatPointer, type Pointer } from '../../common/pointer.js'
import type { MaybePromise } from '../../common/promises.js'
import { assertClientWaits } from '../../common/request.js'
import { RowConditions } from '../../rules/lists/row-conditions.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, factsForOtherRows, stateOf } from '../request-state.js'
import type { CompiledFields } from './compile.js'
import { hasFields, jsonView, type Remove, replace, without } from './copies.js'

/** A field that the caller may read in some rows, or in none. */
interface Limit {
  readonly pointer: Pointer
  isReadable(): boolean | 'waiting'
}

/**
 * A copy of `answer` without the fields that the caller may not read. With no caller, that is all with a rule.
 * `soFar` is the answer as other field rules have left it. Rules still read `answer`.
 */
export function pickReadable(
  { loaderBans }: GuardParts,
  request: FastifyRequest,
  caller: Authentication | null,
  { resource, read, at }: CompiledFields,
  answer: unknown,
  remove: Remove,
  soFar = answer
): MaybePromise<unknown> {
  const conditions = caller && new RowConditions(resource, factsForOtherRows(request, caller, resource))
  const limits: Limit[] = []

  /** Picks on from the end of `picked`, and stops early where a function of the user's is pending. */
  function pickSome(rows: readonly unknown[], copies: readonly unknown[], picked: unknown[]): void {
    while (picked.length < copies.length) {
      let row = copies[picked.length]
      let view = jsonView(row)
      if (hasFields(view)) {
        conditions?.turnTo(rows[picked.length])
        for (const { pointer, isReadable } of limits) {
          const verdict = isReadable()
          if (verdict === 'waiting') return
          if (!verdict) row = view = without(view as Record<string, unknown>, pointer, remove)
        }
      } else if (!isFieldless(view)) throw opaqueAnswer(resource.name)
      picked.push(row)
    }
  }

  async function pickAt(value: unknown, copy: unknown, [key, ...rest]: Pointer): Promise<unknown> {
    const view = jsonView(value)
    const copyView = copy === value ? view : jsonView(copy)
    if (key !== undefined) {
      if (!hasFields(view) || view[key] === undefined) {
        throw configError(`The answer has no ${formatPointer(at)}, where ${resource.name}.fields().at() looks`)
      }
      if (!hasFields(copyView) || copyView[key] === undefined) return copy
      return replace(copyView, key, await pickAt(view[key], copyView[key], rest))
    }
    const isList = Array.isArray(view) && Array.isArray(copyView)
    const [rows, copies] = isList ? [view, copyView] : [[value], [copy]]
    const picked: unknown[] = []
    for (pickSome(rows, copies, picked); picked.length < copies.length; pickSome(rows, copies, picked)) {
      await conditions?.resume()
      assertClientWaits(request)
    }
    return isList ? picked : picked[0]
  }

  return loaderBans.during(stateOf(request).rows, resource, 'fields', read, async () => {
    for (const { pointer, tree } of read) {
      const isReadable = conditions !== null && (tree === null || (await conditions.prepare(tree)))
      if (isReadable !== true) limits.push({ pointer, isReadable: isReadable || (() => false) })
    }
    return pickAt(answer, soFar, at)
  })
}

function isFieldless(value: unknown): boolean {
  return value === null || value === undefined || typeof value === 'number' || typeof value === 'boolean'
}

export function opaqueAnswer(name: string): Error {
  return configError(
    `${name}.fields() needs an object or a list of objects, not a promise of one. To send text or a stream, leave it out of the guard and call its pick() on the rows`
  )
}
