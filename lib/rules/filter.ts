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

/** A condition on a row, with no negation. A group has two members or more. */
export type Where<Leaf> = boolean | WhereNode<Leaf>
type WhereNode<Leaf> = Leaf | { readonly op: 'and' | 'or'; readonly filters: readonly WhereNode<Leaf>[] }

/** The rows that a caller may have: all, none, or those that meet a condition. It is plain data. */
export type Filter = Where<FilterLeaf>

export function all<Leaf extends { op: string } = FilterLeaf>(...members: Where<NoInfer<Leaf>>[]): Where<Leaf> {
  return join('and', members)
}

export function any<Leaf extends { op: string } = FilterLeaf>(...members: Where<NoInfer<Leaf>>[]): Where<Leaf> {
  return join('or', members)
}

export function join<Leaf extends { op: string }>(op: 'and' | 'or', members: readonly Where<Leaf>[]): Where<Leaf> {
  const decisive = op === 'or'
  const filters: WhereNode<Leaf>[] = []
  for (const member of members) {
    if (member === decisive) return decisive
    if (typeof member === 'boolean') continue
    if ('filters' in member && member.op === op) filters.push(...member.filters)
    else filters.push(member)
  }
  return filters.length > 1 ? { op, filters } : (filters[0] ?? !decisive)
}
