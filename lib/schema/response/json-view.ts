import { cached } from '../../common/cached.js'
import { type Dictionary, get, isObject, isPlainData, unwrap } from '../values.js'

/** What one response has worked out for each object. Only a recursive schema has one. */
export type Memo = Map<unknown, Map<unknown, unknown>> | undefined

export function remember<Result>(memo: Memo, owner: unknown, key: unknown, make: () => Result): Result {
  if (!memo || typeof owner !== 'object') return make()
  const known = cached(memo, owner, () => new Map())
  return cached(known, key, make) as Result
}

/** Getters and `toJSON` may make new objects each time, in which the members of a choice would all start anew. */
export function jsonOf(value: unknown, memo: Memo): unknown {
  return memo ? remember(memo, value, jsonOf, () => unwrap(value)) : unwrap(value)
}

export function fieldOf(owner: Dictionary, name: string, memo: Memo): unknown {
  return memo ? remember(memo, owner, name, () => get(owner, name)) : get(owner, name)
}

/** A value as Ajv would see it in JSON, down to `levels`. */
export function jsonView(given: unknown, levels: number, memo: Memo): unknown {
  const value = jsonOf(given, memo)
  if (typeof value === 'bigint') return Number(value)
  if (levels <= 0) return value
  if (Array.isArray(value)) return value.map((item) => jsonView(item ?? null, levels - 1, memo))
  if (!isObject(value)) return value
  const viewOf = (key: string): unknown => jsonView(fieldOf(value, key, memo), levels - 1, memo)
  const keys = Object.keys(value)
  const view = Object.fromEntries(keys.map((key) => [key, viewOf(key)]).filter(([, field]) => field !== undefined))
  if (isPlainData(value) && Object.getOwnPropertyNames(value).length === keys.length) return view
  // A model's getters and hidden properties are written like any field, so they must count in a choice too.
  return Object.setPrototypeOf(view, new Proxy({}, { get: (_, key) => viewOf(key as string) }))
}
