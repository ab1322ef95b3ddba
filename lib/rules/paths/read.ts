import type { FastifyRequest } from 'fastify'
import { isRecord } from '../../common/options.js'
import { type Pointer, readPointer } from '../../common/pointer.js'
import { refusePromise } from '../../common/promises.js'
import { callOnce, type Facts, UNREAD } from '../facts.js'
import { readAs } from '../field-types.js'
import type { FieldPath, Path, RequestPath } from './path.js'

// Fastify validates in this order, and stops at the first part that fails.
const VALIDATION_ORDER = ['params', 'body', 'querystring', 'headers']

/** The validator of an `s` schema says which of its fields have another name on the wire. */
type Validator = { renames?(pointer: Pointer): boolean; wireKeys?(name: string): string[] } | undefined

/** The value at `path`: undefined or null where there is none, and UNREAD where there may be one out of reach. */
export function readPath(path: Path, facts: Facts): unknown {
  const { caller, request } = facts
  const { pointer } = path
  switch (path.source) {
    case 'jwt':
      // The subject may stand under another name: in flask-praetorian's tokens, or by `subjectClaim`.
      if (pointer.length === 1 && pointer[0] === 'sub') return caller.subject ?? caller.claims.sub
      return readClaim(caller.claims, pointer)
    case 'resource':
      return path.type === undefined ? readRow(path, facts) : readAs(path.type, readRow(path, facts))
    case 'function': {
      const { call } = path
      const root = callOnce(facts, call, () => refusePromise(call(request, caller.token), "A path's function"))
      return readField(root, pointer)
    }
    default:
      return request.validationError && isRawAndRenamed(request, path) ? UNREAD : readRequest(request, path)
  }
}

function readRow({ resource, pointer }: FieldPath, { rows, standIn }: Facts): unknown {
  if (standIn?.resource !== resource) return readField(rows.find(resource) ?? UNREAD, pointer)
  // The query behind an answer may have left a column out, so what such a row lacks is not known to be null.
  const value = readPointer(standIn.row, pointer, readInheritedOrNull)
  return value === undefined ? UNREAD : value
}

function readInheritedOrNull(parent: unknown, key: string): unknown {
  return parent === null ? null : readInherited(parent, key)
}

function readRequest(request: FastifyRequest, { source, pointer }: RequestPath): unknown {
  if (source === 'params') return readField(request.params, pointer)
  if (source === 'query') return readField(request.query, pointer)
  if (source === 'headers') return readHeader(request.headers, pointer)
  const { body } = request
  // A body that the handler will stream or parse, as multipart's or a webhook's, may well hold the value.
  const isUnparsed = body === undefined ? hasBody(request) : typeof body === 'string' && /^\s*[{[]|=/.test(body)
  return isUnparsed ? UNREAD : readField(body, pointer)
}

/** Whether the client sends a body, parsed or not. */
export function hasBody({ headers, raw }: FastifyRequest): boolean {
  if (headers['transfer-encoding'] !== undefined) return true
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0
  // HTTP/2 needs neither header.
  return (raw as { stream?: { endAfterHeaders?: boolean } }).stream?.endAfterHeaders === false
}

function readHeader(headers: unknown, [name = '', ...rest]: Pointer): unknown {
  if (!isRecord(headers)) return undefined
  const wanted = name.toLowerCase()
  // Node's names are lower-case, but a schema may add a field of any case beside one that the client sent.
  if (name !== wanted && Object.hasOwn(headers, name)) return readField(headers[name], rest)
  const keys = Object.keys(headers).filter((key) => key.length === wanted.length && key.toLowerCase() === wanted)
  const [first, ...others] = keys.map((key) => headers[key])
  return others.every((other) => other === first) ? readField(first, rest) : UNREAD
}

/** With `attachValidation` a part may stay as it was sent. A key there under a renamed field's name is not that field. */
function isRawAndRenamed(request: FastifyRequest, { source, pointer }: RequestPath): boolean {
  const name = source === 'query' ? 'querystring' : source
  const failed = request.validationError?.validationContext ?? ''
  if (VALIDATION_ORDER.indexOf(name) < VALIDATION_ORDER.indexOf(failed)) return false
  return validatorsOf(request, name).some((validator) => validator?.renames?.(pointer))
}

export function validatorsOf(
  request: FastifyRequest,
  part: 'params' | 'querystring' | 'headers' | 'body'
): Validator[] {
  const found: unknown = request.getValidationFunction(part)
  // A body may have a validator for each content type.
  return (typeof found === 'function' ? [found] : Object.values(found ?? {})) as Validator[]
}

/** The claim at `pointer`. Text or a list where the pointer needs an object is unread, not absent. */
export function readClaim(claims: object, pointer: Pointer): unknown {
  return readPointer(claims, pointer, (parent, key) => {
    const isAbsent = Array.isArray(parent) ? /^\d+$/.test(key) : parent === undefined || typeof parent === 'object'
    return isAbsent ? undefined : UNREAD
  })
}

/** The value at `pointer` as the app's code would read it: own properties, and the getters of a class. */
export function readField(root: unknown, pointer: Pointer): unknown {
  return readPointer(root, pointer, readInherited)
}

function readInherited(parent: unknown, key: string): unknown {
  if (parent === UNREAD) return UNREAD
  if (typeof parent !== 'object' || parent === null || key in Object.prototype) return undefined
  // A list of rows, where one row was expected.
  if (Array.isArray(parent)) return parent.length > 0 && !/^(\d+|length)$/.test(key) ? UNREAD : undefined
  for (let owner = Object.getPrototypeOf(parent); owner !== null; owner = Object.getPrototypeOf(owner)) {
    const property = Object.getOwnPropertyDescriptor(owner, key)
    if (property !== undefined) return property.get === undefined ? UNREAD : Reflect.get(parent, key)
  }
  // A Map, a Buffer, a stream or an ORM's row with a `get` method may well hold the value, but not as a property.
  const hasMethod = (name: string): boolean => typeof Reflect.get(parent, name) === 'function'
  const isContainer = Symbol.iterator in parent || Symbol.asyncIterator in parent || hasMethod('get')
  return isContainer || hasMethod('then') ? UNREAD : undefined
}
