import { cached } from '../common/cached.js'
import { isRecord } from '../common/options.js'

export type Dictionary = Record<string, unknown>

/** Far more than real data needs, far less than the call stack holds. */
export const MAX_DEPTH = 256
const MAX_KEY_SHOWN = 64

/** Stands in an object for a field that is missing, so that Ajv visits it and the field can put in its default. */
export const MISSING = Symbol('missing')

/** Thrown rather than returned, so that `noneOf` cannot take it for a member that does not fit. */
export class TooDeep extends Error {}

/** An object with fields, which an uploaded file is not. */
export function isObject(value: unknown): value is Dictionary {
  return isRecord(value) && !ArrayBuffer.isView(value)
}

/** Not an instance of a class. Query parsers make their objects from an empty prototype, which counts as plain. */
export function isPlainData(value: unknown): value is Dictionary {
  if (!isObject(value)) return false
  const prototype: object | null = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null || !('constructor' in prototype)
}

/** Reads a key without mistaking `constructor` or `toString` for data. */
export function get(source: Dictionary, key: string): unknown {
  return key in Object.prototype && !Object.hasOwn(source, key) ? undefined : source[key]
}

/** Writes a key without letting `__proto__` change the prototype. */
export function put(target: Dictionary, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

/** What `copy` need not copy: values that may be shared as they are, and those that have a copy already. */
interface Reusable {
  finished: ReadonlySet<unknown>
  copies: Map<object, unknown>
}

/** Copies arrays, plain objects and dates down to `levels`, for code that may change them. */
export function copy(value: unknown, levels = Infinity, reusable?: Reusable, depth = 0): unknown {
  if (typeof value !== 'object' || value === null || depth >= levels || reusable?.finished.has(value)) return value
  if (depth > MAX_DEPTH) throw new TooDeep()
  if (!reusable || depth === 0) return copyObject(value, levels, reusable, depth + 1)
  return cached(reusable.copies, value, () => copyObject(value, levels, reusable, depth + 1))
}

function copyObject(value: object, levels: number, reusable: Reusable | undefined, depth: number): unknown {
  if (Array.isArray(value)) return value.map((item) => copy(item, levels, reusable, depth))
  if (value instanceof Date) return new Date(value)
  if (!isPlainData(value)) return value
  const result: Dictionary = {}
  for (const key of Object.keys(value)) put(result, key, copy(value[key], levels, reusable, depth))
  return result
}

/** What `JSON.stringify` would look at. */
export function unwrap(value: unknown): unknown {
  return isObject(value) && typeof value.toJSON === 'function' ? value.toJSON() : value
}

/** Whether the JSON of a value has an object in it. */
export function hasFields(value: unknown): boolean {
  const json = unwrap(value)
  return Array.isArray(json) ? json.some(hasFields) : typeof json === 'object' && json !== null
}

// An id says only that two objects are the same one, so all servers can share them.
const ids = new WeakMap<object, number>()
let lastId = 0

/** A cache key for a list of schemas, by their identity. */
export function keyOf(schemas: readonly unknown[]): string {
  return schemas.map((one) => (Object(one) === one ? cached(ids, one as object, () => ++lastId) : one)).join()
}

export function shorten(text: string, limit = MAX_KEY_SHOWN): string {
  return text.length > limit ? `${text.slice(0, limit)}…` : text
}

export function omit(source: Dictionary, keys: readonly string[]): Dictionary {
  return Object.fromEntries(Object.entries(source).filter(([key]) => !keys.includes(key)))
}

export function mapValues<From, To>(
  source: Record<string, From>,
  change: (value: From, key: string) => To
): Record<string, To> {
  return Object.fromEntries(Object.entries(source).map(([key, value]) => [key, change(value, key)]))
}
