// Copies of the app's objects without some fields. The objects themselves are never changed.
import { isBareObject, isRecord } from '../../common/options.js'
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
  if (!isRecord(view)) return false
  return !(Symbol.iterator in view || Symbol.asyncIterator in view || typeof view.then === 'function')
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

export function replace(view: Fields, key: string, value: unknown): Fields {
  return Object.assign(omit(view, key), { [key]: value })
}

/** A copy that lacks the field at `pointer`. Where the way leads through a list, each item loses it. */
export function without(view: Fields, pointer: Pointer, depth = 0): Fields {
  const key = pointer[depth] as string
  if (depth === pointer.length - 1) return omit(view, key)
  const inner = withoutInside(view[key], pointer, depth + 1)
  return inner === undefined ? omit(view, key) : replace(view, key, inner)
}

/** Undefined for a parent that cannot be looked into, such as JSON as text. It goes as a whole. */
function withoutInside(parent: unknown, pointer: Pointer, depth: number): unknown {
  const view = jsonView(parent)
  if (hasFields(view)) return without(view, pointer, depth)
  if (!Array.isArray(view)) return view === null ? null : undefined
  return /^\d+$/.test(pointer[depth] as string) ? undefined : view.map((item) => withoutInside(item, pointer, depth))
}
