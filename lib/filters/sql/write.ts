// A filter as SQL, for any adapter. Nothing negates a condition that may be NULL, so NULL can stand for false.
import { configError } from '../../common/errors.js'
import { type ItemType, itemTypeOf } from '../../rules/field-types.js'
import type { Filter, FilterLeaf } from '../../rules/filter.js'
import { fold } from '../fold.js'
import { usualSpellings } from '../spellings.js'
import type { Dialect } from './dialect.js'
import { ALWAYS, group, NEVER, type Sql, sql } from './pieces.js'
import { type Column, isIn, isNotIn, isWithin } from './scalars.js'

/** A list that has a table of its own. The app writes the condition that it has one value. */
export interface JoinedList {
  readonly dialect: Dialect
  readonly has: (value: Sql) => Sql
}

export function writeFilter(filter: Filter, caller: string, writeLeaf: (leaf: FilterLeaf) => Sql): Sql {
  const written = fold(filter, caller, { constant: (holds) => (holds ? ALWAYS : NEVER), group, leaf: writeLeaf })
  return sql`(${written})`
}

export function writeLeaf(leaf: FilterLeaf, source: Column | JoinedList): Sql {
  if ('has' in source) return onJoinedList(leaf, source)
  const { dialect, name, writeDate } = source
  const itemType = itemTypeOf(leaf.type)
  switch (leaf.op) {
    case 'null':
      return itemType ? dialect.isNullList(name) : dialect.isNull(name)
    case 'notNull':
      return itemType ? dialect.isList(name) : sql`${name} IS NOT NULL`
    case 'in':
      return isIn(source, leaf)
    case 'notIn':
      return isNotIn(source, leaf)
    case 'includes':
    case 'excludes': {
      const type = itemType as ItemType
      // JSON.parse rounds too.
      const isRounded = source.isRounded || dialect.overlaps === undefined
      const values = leaf.values.filter((value) => !(isRounded && typeof value === 'bigint'))
      const some = (test: typeof isIn): Sql =>
        dialect.someItem(name, type, (item) => test({ dialect, name: item, isRounded }, { type, values }))
      if (leaf.op === 'includes') return dialect.overlaps?.(name, type, values) ?? some(isIn)
      return sql`${dialect.isList(name)} AND NOT (${some((...given) => sql`(${isNotIn(...given)}) IS NOT TRUE`)})`
    }
    default:
      if (leaf.type !== 'date') return isWithin(source, leaf.op, leaf.type, leaf.value)
      return dialect.compareDate(name, leaf.op, leaf.value, writeDate?.(leaf.value) ?? leaf.value)
  }
}

function onJoinedList(leaf: FilterLeaf, { dialect, has }: JoinedList): Sql {
  if (itemTypeOf(leaf.type) === undefined) {
    throw configError(`The column of ${leaf.field} cannot be a function, since its type is not a list`)
  }
  if (leaf.op !== 'includes' && leaf.op !== 'excludes') return leaf.op === 'null' ? NEVER : ALWAYS
  const needsSpellings = leaf.op === 'excludes' && leaf.type === 'string[]'
  const values = needsSpellings ? (leaf.values as string[]).flatMap(usualSpellings) : leaf.values
  const tests = values
    .map((value) => (typeof value === 'string' ? dialect.joinedText(value, leaf) : dialect.integer(value as number)))
    .map((value) => sql`(${has(value)})`)
  return leaf.op === 'includes' ? group('or', tests) : sql`(${group('or', tests)}) IS NOT TRUE`
}
