import { plainSpelling } from '../common/spellings.js'
import { UNREAD } from '../rules/facts.js'
import { MISFIT, readAs } from '../rules/field-types.js'
import type { Filter, FilterLeaf, FilterValue } from '../rules/filter.js'
import { readField } from '../rules/paths/read.js'
import { fold, keysOf } from './fold.js'

/**
 * Whether a row in memory passes the filter.
 *
 * @example A cached list
 * ```ts
 * const filter = await document.filter(request, mayRead)
 * return cached.filter((row) => matches(filter, row))
 * ```
 */
export function matches(filter: Filter, row: unknown): boolean {
  const passes = fold<boolean>(filter, 'matches()', {
    constant: (holds) => holds,
    group: (op, members) => (op === 'and' ? !members.includes(false) : members.includes(true)),
    leaf: (leaf) => meets(leaf, readAs(leaf.type, readField(row, keysOf(leaf))))
  })
  // No row is not a row of nulls.
  return passes && (filter === true || (row !== null && row !== undefined))
}

function meets(leaf: FilterLeaf, value: unknown): boolean {
  if (leaf.op === 'null') return value === null
  if (value === null || value === UNREAD) return false
  if (leaf.op === 'notNull') return true
  if (value === MISFIT) return false
  switch (leaf.op) {
    case 'in':
      return leaf.values.includes(value as FilterValue)
    case 'notIn':
      return isNoneOf(leaf.values, value)
    case 'includes':
      return (value as FilterValue[]).some((item) => leaf.values.includes(item))
    case 'excludes':
      return (value as unknown[]).every((item) => item === null || (item !== MISFIT && isNoneOf(leaf.values, item)))
    case 'lt':
      return (value as number) < leaf.value.valueOf()
    case 'lte':
      return (value as number) <= leaf.value
    case 'gt':
      return (value as number) > leaf.value
    case 'gte':
      return (value as number) >= leaf.value.valueOf()
  }
}

function isNoneOf(values: readonly FilterValue[], value: unknown): boolean {
  if (typeof value !== 'string') return !values.includes(value as FilterValue)
  const plain = plainSpelling(value)
  return values.every((other) => plainSpelling(other as string) !== plain)
}
