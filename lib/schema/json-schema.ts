import { configError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import { KEYWORD, type Spec, specOf } from './spec.js'
import { type Dictionary, omit } from './values.js'

export function toJsonSchema(spec: Spec): Dictionary {
  const { nullable, description, examples, $id } = spec.options
  const fallback = fixedDefault(spec)
  return {
    ...($id !== undefined && { $id }),
    ...(nullable ? withNull(spec.json) : spec.json),
    ...(fallback !== undefined && { default: fallback }),
    ...(description !== undefined && { description }),
    ...(examples !== undefined && { examples: examples.map((example) => toJson(spec, example)) })
  }
}

export function fixedDefault(spec: Spec): unknown {
  const fallback = spec.options.default
  if (fallback === undefined || typeof fallback === 'function' || spec.staysAbsent) return undefined
  // JSON has null for NaN, the infinities and an invalid Date.
  return toJson(spec, fallback) ?? undefined
}

function toJson(spec: Spec, value: unknown): unknown {
  try {
    const json = JSON.parse(JSON.stringify(value))
    return value instanceof Date && spec.json.format === 'date' ? json.slice(0, 10) : json
  } catch (error) {
    throw configError(`${spec.builder}: a fixed "default" and the "examples" must be JSON values or valid dates`, error)
  }
}

function withNull(json: Dictionary): Dictionary {
  const { type, anyOf, enum: literals } = json
  if (Array.isArray(anyOf)) return { ...json, anyOf: [...anyOf, { type: 'null' }] }
  if (type === undefined) return Object.keys(json).length === 0 ? json : { anyOf: [json, { type: 'null' }] }
  return {
    ...json,
    type: [...new Set([type, 'null'].flat())],
    ...(Array.isArray(literals) && { enum: [...new Set([...literals, null])] })
  }
}

const ANNOTATIONS = new Set([
  ...['$id', '$schema', '$comment', 'definitions', '$defs', 'title', 'description', 'examples', 'example'],
  ...['deprecated', 'readOnly', 'writeOnly', 'headers', 'style', 'explode', 'allowReserved', 'discriminator', 'xml']
])

export function isAnnotation(keyword: string): boolean {
  return ANNOTATIONS.has(keyword) || keyword.startsWith('x-') || keyword.startsWith('~')
}

/** The keywords that are left once the annotations and the `handled` are taken out. */
export function otherKeywords(rules: Dictionary, handled: readonly string[]): Dictionary {
  return omit(rules, [...handled, ...Object.keys(rules).filter(isAnnotation)])
}

/** An `s` schema is enforced as it was built, so a check added to a copy of it would be skipped in silence. */
export function assertUnedited(schema: Dictionary, spec: Spec): void {
  const original = toJsonSchema(spec)
  for (const [keyword, value] of Object.entries(schema)) {
    // TypeBox rewrites `type` and `required` when it copies an object schema.
    const rewritten = isRecord(original.properties) && (keyword === 'type' || keyword === 'required')
    if (keyword === KEYWORD || isAnnotation(keyword) || rewritten || isAlike(value, original[keyword])) continue
    throw configError(
      `${spec.builder}: the keyword "${keyword}" was changed on a copy of the schema, where it cannot be enforced. ` +
        "Use the builder's options, or s.allOf"
    )
  }
}

// Fastify copies schemas, and lowers the case of header names, so neither identity nor deep equality would do.
function isAlike(value: unknown, original: unknown): boolean {
  if (value === original || typeof value !== 'object' || !value || !original) return value === original
  if (Object.keys(value).join().toLowerCase() !== Object.keys(original).join().toLowerCase()) return false
  const mark = (one: unknown): unknown => (one instanceof Date ? +one : typeof one === 'object' ? specOf(one) : one)
  const originals = Object.values(original)
  return mark(value) === mark(original) && Object.values(value).every((one, at) => mark(one) === mark(originals[at]))
}
