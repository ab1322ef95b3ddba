import type { FastifyInstance, FastifyRequest } from 'fastify'
import { cached } from '../../common/cached.js'
import { SchemaError } from '../../schema/schema-error.js'
import { decode, decodeFormField, encodingOf } from './decoding.js'

// Room for two tokens of the largest size.
const BODY_LIMIT = 64 * 1024
// Decoding a field costs far more than sending it. No route takes more than a few.
const MOST_FIELDS = 1000
const BARE_TOKEN = /^"?([\w-]+\.[\w-]+\.[\w-]+)"?$/

/**
 * Has this scope, and no other, read a body by what it holds: `curl -d` calls JSON a form, and `fetch` calls it
 * plain text. A bare token becomes `{ token }`.
 */
export function acceptAnyBody(scope: FastifyInstance): void {
  const parseJson = scope.getDefaultJsonParser('error', 'error')

  async function parse(request: FastifyRequest, bytes: Buffer): Promise<unknown> {
    const contentType = request.headers['content-type'] ?? ''
    const encoding = encodingOf(bytes, contentType)
    const body = decode(bytes, encoding).replace(/^\uFEFF/, '')
    const text = body.trim()
    const token = BARE_TOKEN.exec(text)?.[1]
    if (text === '' || text === 'null') return {}
    if (token !== undefined) return { token }
    if (/^[{[]/.test(text) || /^[^;]*json/i.test(contentType)) {
      return new Promise((resolve, reject) =>
        parseJson(request, text, (error, json) => (error ? reject(error) : resolve(json)))
      )
    }
    if (/^multipart\//i.test(contentType)) return parseMultipart(body, contentType)
    return parseForm(body.replace(/\r?\n$/, ''), encoding)
  }

  scope.removeAllContentTypeParsers()
  scope.addContentTypeParser('*', { parseAs: 'buffer', bodyLimit: BODY_LIMIT }, parse)
  scope.addHook('preValidation', (request, _reply, done) => {
    if (request.method === 'POST' && request.body === undefined) request.body = {}
    done()
  })
}

function parseForm(text: string, encoding: string): object {
  const fields = text.split('&', MOST_FIELDS).map((pair) => {
    const [name = '', ...value] = pair.split('=')
    return [decodeFormField(name, encoding), decodeFormField(value.join('='), encoding)] as const
  })
  return collect(fields)
}

async function parseMultipart(text: string, contentType: string): Promise<object> {
  try {
    return collect(await new Response(text, { headers: { 'content-type': contentType } }).formData())
  } catch {
    throw new SchemaError('body is not valid multipart/form-data. Its Content-Type must name the boundary')
  }
}

/** A repeated field becomes a list, which the schemas refuse. */
function collect(fields: Iterable<readonly [string, unknown]>): object {
  const values = new Map<string, unknown[]>()
  for (const [name, value] of fields) cached(values, name, () => []).push(value)
  return Object.fromEntries([...values].map(([name, all]) => [name, all.length === 1 ? all[0] : all]))
}
