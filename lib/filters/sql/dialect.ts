import type { ItemType } from '../../rules/field-types.js'
import type { FilterLeaf } from '../../rules/filter.js'
import { type Sql, sql } from './pieces.js'

export type ListLeaf = Extract<FilterLeaf, { op: 'includes' | 'excludes' }>

/**
 * What each database says in its own way. A condition may be NULL where it does not hold, and has no OR outside
 * parentheses. Those that start with `is` ask whether the guard would read a column's value as that type.
 */
export interface Dialect {
  readonly quote: string
  placeholder(position: number): string
  /** Wraps a test that nearly every row passes, once it has passed the comparison that an index serves. */
  recheck(test: Sql): Sql
  isNull(column: Sql): Sql

  /** It may hold for NULL. */
  isText(column: Sql): Sql
  /** Whether the text is groups of so many hex digits in lower case, with dashes between them. */
  isHex(column: Sql, groups: readonly number[]): Sql
  /** For an index. It holds at least where the column is one of the texts. */
  mayBeAmong(column: Sql, texts: readonly string[]): Sql
  /** The text that the driver gives, to be compared byte by byte. */
  exactText(column: Sql): Sql
  /** The same without white space at its end; that without zeros at its end; and that as the digits of an id. */
  spellings(column: Sql): { trimmed: Sql; withoutZeros: Sql; hexDigits: Sql }

  isInteger(column: Sql): Sql
  /** Whether the column is one of these, which `integer` or `flag` has made. */
  hasInteger(column: Sql, values: readonly Sql[]): Sql
  /** A parameter, for a value of 64 bits at most. */
  integer(value: number | bigint): Sql
  fraction(value: number): Sql
  /** Each double that a driver may make of the column, or NULL. */
  doubles(column: Sql): Sql[]
  flag(value: boolean): Sql
  /** `bound` is the date as the driver should be given it. */
  compareDate(column: Sql, op: 'lt' | 'gte', date: Date, bound: unknown): Sql

  isList(column: Sql): Sql
  isNullList(column: Sql): Sql
  /** Whether an item that is not null passes `test`, which is given NULL for an item of another type. */
  someItem(column: Sql, type: ItemType, test: (item: Sql) => Sql): Sql
  /** Only where lists are not JSON: what `someItem` would say of these values, in a way that an index serves. */
  overlaps?(column: Sql, type: ItemType, values: ListLeaf['values']): Sql
  /** A parameter for the app to compare with a join table's column, as exactly as a parameter can ask for. */
  joinedText(text: string, leaf: ListLeaf): Sql
}

export function fitsBits(value: number | bigint, bits: number): boolean {
  return value >= -(2 ** (bits - 1)) && value < 2 ** (bits - 1)
}

export function hasAtMost64Bits(column: Sql): Sql {
  return sql`${column} BETWEEN -9223372036854775808 AND 9223372036854775807`
}

export function hexPattern(groups: readonly number[]): string {
  return groups.map((length) => `[0-9a-f]{${length}}`).join('-')
}
