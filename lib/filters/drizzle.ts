// Drizzle is not imported, so this relies on three things that it does not document: a column's `getSQL()` gives an
// instance of its SQL class, whose constructor takes chunks; and it knows each class by the name under `KIND`.
// If they change, this throws, or Drizzle sends our text as parameters, which is no valid condition.

import { configError } from '../common/errors.js'
import { LATEST_DATE } from '../common/numbers.js'
import { isRecord } from '../common/options.js'
import type { Filter, FilterLeaf } from '../rules/filter.js'
import type { Dialect } from './sql/dialect.js'
import { mysql } from './sql/mysql.js'
import { parameter, type Sql, sql } from './sql/pieces.js'
import { postgres } from './sql/postgres.js'
import { sqlite } from './sql/sqlite.js'
import { writeFilter, writeLeaf } from './sql/write.js'

const KIND = Symbol.for('drizzle:entityKind')
const DIALECTS = new Map([
  ['PgColumn', postgres],
  ['MySqlColumn', mysql],
  ['SQLiteColumn', sqlite]
])

/** A column, a condition or a query of Drizzle's. */
interface HasSql<Built> {
  getSQL(): Built
}

interface Table<Built> {
  readonly _: { readonly columns: Readonly<Record<string, HasSql<Built>>> }
}

interface DrizzleColumn extends HasSql<object> {
  readonly columnType: string
  readonly dataType: string
  readonly mode?: string
  readonly enumValues?: readonly string[]
  readonly baseColumn?: DrizzleColumn
}

class Text {
  static readonly [KIND] = 'StringChunk'
  constructor(readonly value: string[]) {}
}

/**
 * The filter as a condition for Drizzle's `where`. `table` is a table, or an object with a column for each field.
 * For a list in a join table, that has a function which gives the condition that the list has one value.
 *
 * @example
 * ```ts
 * db.select().from(documents).where(toDrizzle(await document.filter(request, mayRead), documents))
 * ```
 */
export function toDrizzle<Built>(
  filter: Filter,
  table: Table<Built> | Readonly<Record<string, HasSql<Built> | ((value: Built) => HasSql<unknown> | undefined)>>
): Built {
  const fields: Record<string, unknown> = isRecord(table) ? table : {}
  const anyColumn = Object.values(fields).find(dialectOf)
  if (!hasSql(anyColumn)) throw configError('toDrizzle() needs a Drizzle table, or an object of its columns')
  const Class = anyColumn.getSQL().constructor as new (chunks: unknown[]) => Built
  const build = (pieces: Sql): Built =>
    new Class(pieces.map((piece) => (typeof piece === 'string' ? new Text([piece]) : Object.values(piece)[0])))

  const written = writeFilter(filter, 'toDrizzle()', (leaf) => {
    const source = fields[leaf.field]
    const isJoined = typeof source === 'function' && Object.hasOwn(fields, leaf.field)
    const dialect = dialectOf(isJoined ? anyColumn : source)
    if (dialect === undefined) throw configError(`toDrizzle() was given no column for the field ${leaf.field}`)
    if (!isJoined) return onColumn(leaf, source as DrizzleColumn, dialect)
    const has = (value: Sql): Sql => {
      const native: unknown = source(build(value))
      if (source.length > 0 && hasSql(native)) return [{ native }]
      throw configError(`In toDrizzle(), the function for ${leaf.field} must give a condition that uses its argument`)
    }
    return writeLeaf(leaf, { dialect, has })
  })
  return build(written)
}

function hasSql(value: unknown): value is HasSql<object> {
  return isRecord(value) && typeof value.getSQL === 'function'
}

function dialectOf(column: unknown): Dialect | undefined {
  for (let kind = isRecord(column) && column.constructor; kind; kind = Object.getPrototypeOf(kind)) {
    const dialect = DIALECTS.get(Reflect.get(kind, KIND))
    if (dialect !== undefined) return dialect
  }
  return undefined
}

/** Drizzle reads some columns otherwise than the driver alone, and the guard sees what Drizzle gives. */
function onColumn(leaf: FilterLeaf, column: DrizzleColumn, dialect: Dialect): Sql {
  const { columnType, dataType, enumValues } = column.baseColumn ?? column
  const name = [{ native: column }]
  const source = {
    dialect,
    name,
    isRounded: dataType.startsWith('number') && !/^(PgInteger|PgSerial|MySqlInt)$/.test(columnType),
    // It takes a time that has no zone as UTC.
    writeDate: (date: Date) => (dialect === mysql ? date.toISOString().slice(0, -1) : date.toISOString())
  }
  if ((leaf.op === 'in' || leaf.op === 'includes') && columnType.startsWith('PgEnum')) {
    // Any other label is an error.
    return writeLeaf({ ...leaf, values: leaf.values.filter((label) => enumValues?.includes(label as string)) }, source)
  }
  if (leaf.type !== 'date' || !('value' in leaf) || !/^(object )?date$/.test(dataType)) return writeLeaf(leaf, source)
  if (columnType === 'SQLiteTimestamp') {
    const unit = column.mode === 'timestamp' ? 1000 : 1
    const isDate = sql`${name} BETWEEN ${parameter(-LATEST_DATE / unit)} AND ${parameter(LATEST_DATE / unit)}`
    return sql`${writeLeaf({ ...leaf, type: 'integer', value: leaf.value.getTime() / unit }, source)} AND ${isDate}`
  }
  if (dialect !== postgres) return writeLeaf(leaf, source)
  // It makes an invalid Date of `infinity`, and a wrong one of the years before 100.
  return sql`${writeLeaf(leaf, source)} AND ${dialect.recheck(sql`isfinite(${name}) AND ${name} >= '0100-01-02'`)}`
}
