import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { type Pointer, parsePointer } from '../../common/pointer.js'
import { refusePromise } from '../../common/promises.js'
import { callOnce } from '../leaves/callbacks.js'
import { findLoading, type ResourceDefinition } from '../loading.js'
import { ResourcePath } from '../rule.js'
import { type CompiledPath, Reads, type RequestPart } from '../tree.js'
import { readClaim, readField, UNREAD } from './read-field.js'
import { unlessRaw } from './unvalidated.js'

type Read = CompiledPath['read']

const READERS: Readonly<Record<RequestPart, (pointer: Pointer) => Read>> = {
  params: (pointer) => (facts) => readField(facts.request.params, pointer),
  query: (pointer) => (facts) => readField(facts.request.query, pointer),
  body: bodyReader,
  headers: headerReader
}

const FLASK_NAMES = new Map<string, RequestPart>([
  ['url', 'params'],
  ['param', 'query'],
  ['header', 'headers'],
  ['json', 'body'],
  ['form', 'body']
])

export function compilePath(path: unknown): CompiledPath {
  if (path instanceof ResourcePath) return resourcePath(...ResourcePath.unpack(path))
  if (Array.isArray(path) && path.length === 2 && typeof path[0] === 'function') return functionPath(path[0], path[1])
  if (typeof path !== 'string') {
    throw configError("a path must be text such as 'params:id', a resource's at(), or [function, pointer]")
  }
  const colon = path.indexOf(':')
  const source = path.slice(0, Math.max(colon, 0))
  const part = Object.hasOwn(READERS, source) ? (source as RequestPart) : FLASK_NAMES.get(source)
  if (part === undefined && source !== 'jwt') {
    throw configError(`the path "${path}" must start with one of jwt:, params:, query:, body: and headers:`)
  }
  const pointer = parsePointer(path.slice(colon + 1), `the path "${path}"`)
  if (part === undefined) return { words: path, reads: 0, read: claimReader(pointer), claim: pointer[0] }
  const field = { part, pointer, hasFlaskName: source !== part }
  return { words: path, reads: Reads[part], read: unlessRaw(part, pointer, READERS[part](pointer)), field }
}

/** The resource itself, or the field at `pointerText`. */
export function resourcePath(resource: ResourceDefinition, ...pointerText: [unknown] | []): CompiledPath {
  const { name } = resource
  const pointer = pointerText.flatMap((text) => parsePointer(text, `${name}.at()`))
  return {
    words: [name, ...pointerText.map((text) => String(text).replace(/^\//, ''))].join('.'),
    reads: Reads.everything,
    resource,
    read: ({ request }) => readField(findLoading(request, resource)?.value ?? UNREAD, pointer)
  }
}

function functionPath(source: (...args: unknown[]) => unknown, pointerText: unknown): CompiledPath {
  const pointer = parsePointer(pointerText, 'a path with a function')
  return {
    words: `${source.name || 'function'}:${pointerText}`,
    reads: Reads.functions,
    read(facts) {
      const call = (): unknown => refusePromise(source(facts.request, facts.verified.token), "A path's function")
      return readField(callOnce(facts, source, call), pointer)
    }
  }
}

function claimReader(pointer: Pointer): Read {
  // The subject may stand under another name: in flask-praetorian's tokens, or by a provider's `subjectClaim`.
  if (pointer.length === 1 && pointer[0] === 'sub') return ({ verified }) => verified.subject ?? verified.claims.sub
  return ({ verified }) => readClaim(verified.claims, pointer)
}

function bodyReader(pointer: Pointer): Read {
  return ({ request }) => {
    const { body } = request
    // A body that the handler will stream or parse, as multipart's or a webhook's, may well hold the value.
    const isUnparsed = body === undefined ? hasBody(request) : typeof body === 'string' && /^\s*[{[]|=/.test(body)
    return isUnparsed ? UNREAD : readField(body, pointer)
  }
}

/** Whether the client sends a body, parsed or not. */
export function hasBody({ headers, raw }: FastifyRequest): boolean {
  if (headers['transfer-encoding'] !== undefined) return true
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0
  // HTTP/2 needs neither header.
  return (raw as { stream?: { endAfterHeaders?: boolean } }).stream?.endAfterHeaders === false
}

function headerReader([name = '', ...rest]: Pointer): Read {
  const wanted = name.toLowerCase()
  return ({ request: { headers } }) => {
    if (!isRecord(headers)) return undefined
    // Node's names are lower-case, but a schema may add a field of any case beside one that the client sent.
    if (name !== wanted && Object.hasOwn(headers, name)) return readField(headers[name], rest)
    const keys = Object.keys(headers).filter((key) => key.length === wanted.length && key.toLowerCase() === wanted)
    const [first, ...others] = keys.map((key) => headers[key])
    return others.every((other) => other === first) ? readField(first, rest) : UNREAD
  }
}
