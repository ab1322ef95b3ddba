// Which fields a request's body names, and the body without one of them.
import type { FastifyRequest } from 'fastify'
import { isBareObject } from '../../common/options.js'
import type { Pointer } from '../../common/pointer.js'
import { hasBody } from '../../rules/paths/read.js'

/** A database takes `address.street` for a part of `address`. */
function fieldOf(key: string): string {
  return key.split(/[.[]/, 1)[0] as string
}

/** The keys of the body, and of what it has on the way to `at`. Null if it may hide some. */
export function listKeys(request: FastifyRequest, at: Pointer): Set<string> | null {
  const keys = new Set<string>()

  function collect(value: unknown, [wrapper, ...rest]: Pointer, isOperand: boolean): boolean {
    return [value].flat().every((item) => {
      if (!isBareObject(item)) return item === null || item === '' || !['object', 'string'].includes(typeof item)
      return Object.entries(item).every(([key, inner]) => {
        keys.add(key).add(fieldOf(key))
        if (fieldOf(key) === wrapper) return key === wrapper && collect(inner, rest, isOperand)
        // MongoDB looks into `$set`. Its `$rename` names fields in its values.
        if (!key.startsWith('$') || !isBareObject(inner)) return true
        return !isOperand && key !== '$rename' && collect(inner, wrapper === undefined ? [] : [wrapper, ...rest], true)
      })
    })
  }

  // A JSON Patch names its fields in its values too.
  if (/json-patch/i.test(request.headers['content-type'] ?? '')) return null
  if (request.body === undefined && hasBody(request)) return null
  return collect(request.body, at, false) ? keys : null
}

/** A copy without `field`, wherever `listKeys` finds it. */
export function takeOut(value: unknown, at: Pointer, field: string): unknown {
  if (Array.isArray(value)) return value.map((item) => takeOut(item, at, field))
  if (!isBareObject(value)) return value
  const kept = Object.entries(value).filter(([key]) => key !== field && fieldOf(key) !== field)
  return Object.fromEntries(
    kept.map(([key, inner]) => {
      if (key === at[0]) return [key, takeOut(inner, at.slice(1), field)]
      return [key, key.startsWith('$') && isBareObject(inner) ? takeOut(inner, at, field) : inner]
    })
  )
}

/** Whether the body has a list of objects, at its top or on the way to `at`. */
export function hasList(value: unknown, [wrapper, ...rest]: Pointer): boolean {
  return Array.isArray(value) || (wrapper !== undefined && isBareObject(value) && hasList(value[wrapper], rest))
}
