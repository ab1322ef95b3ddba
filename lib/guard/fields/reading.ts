import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { formatPointer, type Pointer } from '../../common/pointer.js'
import { assertClientWaits } from '../../common/request.js'
import type { Facts } from '../../rules/facts.js'
import type { Where } from '../../rules/filter.js'
import { testLeaf } from '../../rules/leaves/test.js'
import { reduce, type Wanted } from '../../rules/lists/reduce.js'
import { type Leaf, listLeaves } from '../../rules/tree.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, factsForOtherRows, stateOf } from '../request-state.js'
import type { CompiledFields } from './compile.js'
import { hasFields, jsonView, replace, without } from './copies.js'

/** A leaf that reads the row, and the verdict that it must have. */
type RowLeaf = { readonly op: Wanted; readonly leaf: Leaf }

/** A field that the caller may read in some rows, or in none. */
type Limit = { readonly pointer: Pointer; readonly where: Where<RowLeaf> }

/** A copy of `answer` without the fields that the caller may not read. With no caller, that is all with a rule. */
export function pickReadable(
  { loaderBans }: GuardParts,
  request: FastifyRequest,
  caller: Authentication | null,
  fields: CompiledFields,
  answer: unknown
): Promise<unknown> {
  const { resource, read } = fields
  const { rows } = stateOf(request)
  const trees = read.flatMap(({ tree }) => tree ?? [])
  return loaderBans.during(rows, resource, 'fields', trees, async () => {
    const facts = caller && factsForOtherRows(request, caller, resource)
    const limits: Limit[] = []
    for (const { pointer, tree } of read) {
      const where = facts !== null && (tree === null || (await reduce<RowLeaf>(tree, resource, facts, toRowLeaf)))
      if (where !== true) limits.push({ pointer, where })
    }
    const rowTests = trees
      .flatMap(listLeaves)
      .flatMap((leaf) => (leaf.kind === 'rowTest' && leaf.row.resource === resource ? leaf.rule : []))
    const standIn = { resource, row: undefined as unknown }
    const rowFacts = facts && { ...facts, standIn }

    async function pickRows(given: readonly unknown[], views?: readonly unknown[]): Promise<unknown[]> {
      const picked = new Array(given.length)
      for (let index = 0; index < given.length; index++) {
        const row = given[index]
        const view = views === undefined ? jsonView(row) : views[index]
        picked[index] = row
        if (!isRow(view, fields)) continue
        standIn.row = row
        for (const rule of rowTests) rowFacts?.results?.delete(rule)
        let copy = view
        for (const { pointer, where } of limits) {
          let isReadable = holds(where, rowFacts as Facts)
          for (; isReadable === 'waiting'; isReadable = holds(where, rowFacts as Facts)) {
            await rowFacts?.resume?.()
            assertClientWaits(request)
          }
          if (!isReadable) picked[index] = copy = without(copy, pointer)
        }
      }
      return picked
    }

    async function pickAt(value: unknown, [key, ...rest]: Pointer): Promise<unknown> {
      const view = jsonView(value)
      if (key === undefined) return Array.isArray(view) ? pickRows(view) : (await pickRows([value], [view]))[0]
      if (hasFields(view) && view[key] !== undefined) return replace(view, key, await pickAt(view[key], rest))
      throw configError(`The answer has no ${formatPointer(fields.at)}, where ${resource.name}.fields().at() looks`)
    }

    return pickAt(answer, fields.at)
  })
}

function toRowLeaf(leaf: Leaf, op: Wanted): RowLeaf {
  return { op, leaf }
}

function holds(where: Where<RowLeaf>, facts: Facts): boolean | 'waiting' {
  if (typeof where === 'boolean') return where
  if ('leaf' in where) {
    const verdict = testLeaf(where.leaf, facts)
    return verdict === 'waiting' ? verdict : verdict === where.op
  }
  const goesOn = where.op === 'and'
  for (const member of where.filters) {
    const result = holds(member, facts)
    if (result !== goesOn) return result
  }
  return goesOn
}

/** False for a value that can have no fields. It throws for one that may hide some. */
function isRow(view: unknown, { resource }: CompiledFields): view is Record<string, unknown> {
  if (hasFields(view)) return true
  if (view === null || view === undefined || typeof view === 'number' || typeof view === 'boolean') return false
  throw opaqueAnswer(resource.name)
}

export function opaqueAnswer(name: string): Error {
  return configError(
    `${name}.fields() needs an object or a list of objects. For text or a stream, call its pick() and leave it out of the guard`
  )
}
