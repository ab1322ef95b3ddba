import { isRecord } from '../../common/options.js'
import type { Pointer } from '../../common/pointer.js'

/** No value that a rule can compare, which leaves the rule undecided. */
export const UNREAD = Symbol('unread')

/** The value at `pointer` as the app's code would read it: own properties, and the getters of a class. */
export function readField(root: unknown, pointer: Pointer): unknown {
  let value = root
  for (const key of pointer) {
    if (typeof value !== 'object' || value === null) return value === UNREAD ? value : undefined
    if (key === 'length' && Array.isArray(value)) return undefined
    value = Object.hasOwn(value, key) ? (value as Record<string, unknown>)[key] : readInherited(value, key)
  }
  return value
}

function readInherited(object: object, key: string): unknown {
  if (key in Object.prototype) return undefined
  // A list of rows, where one row was expected.
  if (Array.isArray(object)) return object.length > 0 && !/^\d+$/.test(key) ? UNREAD : undefined
  for (let owner = Object.getPrototypeOf(object); owner !== null; owner = Object.getPrototypeOf(owner)) {
    const property = Object.getOwnPropertyDescriptor(owner, key)
    if (property !== undefined) return property.get === undefined ? UNREAD : Reflect.get(object, key)
  }
  // A Map, a Buffer, a stream or an ORM's row with a `get` method may well hold the value, but not as a property.
  const isContainer = Symbol.iterator in object || Symbol.asyncIterator in object || hasMethod(object, 'get')
  return isContainer || hasMethod(object, 'then') ? UNREAD : undefined
}

function hasMethod(object: object, name: string): boolean {
  return typeof Reflect.get(object, name) === 'function'
}

/** The claim at `pointer`. Text or a list where the pointer needs an object is unread, not absent. */
export function readClaim(claims: object, pointer: Pointer): unknown {
  let value: unknown = claims
  for (const key of pointer) {
    if (value === undefined || value === null) return undefined
    if (Array.isArray(value) ? !/^\d+$/.test(key) : !isRecord(value)) return UNREAD
    value = Object.hasOwn(value, key) ? (value as Record<string, unknown>)[key] : undefined
  }
  return value
}
