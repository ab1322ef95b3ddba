// Conditions on one value, be it a column or an item of a list. Each mirrors a case of `matches`.
import { hexIdOf, plainSpelling } from '../../common/spellings.js'
import type { FilterLeaf, FilterValue } from '../../rules/filter.js'
import { type Dialect, fitsBits } from './dialect.js'
import { isAmong, join, NEVER, OPERATORS, parameter, type Sql, sql } from './pieces.js'

export interface Column {
  readonly dialect: Dialect
  readonly name: Sql
  /** Its integers reach the guard as doubles, so that one past 2^53 passes no rule. */
  readonly isRounded?: boolean
  /** What to give the driver for a date, if not the date. */
  readonly writeDate?: (date: Date) => unknown
}

type Bound = keyof typeof OPERATORS
type ValuesLeaf = Pick<Extract<FilterLeaf, { op: 'in' | 'notIn' }>, 'type' | 'values'>

const HEX_GROUPS = { uuid: [8, 4, 4, 4, 12], objectId: [24] }
// More than a four-byte float differs from its text.
const FLOAT_ERROR = 1e-5
const LEAST_MARGIN = 1e-30

const isSafe = (number: Sql): Sql => sql`${number} BETWEEN -9007199254740991 AND 9007199254740991`
const not = (test: Sql): Sql => sql`NOT (${test})`

export function isIn(column: Column, { type, values }: ValuesLeaf): Sql {
  const { dialect, name } = column
  if (values.length === 0) return NEVER
  switch (type) {
    case 'boolean':
      return dialect.hasInteger(name, (values as boolean[]).map(dialect.flag))
    case 'integer':
      return dialect.hasInteger(name, integers(column, values))
    case 'number': {
      const sorted = (values as number[]).toSorted((a, b) => a - b)
      const range = sql`${beyond(dialect, sorted[0] as number, -1)} AND ${beyond(dialect, sorted.at(-1) as number, 1)}`
      return sql`${name} BETWEEN ${range} AND ${asDouble(column, (double) => isAmong(double, values.map(parameter)))}`
    }
    default: {
      const exact = sql`${isAmong(dialect.exactText(name), values.map(parameter))} AND ${dialect.isText(name)}`
      return sql`${dialect.mayBeAmong(name, values as string[])} AND ${dialect.recheck(exact)}`
    }
  }
}

export function isNotIn(column: Column, { type, values }: ValuesLeaf): Sql {
  const { dialect, name } = column
  switch (type) {
    case 'boolean':
      return isIn(column, { type, values: [true, false].filter((flag) => !values.includes(flag)) })
    case 'integer':
      return sql`${not(isAmong(name, integers(column, values)))} AND ${dialect.recheck(isInteger(column))}`
    case 'number':
      return asDouble(column, (double) => not(isAmong(double, values.map(parameter))))
    case 'string': {
      const isOther = join(spells(column, values as string[]).map(not), ' AND ')
      return sql`${name} IS NOT NULL AND ${dialect.recheck(sql`${dialect.isText(name)} AND ${isOther}`)}`
    }
    default: {
      const isOther = not(isAmong(dialect.exactText(name), values.map(parameter)))
      return dialect.recheck(sql`${dialect.isText(name)} AND ${dialect.isHex(name, HEX_GROUPS[type])} AND ${isOther}`)
    }
  }
}

export function isWithin(column: Column, op: Bound, type: 'integer' | 'number', value: number): Sql {
  const { dialect, name } = column
  const operator = OPERATORS[op]
  if (type === 'integer') {
    const whole = op === 'lt' || op === 'gte' ? Math.ceil(value) : Math.floor(value)
    return sql`${name} ${operator} ${numberFor(dialect, whole)} AND ${dialect.recheck(isInteger(column))}`
  }
  const coarse = beyond(dialect, value, op === 'lt' || op === 'lte' ? 1 : -1)
  return sql`${name} ${operator} ${coarse} AND ${asDouble(column, (double) => sql`${double} ${operator} ${parameter(value)}`)}`
}

/** The ways for the column to have the `plainSpelling` of one of the texts. */
function spells({ dialect, name }: Column, texts: readonly string[]): Sql[] {
  const { trimmed, withoutZeros, hexDigits } = dialect.spellings(name)
  const plain = [...new Set(texts.map(plainSpelling))]
  const ids = plain.filter((text) => hexIdOf(text) === text).map(parameter)
  const stems = plain.filter((text) => /^-?\d+$/.test(text)).map((digits) => parameter(`${digits}.`))
  const ways = [isAmong(trimmed, plain.map(parameter))]
  if (ids.length > 0) ways.push(sql`${isAmong(hexDigits, ids)} AND length(${trimmed}) <= 64`)
  if (stems.length > 0) ways.push(sql`${isAmong(withoutZeros, stems)} AND ${trimmed} LIKE '%0'`)
  return ways
}

function isInteger({ dialect, name, isRounded }: Column): Sql {
  return isRounded ? sql`${dialect.isInteger(name)} AND ${isSafe(name)}` : dialect.isInteger(name)
}

function integers({ dialect, isRounded }: Column, values: readonly FilterValue[]): Sql[] {
  const readable = isRounded ? values.filter(Number.isSafeInteger) : values
  return readable.map((value) => dialect.integer(value as number | bigint))
}

function asDouble({ dialect, name }: Column, test: (double: Sql) => Sql): Sql {
  const doubles = dialect.doubles(name)
  return dialect.recheck(join([isSafe(doubles[0] as Sql), ...doubles.map(test)], ' AND '))
}

/** For an index: a bound a little to one side of the value. It stays whole, which an integer column's index needs. */
function beyond(dialect: Dialect, value: number, side: 1 | -1): Sql {
  const margin = Math.abs(value) * FLOAT_ERROR + LEAST_MARGIN
  return numberFor(dialect, value + side * (Number.isInteger(value) ? Math.ceil(margin) : margin))
}

function numberFor(dialect: Dialect, value: number): Sql {
  if (!Number.isInteger(value) || !fitsBits(value, 64)) return dialect.fraction(value)
  return dialect.integer(Number.isSafeInteger(value) ? value : BigInt(value))
}
