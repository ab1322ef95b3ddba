// A resource's `types`: what each column can hold, and how to read what a driver gives for it.

import { configError } from '../common/errors.js'
import { isExactNumber, LATEST_DATE } from '../common/numbers.js'
import { isPlainObject, isRecord } from '../common/options.js'
import { formatPointer, parsePointer } from '../common/pointer.js'
import { tryParse } from '../common/try-parse.js'
import { readIdentifier } from '../tokens/index.js'

const ITEM_TYPES = ['string', 'uuid', 'objectId', 'integer'] as const
const TYPES = [...ITEM_TYPES, 'number', 'boolean', 'date', ...ITEM_TYPES.map((type) => `${type}[]`)]

export type ItemType = (typeof ITEM_TYPES)[number]
export type ScalarType = ItemType | 'number' | 'boolean' | 'date'

/** What the database holds in a field. A list of texts stands for an enum with those values. */
export type FieldType = ScalarType | `${ItemType}[]` | readonly string[]

/** Stands for a value of another type than its field's. It is there, but no rule can compare it. */
export const MISFIT: object = Object.freeze({})

export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/
export const OBJECT_ID = /^[\da-f]{24}$/

// PostgreSQL holds no NUL, and no database holds half of a surrogate pair.
const UNSTORABLE = /[\0\p{Cs}]/u
const INTEGER = /^(-?\d{1,20})(?:\.0+)?$/
const DECIMAL = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|([+-]\d\d):?(\d\d)?)?)?$/
const POSTGRES_ITEM = /"((?:[^"\\]|\\.)*)"|[^,]+/gs

/** The types by their fields' pointers, as `formatPointer` writes them. */
export function readTypes(value: unknown, name: string): ReadonlyMap<string, FieldType> {
  if (!isPlainObject(value)) throw configError(`${name} must be an object such as { authorId: 'integer' }`)
  const entries = Object.entries(value).map(([key, type]): [string, FieldType] => {
    const field = formatPointer(parsePointer(key, `Each key in ${name}`))
    if (TYPES.includes(type as string)) return [field, type as FieldType]
    if (Array.isArray(type) && type.length > 0 && type.every(isStorableText)) return [field, [...type]]
    throw configError(`In ${name}, ${key} must be one of ${TYPES.join(', ')}, or a list of an enum's texts`)
  })
  return new Map(entries)
}

export function itemTypeOf(type: FieldType): ItemType | undefined {
  return typeof type === 'string' && type.endsWith('[]') ? (type.slice(0, -2) as ItemType) : undefined
}

/** The value in its type's one form; null where there is none, and MISFIT where it is of another type. */
export function readAs(type: FieldType, value: unknown): unknown {
  if (value === undefined || value === null) return null
  // UNREAD stays so.
  if (typeof value === 'symbol') return value
  switch (type) {
    case 'string':
      return isStorableText(value) ? value : MISFIT
    case 'uuid':
    case 'objectId': {
      const text = textOf(value)
      return (type === 'uuid' ? UUID : OBJECT_ID).test(text) ? text : MISFIT
    }
    case 'integer':
      return Number.isSafeInteger(value) ? value : readInteger(value)
    case 'number':
      return readNumber(value)
    case 'boolean':
      return readFlag(value)
    case 'date':
      return readDate(value)
  }
  if (typeof type !== 'string') return type.includes(value as string) ? value : MISFIT
  const list = typeof value === 'string' ? parseList(value) : value
  if (list === null) return null
  return Array.isArray(list) ? Array.from(list, (item) => readAs(itemTypeOf(type) as ItemType, item)) : MISFIT
}

function isStorableText(value: unknown): value is string {
  return typeof value === 'string' && !UNSTORABLE.test(value)
}

/** Text, or the text of a driver's own object for an id. */
function textOf(value: unknown): string {
  return value instanceof Uint8Array ? '' : (readIdentifier(value) ?? '')
}

function readInteger(value: unknown): unknown {
  const [, digits] = INTEGER.exec(textOf(value)) ?? []
  if (digits === undefined) return MISFIT
  if (Number.isSafeInteger(Number(digits))) return Number(digits)
  return BigInt.asIntN(64, BigInt(digits)) === BigInt(digits) ? BigInt(digits) : MISFIT
}

function readNumber(value: unknown): unknown {
  const isText = typeof value === 'string' || typeof value === 'bigint' || isDecimalObject(value)
  const number = isText && DECIMAL.test(String(value)) ? Number(String(value)) : value
  return isExactNumber(number) ? number : MISFIT
}

/** Such as Prisma's Decimal, or MongoDB's Decimal128. */
function isDecimalObject(value: unknown): boolean {
  return isRecord(value) && !ArrayBuffer.isView(value) && typeof value.toString === 'function'
}

function readFlag(value: unknown): unknown {
  // MySQL's BIT(1) comes as one byte.
  const flag = value instanceof Uint8Array && value.length === 1 ? value[0] : value
  if (flag === true || flag === 1 || flag === 1n) return true
  return flag === false || flag === 0 || flag === 0n ? false : MISFIT
}

function readDate(value: unknown): unknown {
  // PostgreSQL's `infinity`, as a number from node-postgres or as text.
  if (value === Infinity || value === 'infinity') return new Date(LATEST_DATE)
  if (value === -Infinity || value === '-infinity') return new Date(-LATEST_DATE)
  const [, day, time = '00:00', hours = '+00', minutes = '00'] = (typeof value === 'string' && MOMENT.exec(value)) || []
  const date = day === undefined ? value : new Date(`${day}T${time}${hours}:${minutes}`)
  return date instanceof Date && !Number.isNaN(date.getTime()) ? date : MISFIT
}

/** JSON, as MySQL and SQLite keep a list; or PostgreSQL's own text, for an array that the driver does not know. */
function parseList(given: string): unknown {
  // An array that does not start at 1 has its bounds in front.
  const text = given.replace(/^\[-?\d+:-?\d+\]=/, '')
  if (!/^\{[^{].*\}$|^\{\}$/s.test(text) || /^\{\s*"[^"]*"\s*:/.test(text)) return tryParse(() => JSON.parse(text))
  return Array.from(text.slice(1, -1).matchAll(POSTGRES_ITEM), ([bare, quoted]) => {
    return quoted?.replace(/\\(.)/gs, '$1') ?? (bare === 'NULL' ? null : bare)
  })
}
