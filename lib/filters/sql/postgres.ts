import { WHITE_SPACE } from '../spellings.js'
import { findMisreadTimes } from './clock-change.js'
import { type Dialect, fitsBits, hasAtMost64Bits, hexPattern } from './dialect.js'
import { group, isAmong, OPERATORS, parameter, type Sql, sql } from './pieces.js'

// The ids of bool, bytea, int2, int4, json, float4, float8, int4[], text[], date, timestamp, timestamptz and jsonb, none of
// which the driver gives as text. Their names would be looked up on each query.
const NOT_TEXT: Sql = ["'{16,17,21,23,114,700,701,1007,1009,1082,1114,1184,3802}'::oid[]"]

// A cast to text would drop the padding of a CHAR(n), which the driver keeps.
const exactText = (column: Sql): Sql => sql`concat(${column}) COLLATE "C"`

// The planner takes IS NOT NULL to hold nearly always. It would take the bare test to hold seldom, expect too few
// rows, and sort them all where an index has them in order.
const recheck = (test: Sql): Sql => sql`nullif(${test}, false) IS NOT NULL`

// The driver gives more dimensions as lists in a list, and may not parse an array that starts at another index.
const isFlat = (column: Sql): Sql => sql`array_dims(${column}) COLLATE "C" ~ '^[[]1:[0-9]+]$'`

/** As text, which takes the type of the array that it is compared with. */
function array(values: readonly unknown[]): Sql {
  return parameter(`{${values.map((value) => `"${String(value).replace(/["\\]/g, '\\$&')}"`).join(',')}}`)
}

export const postgres: Dialect = {
  quote: '"',
  placeholder: (position) => `$${position}`,
  recheck,
  isNull: (column) => sql`${column} IS NULL`,

  isText: (column) => sql`pg_typeof(${column}) <> ALL (${NOT_TEXT})`,
  isHex: (column, groups) => sql`${exactText(column)} ~ ${parameter(`^${hexPattern(groups)}$`)}`,
  mayBeAmong: (column, texts) => isAmong(column, texts.map(parameter)),
  exactText,
  spellings(column) {
    const trimmed = sql`rtrim(${exactText(column)}, ${parameter(WHITE_SPACE)})`
    const hexDigits = sql`regexp_replace(lower(${trimmed}), '^urn:uuid:|[-{}]', '', 'g')`
    return { trimmed, withoutZeros: sql`rtrim(${trimmed}, '0')`, hexDigits }
  },

  isInteger: (column) => sql`mod(${column}, 1) = 0 AND ${hasAtMost64Bits(column)}`,
  hasInteger: isAmong,
  // Without a cast it would take the column's type, and be an error where it is too large for that.
  integer: (value) => sql`${parameter(String(value))}::bigint`,
  fraction: (value) => sql`${parameter(value)}::numeric`,
  // By way of text, a `real` 4.3 is the driver's 4.3. A larger `numeric` might overflow.
  doubles: (column) => [sql`CASE WHEN ${column} BETWEEN -1e16 AND 1e16 THEN ${column}::text::float8 END`],
  flag: (flag) => sql`${parameter(flag)}::boolean`,
  compareDate(column, op, _date, bound) {
    // The CASE folds away. It gives the parameter a zone only if the column has one, and a time even beside a `date`.
    const test = sql`${column} ${OPERATORS[op]} CASE WHEN false THEN ${column} + interval '0' ELSE ${parameter(bound)} END`
    const [start, end] = (bound instanceof Date && findMisreadTimes(bound)) || []
    if (start === undefined) return test
    const isMisread = sql`${column} >= ${parameter(start)}::timestamp AND ${column} < ${parameter(end)}::timestamp`
    return sql`${test} AND (pg_typeof(${column}) = 'timestamptz'::regtype OR NOT (${isMisread}))`
  },

  isList: (column) => sql`(cardinality(${column}) = 0 OR ${isFlat(column)})`,
  isNullList: (column) => sql`${column} IS NULL`,
  someItem: (column, _type, test) =>
    sql`EXISTS (SELECT 1 FROM unnest(${column}) AS items (item) WHERE item IS NOT NULL AND ${test(['item'])})`,
  overlaps(column, type, values) {
    if (type !== 'integer') {
      // JSON compares exactly, and finds no item in a list within the list.
      const exact = values.map(
        (value) => sql`to_jsonb(${column}) @> ${parameter(JSON.stringify([value]))}::text::jsonb`
      )
      return sql`${column} && ${array(values)} AND ${recheck(group('or', exact))}`
    }
    // Both arrays must be of one type. The cast keeps a large value from an int4[], and is nothing to an int8[].
    const small = values.filter((value) => fitsBits(value as number, 32))
    const large = values.filter((value) => !fitsBits(value as number, 32))
    const tests = [sql`${column} && ${array(small)}`]
    if (large.length > 0) tests.push(sql`${column}::bigint[] && ${array(large)}`)
    return sql`${group('or', tests)} AND ${recheck(isFlat(column))}`
  },
  // Beside `text`, a citext column is compared as text.
  joinedText: (text, { type }) => (type === 'string[]' ? sql`${parameter(text)}::text` : parameter(text))
}
