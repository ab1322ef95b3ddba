import { isPlainObject } from '../common/options.js'
import type { ApiDocument } from '../fastify-internals/swagger-document.js'
import { type Resolve, resolverOf, withoutGuesses } from './exactness.js'
import { requiredOf, toField, typesOf } from './fields.js'
import { keywordsIn } from './keywords/ajv-keywords.js'
import { holdsSchemas, mapSubschemas } from './refs.js'
import { fillsIn, KEYWORD, specOf } from './spec.js'
import { type Dictionary, mapValues, omit } from './values.js'

interface Context {
  dialect: '2.0' | '3.0' | '3.1'
  resolve: Resolve
  /** The schema describes nothing but what a client sends. */
  isInput: boolean
}

const DATA = ['example', 'examples', 'default', 'enum', 'const']
const FORMATS: Record<string, string> = { date: 'date', dateTime: 'date-time', uuid: 'uuid' }
const BOUNDS = [
  ['min', 'minimum', 'number', Math.max],
  ['max', 'maximum', 'number', Math.min],
  ['minLength', 'minLength', 'string', Math.max],
  ['maxLength', 'maxLength', 'string', Math.min],
  ['minLength', 'minItems', 'array', Math.max],
  ['maxLength', 'maxItems', 'array', Math.min]
] as const

/** Puts wire names and standard keywords in the document. Parts of it may be the app's own schemas, so it copies. */
export function cleanApiDocument(document: ApiDocument): void {
  const dialect = 'swagger' in document ? '2.0' : String(document.openapi).startsWith('3.0') ? '3.0' : '3.1'
  Object.assign(document, cleanPart(document, { dialect, resolve: resolverOf(document), isInput: false }))
}

/** Looks for the schemas in a part of the document. Only there is a key a keyword: a field may have any name. */
function cleanPart(node: unknown, outer: Context): unknown {
  if (Array.isArray(node)) return node.map((item) => cleanPart(item, outer))
  if (!isPlainObject(node)) return node
  const isParameter = typeof node.in === 'string' && typeof node.name === 'string'
  const context = isParameter ? { ...outer, isInput: true } : outer
  const part = isParameter ? cleanParameter(node, context) : node
  // Swagger 2.0 has a schema's keywords in the parameter or header itself.
  if (typeof part.type === 'string' || specOf(part) || (isParameter && !part.schema && !part.content))
    return cleanSchema(part, context)
  return mapValues(part, (value, key) => cleanEntry(value, key, context))
}

function cleanEntry(value: unknown, key: string, context: Context): unknown {
  if (key === 'example' || key === 'examples') return value
  if (!isPlainObject(value)) return cleanPart(value, context)
  if (key === 'schema') return cleanSchema(value, context)
  if (key === 'requestBody') return cleanPart(cleanRequestBody(value, context), { ...context, isInput: true })
  const holdsOnlySchemas = key === 'schemas' || key === 'definitions' || key === 'headers'
  return holdsOnlySchemas ? mapValues(value, (one) => cleanSchema(one, context)) : cleanPart(value, context)
}

function cleanSchema(given: unknown, context: Context): unknown {
  if (!isPlainObject(given)) return given
  const spec = specOf(given)
  let schema = withoutGuesses(withStandardKeywords(withWireNames(given, context)), context.resolve)
  // Null is read as [], which a lower bound refuses.
  if (context.isInput && spec?.json.minItems && spec.options.default === undefined) schema = withoutNull(schema)
  if (spec) schema = inDialect(omit(schema, [KEYWORD]), context)
  const others = mapValues(schema, (value, key) =>
    holdsSchemas(key) || DATA.includes(key) ? value : cleanEntry(value, key, context)
  )
  return mapSubschemas(others, (subschema) => cleanSchema(subschema, context))
}

/** Our keywords, as far as standard ones can say the same. */
function withStandardKeywords(schema: Dictionary): Dictionary {
  const ours = keywordsIn(schema)
  const result = omit(schema, ours)
  const types = typesOf(schema).map((type) => (type === 'integer' ? 'number' : type))
  const mayBe = (type: string): boolean => types.length === 0 || types.includes(type)
  const format = ours.map((name) => FORMATS[name]).find(Boolean)
  if (format && mayBe('string')) result.format ??= format
  for (const [name, keyword, type, stricter] of ours.includes('bounds') ? BOUNDS : []) {
    const limits = [(schema.bounds as Dictionary)[name], schema[keyword]].filter((one) => typeof one === 'number')
    if (limits.length > 0 && mayBe(type)) result[keyword] = stricter(...limits)
  }
  return result
}

function withWireNames(schema: Dictionary, { resolve }: Context): Dictionary {
  const [own, properties] = [specOf(schema), schema.properties]
  if (!isPlainObject(properties) || !(own || Object.values(properties).some((one) => specOf(resolve(one)))))
    return schema
  // TypeBox lists every field as required when it copies one of our objects.
  const listed = requiredOf(own ? own.json : schema)
  const fields = Object.entries(properties).map(([name, field]) =>
    toField({ name, schema: field, optional: !listed.includes(name) })
  )
  const required = [
    ...fields.filter((field) => !field.optional && !fillsIn(resolve(field.schema))).map((field) => field.key),
    ...listed.filter((name) => !Object.hasOwn(properties, name))
  ]
  return {
    // In a parameter of Swagger 2.0, `required` is a flag.
    ...(Array.isArray(schema.required) ? omit(schema, ['required']) : schema),
    properties: Object.fromEntries(fields.map((field) => [field.key, field.schema])),
    ...(required.length > 0 && typeof schema.required !== 'boolean' && { required })
  }
}

function cleanParameter(parameter: Dictionary, { resolve }: Context): Dictionary {
  const schema = (parameter.schema ?? parameter) as Dictionary
  if (!specOf(resolve(schema)) || parameter.in === 'body') return parameter
  const required = parameter.in === 'path' || (parameter.required === true && !fillsIn(resolve(schema)))
  const named = { ...parameter, name: specOf(schema)?.options.key ?? parameter.name, required }
  // Text has no null.
  return schema === parameter ? withoutNull(named) : { ...named, schema: withoutNull(schema) }
}

function cleanRequestBody(body: Dictionary, { resolve }: Context): Dictionary {
  const media = Object.values(isPlainObject(body.content) ? body.content : {})
  const isOptional = media.length > 0 && media.every((one) => isPlainObject(one) && fillsIn(resolve(one.schema)))
  return isOptional ? { ...body, required: false } : body
}

function inDialect(schema: Dictionary, { dialect }: Context): Dictionary {
  if (dialect === '3.1') return schema
  // @fastify/swagger converts `examples` in fields and items, but not in the members of a group.
  const { examples, ...rest } = schema
  const older = Array.isArray(examples) ? { example: examples[0], ...rest } : schema
  return dialect === '2.0' && typesOf(schema).includes('null') ? { ...withoutNull(older), 'x-nullable': true } : older
}

function withoutNull(schema: Dictionary): Dictionary {
  const result = omit(schema, ['nullable'])
  if (Array.isArray(schema.type)) {
    const types = schema.type.filter((type) => type !== 'null')
    result.type = types.length === 1 ? types[0] : types
  }
  if (Array.isArray(schema.enum)) result.enum = schema.enum.filter((literal) => literal !== null)
  return result
}
