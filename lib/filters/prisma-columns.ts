// A leaf as a condition on one scalar column of a Prisma model.
import type { ScalarType } from '../rules/field-types.js'
import type { FilterLeaf, FilterValue } from '../rules/filter.js'
import { and, type Condition, none, or } from './prisma-conditions.js'
import { isNoSpellingOf } from './prisma-spellings.js'

export interface Column {
  readonly key: string
  readonly type: ScalarType
  /** Known to be an `Int`, which PostgreSQL compares with no number past 32 bits. */
  readonly isInt: boolean
}

type Bound = Extract<FilterLeaf, { value: unknown }>

const INT_RANGE = { gte: -(2 ** 31), lte: 2 ** 31 - 1 }
// Outside these, a stored value (NaN, an infinity, a zero date) does not fit its type.
const NUMBER_RANGE = { gte: Number.MIN_SAFE_INTEGER, lte: Number.MAX_SAFE_INTEGER }
const FIRST_MOMENT = Date.parse('0100-01-01T00:00:00.000Z')
const LAST_MOMENT = Date.parse('9999-12-31T23:59:59.999Z')
const SAMPLES = { uuid: '00000000-0000-0000-0000-000000000000', integer: 0, number: 0, boolean: false }

/** Leaves out what would be an error to compare the column with. */
export function storable({ type, isInt }: Column, values: readonly FilterValue[]): FilterValue[] {
  if (type !== 'integer' && !isInt) return [...values]
  const limit = 2 ** (isInt ? 31 : 63)
  return (values as number[]).filter((value) => Number.isInteger(Number(value)) && value >= -limit && value < limit)
}

export function isOneOf(column: Column, given: readonly FilterValue[]): Condition {
  const values = storable(column, given)
  if (column.type === 'boolean') return or(...values.map((value) => ({ [column.key]: value })))
  if (values.length === 0) return false
  if (column.type !== 'number' || column.isInt) return { [column.key]: { in: values } }
  // Should a 'number' be an `Int` after all, Prisma cuts each fraction off.
  const cut = (values as number[]).map(Math.trunc).filter((whole) => !values.includes(whole))
  const isCut = [...new Set(cut)].map((whole) => ({ [column.key]: whole }))
  return and({ [column.key]: { in: (values as number[]).map(asDecimal) } }, none(...isCut))
}

export function isNoneOf(column: Column, given: readonly FilterValue[]): Condition {
  const { key, type, isInt } = column
  const values = storable(column, given)
  if (type === 'boolean') return or(...[true, false].map((flag) => !given.includes(flag) && { [key]: flag }))
  // An `Int` may hold more than 32 bits outside PostgreSQL, and so a value that was left out.
  const range = isInt ? INT_RANGE : type === 'number' && NUMBER_RANGE
  const fits = range === false || { [key]: { ...range } }
  if (values.length === 0) return and(fits, hasValue(column))
  if (type === 'string' || type === 'objectId') return isNoSpellingOf(key, values as string[])
  if (type === 'number' && !isInt) {
    const isClose = (value: number): Condition => {
      const [gt, lt] = [value - stepAt(value), value + stepAt(value)].map(asDecimal)
      return or({ [key]: { equals: asDecimal(value) } }, { [key]: { gt, lt } })
    }
    return and(fits, none(...(values as number[]).map(isClose)))
  }
  // A `@db.Uuid` takes no pattern, and a text column may have capitals.
  const capitals = type === 'uuid' ? (values as string[]).map((id) => id.toUpperCase()) : []
  return and(fits, none(...[...values, ...capitals].map((value) => ({ [key]: value }))))
}

/** Says "not null" without `null`, which Prisma refuses for a required column. */
export function hasValue({ key, type }: Column): Condition {
  const sample = type === 'date' ? new Date(0) : (SAMPLES[type as keyof typeof SAMPLES] ?? '')
  return or({ [key]: sample }, { [key]: { not: sample } })
}

export function isWithin({ key, type, isInt }: Column, { op, value }: Bound): Condition {
  const isUpper = op.startsWith('lt')
  if (typeof value !== 'number') return isUpper ? isBefore(key, value.getTime()) : isFrom(key, value.getTime())
  if (type === 'number' && !isInt) {
    const step = op.endsWith('e') ? 0 : stepAt(value)
    const rounded = isUpper ? { lte: asDecimal(value - step) } : { gte: asDecimal(value + step) }
    const uncut = Number.isInteger(value) || { [key]: isUpper ? { lt: Math.ceil(value) } : { gt: Math.floor(value) } }
    return and({ [key]: { ...NUMBER_RANGE } }, { [key]: { [op]: asDecimal(value), ...rounded } }, uncut)
  }
  // Prisma would cut a fraction off.
  const whole = { lt: Math.ceil(value) - 1, lte: Math.floor(value), gt: Math.floor(value) + 1, gte: Math.ceil(value) }[
    op
  ]
  if (!isInt) return { [key]: { [isUpper ? 'lte' : 'gte']: whole } }
  const { gte, lte } = INT_RANGE
  return isUpper
    ? whole >= gte && { [key]: { lte: Math.min(whole, lte) } }
    : whole <= lte && { [key]: { gte: Math.max(whole, gte) } }
}

/** Enough to reach the next double. The guard reads a Decimal as a double, so what lies nearer may equal the value. */
function stepAt(value: number): number {
  return Math.abs(value) * (2 ** -53 + 2 ** -105)
}

/** Prisma rounds a number to 16 digits for a Decimal column, but keeps all of what it calls a DecimalJsLike. */
function asDecimal(value: number): object {
  return { d: [], e: 0, s: 1, toFixed: () => String(value) }
}

// Against a `@db.Date`, a bound loses its time of day. Asking about the millisecond before it as well makes up for that.

function isBefore(key: string, moment: number): Condition {
  if (moment <= FIRST_MOMENT) return false
  const upTo = { [key]: { lte: new Date(Math.min(moment - 1, LAST_MOMENT)) } }
  const before = moment <= LAST_MOMENT && { [key]: { lt: new Date(moment) } }
  return and({ [key]: { gte: new Date(FIRST_MOMENT) } }, or(before, upTo))
}

function isFrom(key: string, moment: number): Condition {
  const first = Math.max(moment, FIRST_MOMENT)
  return (
    first <= LAST_MOMENT && { [key]: { gte: new Date(first), gt: new Date(first - 1), lte: new Date(LAST_MOMENT) } }
  )
}
