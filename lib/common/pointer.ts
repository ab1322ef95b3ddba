import jsonpointer from 'jsonpointer'
import { configError } from './errors.js'

/** The keys of a JSON Pointer, outermost first. */
export type Pointer = readonly string[]

/** Parses a JSON Pointer (RFC 6901) whose first slash is optional. */
export function parsePointer(text: unknown, name: string): Pointer {
  if (typeof text !== 'string' || text === '' || /~(?![01])/.test(text)) {
    throw configError(`${name} needs a JSON Pointer, such as user/id, with ~0 for "~" and ~1 for "/"`)
  }
  // jsonpointer would read inherited properties of real data, so it walks a recorder, once.
  const keys: string[] = []
  const recorder: object = new Proxy(
    {},
    {
      get(_target, key: string) {
        keys.push(key)
        return recorder
      }
    }
  )
  jsonpointer.get(recorder, text.startsWith('/') ? text : `/${text}`)
  return keys
}

/** The pointer's text, without its first slash. */
export function formatPointer(pointer: Pointer): string {
  return pointer.map((key) => (/[~/]/.test(key) ? key.replaceAll('~', '~0').replaceAll('/', '~1') : key)).join('/')
}

/** The value at `pointer`, through own properties only. Where `parent` has none, `otherwise` says what is there. */
export function readPointer(
  root: unknown,
  pointer: Pointer,
  otherwise?: (parent: unknown, key: string) => unknown
): unknown {
  let value = root
  for (const key of pointer) {
    const isOwn =
      typeof value === 'object' &&
      value !== null &&
      Object.hasOwn(value, key) &&
      !(key === 'length' && Array.isArray(value))
    value = isOwn ? (value as Record<string, unknown>)[key] : otherwise?.(value, key)
  }
  return value
}
