import { configError } from '../common/errors.js'
import { isRecord, readFields, readList } from '../common/options.js'
import { formatPointer, type Pointer, parsePointer } from '../common/pointer.js'
import { itemTypeOf, type ScalarType } from '../rules/field-types.js'
import type { Filter, FilterLeaf, FilterValue } from '../rules/filter.js'
import { fold, keysOf } from './fold.js'
import { type Column, hasValue, isNoneOf, isOneOf, isWithin, storable } from './prisma-columns.js'
import { and, type Condition, none, or } from './prisma-conditions.js'
import { usualSpellings } from './spellings.js'

/** What a filter does not know of a Prisma schema. */
interface PrismaOptions {
  /** The fields that have no `?` in the schema. Prisma refuses to compare them with null, as a negation does. */
  readonly required?: readonly string[] | undefined
  /** The lists that live in a relation, each with the way to its items: `{ sharedWith: 'shares/userId' }`. */
  readonly lists?: Readonly<Record<string, string>> | undefined
  /** Such as `prisma.document`. It tells `Int` from `BigInt`, and a model that has no `id` needs it. */
  readonly model?: { readonly fields: object } | undefined
}

interface Schema {
  readonly required: readonly string[]
  readonly lists: ReadonlyMap<string, Pointer>
  readonly fields: ReadonlyMap<string, { readonly typeName?: string; readonly isList?: boolean }>
}

/**
 * A `where` for Prisma. Its one key is `AND`.
 *
 * @example
 * ```ts
 * const where = toPrisma(await document.filter(request, mayRead))
 * return prisma.document.findMany({ where: { ...where, deletedAt: null } })
 * ```
 */
export function toPrisma(filter: Filter, options?: PrismaOptions): { AND: object[] } {
  const schema = readSchema(options)
  const where = fold<Condition>(filter, 'toPrisma()', {
    constant: (holds) => holds,
    group: (op, members) => (op === 'and' ? and(...members) : or(...members)),
    leaf: (leaf) => writeLeaf(leaf, schema)
  })
  // Only a condition on a field stays true or false inside the app's own AND, OR and NOT.
  return { AND: [typeof where === 'boolean' ? { [someKey(schema)]: { [where ? 'notIn' : 'in']: [] } } : where] }
}

function readSchema(options: unknown): Schema {
  const {
    required = [],
    lists = {},
    model
  } = readFields(options, "toPrisma()'s options", ['required', 'lists', 'model'])
  const readField = (text: unknown, name: string): string => formatPointer(parsePointer(text, name))
  if (!isRecord(lists)) throw configError("toPrisma()'s lists must be an object")
  const ways = Object.entries(lists).map(([field, text]): [string, Pointer] => {
    const way = parsePointer(text, `toPrisma()'s lists.${field}`)
    if (way.length < 2)
      throw configError(`toPrisma()'s lists.${field} must name a relation and its field: shares/userId`)
    return [readField(field, "Each key in toPrisma()'s lists"), way]
  })
  const fields = model === undefined ? {} : isRecord(model) && model.fields
  if (!isRecord(fields)) throw configError("toPrisma()'s model must be one of the client's, such as prisma.document")
  return {
    required: readList(required, "toPrisma()'s required", readField),
    lists: new Map(ways),
    fields: new Map(Object.entries(fields as Record<string, object>))
  }
}

/** A field that takes `in`. */
function someKey({ fields }: Schema): string {
  const found = [...fields].find(([, { typeName, isList }]) => !isList && typeName !== 'Boolean' && typeName !== 'Json')
  return found?.[0] ?? 'id'
}

function writeLeaf(leaf: FilterLeaf, schema: Schema): Condition {
  const itemType = itemTypeOf(leaf.type)
  const way = schema.lists.get(leaf.field)
  if (way !== undefined && itemType === undefined) throw configError(`In toPrisma()'s lists, ${leaf.field} is no list`)
  const keys = [...(way ?? keysOf(leaf))]
  const isInt = keys.length === 1 && schema.fields.get(keys[0] as string)?.typeName === 'Int'
  const column = { key: keys.pop() as string, type: itemType ?? (leaf.type as ScalarType), isInt }
  const relation = way && keys.pop()
  const condition =
    itemType === undefined
      ? onScalar(leaf, column, schema.required.includes(leaf.field))
      : onList(leaf, column, relation)
  // What is left are to-one relations. `isNot: {}` says "there is none", and is taken for a required relation too.
  return keys.reduceRight<Condition>((inner, key) => {
    const isThere = inner !== false && { [key]: { is: inner === true ? {} : inner } }
    return or(isThere, leaf.op === 'null' && { [key]: { isNot: {} } })
  }, condition)
}

function onScalar(leaf: FilterLeaf, column: Column, isRequired: boolean): Condition {
  if ('value' in leaf) return isWithin(column, leaf)
  if ('values' in leaf) return leaf.op === 'in' ? isOneOf(column, leaf.values) : isNoneOf(column, leaf.values)
  if (leaf.op === 'null') return !isRequired && { [column.key]: null }
  // A 'string' may be an enum, which can be compared with nothing but its own labels.
  return column.type === 'string' ? isRequired || { [column.key]: { not: null } } : hasValue(column)
}

function onList(leaf: FilterLeaf, column: Column, relation: string | undefined): Condition {
  // Prisma gives no list as null: it reads a NULL as [].
  if (!('values' in leaf)) return leaf.op === 'notNull'
  if (relation !== undefined) {
    if (leaf.op === 'excludes') return { [relation]: { every: isNoneOf(column, leaf.values) } }
    const item = isOneOf(column, leaf.values)
    return item && { [relation]: { some: item } }
  }
  const values = storable(column, leaf.values)
  if (leaf.op === 'includes') return { [column.key]: { hasSome: values } }
  const spellings = values.flatMap((value) => spellingsOf(column.type, value))
  return or({ [column.key]: { equals: null } }, none({ [column.key]: { hasSome: spellings } }))
}

/** A scalar list takes no pattern, so only the spellings that can be listed are shut out. */
function spellingsOf(type: ScalarType, value: FilterValue): FilterValue[] {
  if (typeof value !== 'string') return [value]
  return type === 'uuid' ? [value, value.toUpperCase()] : usualSpellings(value)
}
