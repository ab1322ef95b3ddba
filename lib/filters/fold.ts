import { configError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import { type Pointer, parsePointer } from '../common/pointer.js'
import type { Filter, FilterLeaf } from '../rules/filter.js'

const LEAF_OPS = ['null', 'notNull', 'in', 'notIn', 'includes', 'excludes', 'lt', 'lte', 'gt', 'gte']

/** How one adapter writes each part of a filter. */
export interface Writer<Written> {
  constant(holds: boolean): Written
  group(op: 'and' | 'or', members: Written[]): Written
  leaf(leaf: FilterLeaf): Written
}

/** Writes a filter from its leaves up. `caller` names the adapter in an error. */
export function fold<Written>(filter: Filter, caller: string, writer: Writer<Written>): Written {
  if (typeof filter === 'boolean') return writer.constant(filter)
  if (isRecord(filter) && 'filters' in filter && (filter.op === 'and' || filter.op === 'or')) {
    const members = filter.filters.map((member) => fold(member, caller, writer))
    return members.length === 0 ? writer.constant(filter.op === 'and') : writer.group(filter.op, members)
  }
  // To many a query builder, whatever it does not know is no condition at all.
  if (!isRecord(filter) || !LEAF_OPS.includes(filter.op)) {
    throw configError(`${caller} needs what a resource's filter() gives. Is its await missing?`)
  }
  return writer.leaf(filter as FilterLeaf)
}

export function keysOf({ field }: FilterLeaf): Pointer {
  return /[/~]/.test(field) ? parsePointer(`/${field}`, "A filter's field") : [field]
}
