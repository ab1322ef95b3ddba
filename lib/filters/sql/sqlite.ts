// Any column of SQLite can hold any type, so each comparison asks for the type too.
import { WHITE_SPACE } from '../spellings.js'
import type { Dialect } from './dialect.js'
import { isAmong, parameter, type Sql, sql } from './pieces.js'

const DAY = 86_400_000
const LAST_DAY = Date.UTC(9999, 11, 31)

const isText = (column: Sql): Sql => sql`typeof(${column}) = 'text' AND instr(${column}, char(0)) = 0`
const isInteger = (column: Sql): Sql => sql`typeof(${column}) = 'integer'`

/** NULL where the column holds no JSON, for which json_type would raise an error. */
const jsonType = (column: Sql): Sql =>
  sql`CASE WHEN ${isText(column)} AND json_valid(${column}) THEN json_type(${column}) END`

/**
 * Milliseconds since 1970, or NULL. SQLite's own reading will not do: it rounds a fraction that the guard cuts off,
 * knows no zone such as +02, and takes texts such as 'now'.
 */
function milliseconds(column: Sql): Sql {
  const moment = sql`SELECT ${column} AS moment, ltrim(substr(${column}, 17), ':.0123456789') AS rest`
  const parts = sql`SELECT substr(moment, 1, length(moment) - length(rest)) AS clock,
    substr(rest, 1 + (rest GLOB ' *')) AS zone FROM (${moment})`
  const offset = sql`CASE WHEN zone IN ('', 'Z') THEN ''
    WHEN zone GLOB '[+-][0-9][0-9]' THEN zone || ':00'
    WHEN zone GLOB '[+-][0-9][0-9][0-9][0-9]' THEN substr(zone, 1, 3) || ':' || substr(zone, 4)
    WHEN zone GLOB '[+-][0-9][0-9]:[0-9][0-9]' THEN zone END`
  const isClock = sql`date(substr(clock, 1, 10)) = substr(clock, 1, 10) AND julianday(clock) IS NOT NULL
    AND (length(clock) = 10 OR substr(clock, 11) GLOB '[T ][0-9][0-9]:*' AND substr(clock, 12, 2) < '24')`
  return sql`(SELECT strftime('%s', substr(clock, 1, 19) || ${offset}) * 1000 + substr(substr(clock, 21) || '000', 1, 3)
    FROM (${parts}) WHERE ${isClock})`
}

const dayOf = (time: number): string => new Date(Math.min(time, LAST_DAY)).toISOString().slice(0, 10)

export const sqlite: Dialect = {
  // In double quotes, a misspelt name may be taken for a text, which is never null.
  quote: '`',
  placeholder: () => '?',
  recheck: (test) => test,
  isNull: (column) => sql`${column} IS NULL`,

  isText,
  isHex: (column, groups) =>
    sql`${column} GLOB ${parameter(groups.map((length) => '[0-9a-f]'.repeat(length)).join('-'))}`,
  mayBeAmong: (column, texts) => isAmong(column, texts.map(parameter)),
  exactText: (column) => sql`${column} COLLATE BINARY`,
  spellings(column) {
    const trimmed = sql`rtrim(${column}, ${parameter(WHITE_SPACE)})`
    const bare = sql`substr(lower(${trimmed}), CASE WHEN lower(${column}) GLOB 'urn:uuid:*' THEN 10 ELSE 1 END)`
    const hexDigits = sql`replace(replace(replace(${bare}, '-', ''), '{', ''), '}', '')`
    return { trimmed, withoutZeros: sql`rtrim(${trimmed}, '0')`, hexDigits }
  },

  isInteger,
  hasInteger: (column, values) => sql`${isAmong(column, values)} AND ${isInteger(column)}`,
  integer: parameter,
  fraction: parameter,
  doubles: (column) => [sql`CASE WHEN typeof(${column}) IN ('integer', 'real') THEN ${column} END`],
  flag: (flag) => parameter(Number(flag)),
  compareDate(column, op, date) {
    const time = date.getTime()
    const exact = milliseconds(column)
    // For an index: whatever its zone, a text names a day next to the one in UTC. Each time of a day sorts before '~'.
    return op === 'lt'
      ? sql`${column} < ${parameter(`${dayOf(time + DAY)}~`)} AND ${isText(column)} AND ${exact} < ${parameter(time)}`
      : sql`${column} >= ${parameter(dayOf(time - DAY))} AND ${isText(column)} AND ${exact} >= ${parameter(time)}`
  },

  isList: (column) => sql`${jsonType(column)} = 'array'`,
  isNullList: (column) => sql`(${column} IS NULL OR ${jsonType(column)} = 'null')`,
  someItem(column, type, test) {
    // In a select of its own, since a column named `value` or `path` would be taken for that of json_each.
    const list = sql`SELECT CASE WHEN ${jsonType(column)} = 'array' THEN ${column} END AS list`
    // GLOB reads half of a surrogate pair as U+FFFD.
    const isWhole = sql`replace(atom, char(65533), '') NOT GLOB '*' || char(65533) || '*'`
    const isOfType = type === 'integer' ? sql`type = 'integer'` : sql`type = 'text' AND ${isWhole}`
    const items = sql`SELECT CASE WHEN ${isOfType} THEN atom END AS item FROM (${list}), json_each(list) WHERE type <> 'null'`
    return sql`EXISTS (SELECT 1 FROM (${items}) WHERE ${test(['item'])})`
  },
  joinedText: (text) => sql`${parameter(text)} COLLATE BINARY`
}
