import type { ItemType, ScalarType } from './field-types.js'

/** What a column of each type is compared with. An integer is a BigInt only past 2^53. */
export type FilterValue = string | number | bigint | boolean

/**
 * One condition on one field, which is a JSON Pointer without its first slash. Every value fits the `type`.
 * A row whose field is null, or holds a value of another type, passes none but `null` or `notNull`.
 */
export type FilterLeaf = { readonly field: string } & (
  | { readonly op: 'null' | 'notNull'; readonly type: ScalarType | `${ItemType}[]` }
  /** `in` compares exactly. `notIn` also shuts out other spellings of its texts, and its list may be empty. */
  | { readonly op: 'in' | 'notIn'; readonly type: Exclude<ScalarType, 'date'>; readonly values: readonly FilterValue[] }
  /** Some item is `in` the values; each item that is not null is `notIn` them. */
  | { readonly op: 'includes' | 'excludes'; readonly type: `${ItemType}[]`; readonly values: readonly FilterValue[] }
  | { readonly op: 'lt' | 'lte' | 'gt' | 'gte'; readonly type: 'integer' | 'number'; readonly value: number }
  /** Only these two, so that a column's microseconds do not matter. */
  | { readonly op: 'lt' | 'gte'; readonly type: 'date'; readonly value: Date }
)

/** A group has two members or more. */
export type FilterNode = FilterLeaf | { readonly op: 'and' | 'or'; readonly filters: readonly FilterNode[] }

/** The rows that a caller may have: all, none, or those that meet a condition. It is plain data. */
export type Filter = boolean | FilterNode

export function all(...filters: Filter[]): Filter {
  return join('and', filters)
}

export function any(...filters: Filter[]): Filter {
  return join('or', filters)
}

function join(op: 'and' | 'or', given: readonly Filter[]): Filter {
  const decisive = op === 'or'
  const filters: FilterNode[] = []
  for (const filter of given) {
    if (filter === decisive) return decisive
    if (typeof filter === 'boolean') continue
    if (filter.op === op) filters.push(...filter.filters)
    else filters.push(filter)
  }
  return filters.length > 1 ? { op, filters } : (filters[0] ?? !decisive)
}
