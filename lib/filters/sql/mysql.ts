// MySQL 8 and MariaDB 10.6, or later.
import { WHITE_SPACE } from '../spellings.js'
import { type Dialect, hasAtMost64Bits, hexPattern } from './dialect.js'
import { isAmong, OPERATORS, parameter, type Sql, sql } from './pieces.js'

// It starts only where a run starts and never steps back, so a long run cannot reach the server's limit on a match.
const TRAILING_SPACE = `(?<![${WHITE_SPACE}])[${WHITE_SPACE}]++\\z`

const unicode = (text: Sql): Sql => sql`CONVERT(${text} USING utf8mb4) COLLATE utf8mb4_bin`
// Even utf8mb4_bin ignores spaces at the end.
const bytes = (text: Sql): Sql => sql`CAST(${text} AS BINARY)`
// Compared with a number, the text '7up' is 7.
const isNoText = (column: Sql): Sql => sql`CHARSET(${column}) = 'binary'`

/** NULL where the column holds no JSON, for which JSON_TYPE would raise an error. */
const jsonType = (column: Sql): Sql => sql`CASE WHEN JSON_VALID(${column}) THEN JSON_TYPE(${column}) END`

export const mysql: Dialect = {
  quote: '`',
  placeholder: () => '?',
  recheck: (test) => test,
  // IS NULL also finds a zero date.
  isNull: (column) => sql`${column} <=> NULL`,

  isText: (column) => sql`CHARSET(${column}) <> 'binary' AND LOCATE(X'00', ${bytes(unicode(column))}) = 0`,
  isHex: (column, groups) => sql`${unicode(column)} REGEXP ${parameter(`\\A${hexPattern(groups)}\\z`)}`,
  mayBeAmong(column, texts) {
    // A character that the column's character set lacks is an error, unless the parameter names a collation.
    const isAscii = texts.every((text) => /^\p{ASCII}*$/u.test(text))
    return isAmong(column, isAscii ? texts.map(parameter) : texts.map(parameter).map(unicode))
  },
  exactText: (column) => bytes(sql`CONVERT(${column} USING utf8mb4)`),
  spellings(column) {
    const trimmed = sql`REGEXP_REPLACE(${unicode(column)}, ${parameter(TRAILING_SPACE)}, '')`
    return {
      trimmed: bytes(trimmed),
      withoutZeros: sql`TRIM(TRAILING '0' FROM ${bytes(trimmed)})`,
      hexDigits: bytes(sql`REGEXP_REPLACE(LOWER(${trimmed}), '^urn:uuid:|[-{}]', '')`)
    }
  },

  isInteger: (column) => sql`${isNoText(column)} AND ${column} = FLOOR(${column}) AND ${hasAtMost64Bits(column)}`,
  hasInteger: (column, values) => sql`${isAmong(column, values)} AND ${isNoText(column)}`,
  // A driver may send an integer as text or as a double, and either is compared as a double.
  integer: (value) => sql`CAST(${parameter(String(value))} AS SIGNED)`,
  fraction: parameter,
  // A FLOAT 4.3 is 4.3 from mysql2's `query`, and 4.300000190734863 from its `execute`.
  doubles: (column) => [sql`CASE WHEN ${isNoText(column)} THEN CONCAT(${column}) + 0e0 END`, sql`${column} + 0e0`],
  flag: (flag) => parameter(Number(flag)),
  // A date with a zero part is none, and JavaScript takes the years before 100 for later ones.
  compareDate: (column, op, _date, bound) =>
    sql`${column} ${OPERATORS[op]} CAST(${parameter(bound)} AS DATETIME(3)) AND ${isNoText(column)} AND YEAR(${column}) >= 100 AND MONTH(${column}) > 0 AND DAYOFMONTH(${column}) > 0`,

  isList: (column) => sql`${jsonType(column)} = 'ARRAY'`,
  isNullList: (column) => sql`(${column} IS NULL OR ${jsonType(column)} = 'NULL')`,
  someItem(column, type, test) {
    const list = sql`CASE WHEN ${jsonType(column)} = 'ARRAY' THEN CONVERT(${column} USING utf8mb4) ELSE '[]' END`
    const items = sql`JSON_TABLE(${list}, '$[*]' COLUMNS (gatehouse_item JSON PATH '$')) AS gatehouse_items`
    const item =
      type === 'integer'
        ? sql`CASE WHEN JSON_UNQUOTE(gatehouse_item) REGEXP '^-{0,1}[0-9]{1,16}$' AND JSON_TYPE(gatehouse_item) <> 'STRING' THEN CAST(JSON_UNQUOTE(gatehouse_item) AS SIGNED) END`
        : sql`CASE WHEN JSON_TYPE(gatehouse_item) = 'STRING' THEN JSON_UNQUOTE(gatehouse_item) END`
    // Under EXISTS, MySQL may turn it into a join that no longer depends on the row.
    return sql`(SELECT COUNT(*) FROM ${items} WHERE JSON_TYPE(gatehouse_item) <> 'NULL' AND ${test(item)}) > 0`
  },
  // Only a match must mind the spaces at the end. MariaDB's UUID type would take bytes for its own 16.
  joinedText: (text, { op, type }) => (op === 'includes' && type === 'string[]' ? bytes : unicode)(parameter(text))
}
