// Copies of the app's objects without some fields. The objects themselves are never changed.
import { isBareObject } from '../../common/options.js'
import type { Pointer } from '../../common/pointer.js'

type Fields = Record<string | symbol, unknown>

/** The names of a class's getters that a copy has, since a response schema may read them. */
const GETTERS = Symbol('getters')

/** What a serializer would write in the value's place. */
export function jsonView(value: unknown): unknown {
  const toJSON = (value as { toJSON?: unknown } | null | undefined)?.toJSON
  return typeof toJSON === 'function' ? toJSON.call(value, '') : value
}

/** Whether it is an object that keeps what it has in its properties, unlike a Map, a Buffer, a stream or a promise. */
export function hasFields(view: unknown): view is Fields {
  if (typeof view !== 'object' || view === null) return false
  const { [Symbol.iterator]: iterate, [Symbol.asyncIterator]: stream, then } = view as Fields
  return iterate === undefined && stream === undefined && typeof then !== 'function'
}

/** The same fields but for `key`, and with no `toJSON` that could bring it back. */
export function omit(view: Fields, key: string): Fields {
  const copy: Fields = {}
  for (const name of Object.keys(view)) {
    if (name !== key && name !== '__proto__' && name !== 'toJSON') copy[name] = view[name]
  }
  if (!isBareObject(view) || GETTERS in view) forwardGetters(view, copy, key)
  return copy
}

function forwardGetters(view: Fields, copy: Fields, key: string): void {
  const names = ((view[GETTERS] as string[] | undefined) ?? listGetters(view)).filter(
    (name) => name !== key && !Object.hasOwn(copy, name)
  )
  for (const name of names) Object.defineProperty(copy, name, { get: () => view[name], configurable: true })
  Object.defineProperty(copy, GETTERS, { value: names })
}

function listGetters(owner: object | null): string[] {
  if (owner === null || Object.getPrototypeOf(owner) === null) return []
  const own = Object.entries(Object.getOwnPropertyDescriptors(owner)).filter(([, { get }]) => get !== undefined)
  return [...own.map(([name]) => name), ...listGetters(Object.getPrototypeOf(owner))]
}

/** As `omit`, for a serializer, to which undefined is no value. A plain object then needs only a spread. */
export function blank(view: Fields, key: string): Fields {
  if (view.constructor !== Object || view[GETTERS] !== undefined || view.toJSON !== undefined) return omit(view, key)
  const copy = { ...view }
  if (copy[key] !== undefined) copy[key] = undefined
  return copy
}

export function replace(view: Fields, key: string, value: unknown): Fields {
  return Object.assign(omit(view, key), { [key]: value })
}

/** `omit` or `blank`. */
export type Remove = typeof omit

/** A copy that lacks the field at `pointer`. Where the way leads through a list, each item loses it. */
export function without(view: Fields, pointer: Pointer, remove: Remove): Fields {
  const key = pointer[0] as string
  const inner = pointer.length === 1 ? undefined : withoutInside(view[key], pointer.slice(1), remove)
  return inner === undefined ? remove(view, key) : replace(view, key, inner)
}

/** Undefined for a parent that cannot be looked into, such as JSON as text. It goes as a whole. */
export function withoutInside(parent: unknown, pointer: Pointer, remove: Remove): unknown {
  const view = jsonView(parent)
  if (hasFields(view)) return without(view, pointer, remove)
  if (!Array.isArray(view)) return view === null ? null : undefined
  return /^\d+$/.test(pointer[0] as string) ? undefined : view.map((item) => withoutInside(item, pointer, remove))
}
