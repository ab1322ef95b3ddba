import { configError } from '../../common/errors.js'
import { formatPointer, type Pointer, parsePointer } from '../../common/pointer.js'
import type { FieldType } from '../field-types.js'
import type { ResourceDefinition } from '../rows.js'
import { ResourcePath } from '../rule.js'

export type RequestPart = 'params' | 'query' | 'headers' | 'body'

/** Where a rule gets a value. */
export type Path = { readonly words: string; readonly pointer: Pointer } & (
  | { readonly source: 'jwt' }
  | { readonly source: RequestPart; readonly hasFlaskName: boolean }
  | { readonly source: 'resource'; readonly resource: ResourceDefinition; readonly type?: FieldType | undefined }
  | { readonly source: 'function'; readonly call: (...args: unknown[]) => unknown }
)

export type RequestPath = Extract<Path, { source: RequestPart }>
export type FieldPath = Extract<Path, { source: 'resource' }>

const PARTS_BY_NAME = new Map<string, RequestPart>([
  ['params', 'params'],
  ['query', 'query'],
  ['headers', 'headers'],
  ['body', 'body'],
  // Flask's names.
  ['url', 'params'],
  ['param', 'query'],
  ['header', 'headers'],
  ['json', 'body'],
  ['form', 'body']
])

export function compilePath(path: unknown): Path {
  if (path instanceof ResourcePath) return compileField(...ResourcePath.unpack(path), 'at')
  if (Array.isArray(path) && path.length === 2 && typeof path[0] === 'function') {
    const [call, text] = path
    const pointer = parsePointer(text, 'a path with a function')
    return { source: 'function', call, pointer, words: `${call.name || 'function'}:${text}` }
  }
  if (typeof path !== 'string') {
    throw configError("a path must be text such as 'params:id', a resource's at(), or [function, pointer]")
  }
  const name = path.slice(0, Math.max(path.indexOf(':'), 0))
  const part = PARTS_BY_NAME.get(name)
  if (part === undefined && name !== 'jwt') {
    throw configError(`the path "${path}" must start with one of jwt:, params:, query:, body: and headers:`)
  }
  const place = { words: path, pointer: parsePointer(path.slice(name.length + 1), `the path "${path}"`) }
  return part === undefined ? { source: 'jwt', ...place } : { source: part, hasFlaskName: name !== part, ...place }
}

/** `method` is the resource's, to name in an error. */
export function compileField(resource: ResourceDefinition, text: unknown, method: string): FieldPath {
  const pointer = parsePointer(text, `${resource.name}.${method}()`)
  const field = formatPointer(pointer)
  return { source: 'resource', resource, pointer, type: resource.types.get(field), words: `${resource.name}.${field}` }
}

export function isFieldOf(path: Path, resource: ResourceDefinition): path is FieldPath {
  return path.source === 'resource' && path.resource === resource
}
