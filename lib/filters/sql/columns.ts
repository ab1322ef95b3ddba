// The options that toSql and toKysely share: the dialect, and where each field is.
import { configError } from '../../common/errors.js'
import { type Fields, isPlainObject, readChoice, readText } from '../../common/options.js'
import type { Filter } from '../../rules/filter.js'
import { keysOf } from '../fold.js'
import type { Dialect } from './dialect.js'
import { mysql } from './mysql.js'
import type { Sql } from './pieces.js'
import { postgres } from './postgres.js'
import { sqlite } from './sqlite.js'
import { writeFilter, writeLeaf } from './write.js'

const DIALECTS = { postgres, mysql, sqlite }

/** `mysql` is also MariaDB. */
export type DialectName = 'postgres' | 'mysql' | 'sqlite'

/** Stands for the value in the text that a function in `columns` gives. It is an error to any database. */
export const PLACEHOLDER = '<the value>'

export interface Adapter {
  /** Its name, for errors. */
  readonly caller: string
  /** Quotes a column's name, which follows that of its table. */
  name(names: readonly string[], dialect: Dialect): Sql
  /** Calls a function in `columns`. It gives nothing unless the result is a condition that has the value in it. */
  call(build: (value: unknown) => unknown, value: Sql): Sql | undefined
}

export function readDialect(options: Fields, caller: string): Dialect {
  return DIALECTS[readChoice(options.dialect, `The dialect of ${caller}`, ['postgres', 'mysql', 'sqlite'], 'postgres')]
}

export function writeWithColumns(filter: Filter, options: Fields, adapter: Adapter): Sql {
  const { caller } = adapter
  const dialect = readDialect(options, caller)
  const { columns = {} } = options
  if (!isPlainObject(columns)) throw configError(`The columns of ${caller} must be an object`)
  return writeFilter(filter, caller, (leaf) => {
    const isMapped = Object.hasOwn(columns, leaf.field)
    const column = isMapped ? columns[leaf.field] : undefined
    if (typeof column === 'function') {
      const has = (value: Sql): Sql => {
        const condition = adapter.call(column as (value: unknown) => unknown, value)
        if (condition !== undefined) return condition
        throw configError(`In ${caller}, the function for ${leaf.field} must give a condition that uses its argument`)
      }
      return writeLeaf(leaf, { dialect, has })
    }
    const names = isMapped ? readText(column, `In ${caller}, the column of ${leaf.field}`).split('.') : keysOf(leaf)
    // Some drivers take any question mark for a placeholder, even in quotes.
    if (!names.every((name) => /^[^\0?]+$/.test(name))) {
      throw configError(`In ${caller}, the column of ${leaf.field} must be a name such as d.author_id, with no "?"`)
    }
    return writeLeaf(leaf, { dialect, name: adapter.name(names, dialect) })
  })
}

export function fillPlaceholders(text: unknown, value: Sql): Sql | undefined {
  if (typeof text !== 'string' || !text.includes(PLACEHOLDER)) return undefined
  return text.split(PLACEHOLDER).flatMap((part, index) => (index === 0 ? [part] : [...value, part]))
}
