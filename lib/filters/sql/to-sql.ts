import { readFields, readInteger } from '../../common/options.js'
import type { Filter } from '../../rules/filter.js'
import {
  type Adapter,
  type DialectName,
  fillPlaceholders,
  PLACEHOLDER,
  readDialect,
  writeWithColumns
} from './columns.js'

type Value = string | number | bigint | boolean | Date

const ADAPTER: Adapter = {
  caller: 'toSql()',
  name: (names, { quote }) => [names.map((name) => quote + name.replaceAll(quote, quote + quote) + quote).join('.')],
  call: (build, value) => fillPlaceholders(build(PLACEHOLDER), value)
}

interface SqlOptions {
  /** The default is `postgres`. */
  dialect?: DialectName
  /** Each field's column, if it has another name. For a list in a join table, the condition that it has one value. */
  columns?: Readonly<Record<string, string | ((placeholder: string) => string)>>
  /** The number of PostgreSQL's first placeholder, where the query has others before it. The default is 1. */
  firstParameter?: number
}

/**
 * The filter as a condition in parentheses, and the values of its placeholders.
 *
 * @example
 * ```ts
 * const where = toSql(await document.filter(request, mayRead), { columns: { authorId: 'author_id' } })
 * await pool.query(`SELECT * FROM documents WHERE ${where.text}`, where.values)
 * ```
 */
export function toSql(filter: Filter, options?: SqlOptions): { text: string; values: Value[] } {
  const fields = readFields(options, 'The options of toSql()', ['dialect', 'columns', 'firstParameter'])
  const first = readInteger(fields.firstParameter, 'The firstParameter of toSql()', 1, 1)
  const { placeholder } = readDialect(fields, ADAPTER.caller)
  const values: Value[] = []
  let text = ''
  for (const piece of writeWithColumns(filter, fields, ADAPTER)) {
    if (typeof piece === 'string') text += piece
    else text += placeholder(first + values.push((piece as { value: Value }).value) - 1)
  }
  return { text, values }
}
