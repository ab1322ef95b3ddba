import { unescape as unescapeUri } from 'node:querystring'
import { configError } from '../common/errors.js'
import { isPlainObject } from '../common/options.js'
import type { AjvPool } from './ajv.js'
import { fromSegment } from './issues.js'
import { assertUnrefined, rulesOf, specOf } from './spec.js'
import { type Dictionary, get, mapValues, omit } from './values.js'

/** A schema, and the URI against which its `$id` and `$ref` resolve. */
export interface Located {
  schema: unknown
  base: string
}

export type SchemaIndex = Map<string, Located>

// Only a base for relative ids: nothing is ever fetched.
const ORIGIN = 'schema://app/'
const DEFINITIONS = ['definitions', '$defs']
const MAPS = new Set(['properties', 'patternProperties', 'dependencies', 'dependentSchemas', ...DEFINITIONS])
const APPLICATORS = new Set([
  ...['items', 'prefixItems', 'additionalItems', 'unevaluatedItems', 'contains'],
  ...['additionalProperties', 'unevaluatedProperties', 'propertyNames'],
  ...['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else']
])

/** The keywords whose subschemas may give the handler's value. */
export const PRODUCERS = ['allOf', 'anyOf', 'oneOf', 'then', 'else', 'dependencies']

export function holdsSchemas(keyword: string): boolean {
  return MAPS.has(keyword) || APPLICATORS.has(keyword)
}

/** A copy of `schema` with `change` applied to each direct subschema. */
export function mapSubschemas(schema: Dictionary, change: (subschema: Dictionary) => unknown): Dictionary {
  const one = (value: unknown): unknown => (isPlainObject(value) ? change(value) : value)
  return mapValues(schema, (value, keyword) => {
    if (MAPS.has(keyword) && isPlainObject(value)) return mapValues(value, one)
    if (!APPLICATORS.has(keyword)) return value
    return Array.isArray(value) ? value.map(one) : one(value)
  })
}

export function subschemasOf(schema: Dictionary): Dictionary[] {
  const found: Dictionary[] = []
  mapSubschemas(schema, (subschema) => found.push(subschema))
  return found
}

/** The schemas of a body or response that is given as a `content` map. */
export function byContentType(schema: unknown): unknown[] | undefined {
  if (!isPlainObject(schema) || !isPlainObject(schema.content)) return undefined
  return Object.values(schema.content).map((media) => (media as Dictionary | undefined)?.schema)
}

function resolveUri(reference: string, base: string): string {
  return (URL.canParse(reference, base) ? new URL(reference, base).href : reference).replace(/#\/?$/, '')
}

export function baseWithin({ schema, base }: Located): string {
  if (!isPlainObject(schema) || typeof schema.$id !== 'string') return base
  return resolveUri(schema.$id, base).replace(/#.*/, '')
}

/** Finds every `$id` in the schemas. */
export function indexSchemas(schemas: readonly unknown[]): SchemaIndex {
  const index: SchemaIndex = new Map()
  const seen = new Set<unknown>()
  const visit = (schema: unknown, base: string): void => {
    if (!isPlainObject(schema) || seen.has(schema)) return
    seen.add(schema)
    const uri = typeof schema.$id === 'string' ? resolveUri(schema.$id, base) : undefined
    if (uri !== undefined && (base === ORIGIN || !index.has(uri))) index.set(uri, { schema, base })
    const inner = baseWithin({ schema, base })
    for (const subschema of subschemasOf(schema)) visit(subschema, inner)
  }
  for (const schema of schemas) visit(schema, ORIGIN)
  return index
}

/** A schema object with the keywords that are enforced, and the base for its subschemas. */
export interface Member {
  schema: Dictionary
  rules: Dictionary
  base: string
}

/** One root schema with all that its `$ref`s can reach. */
export class SchemaGraph {
  readonly root: Located
  readonly #shared: () => SchemaIndex
  readonly #ajv: AjvPool | undefined
  #local: SchemaIndex | undefined

  constructor(schema: unknown, shared: () => SchemaIndex = () => new Map(), ajv?: AjvPool) {
    this.root = { schema, base: ORIGIN }
    this.#shared = shared
    this.#ajv = ajv
  }

  /** Ajv's name for the target of a `$ref` that only Ajv knows: the draft itself, or a schema from its options. */
  leftToAjv(reference: string, base: string): string | undefined {
    if (!this.#ajv || this.find(reference, base)) return undefined
    const name = resolveUri(reference, base).replace(ORIGIN, '')
    return /^[^#]/.test(name) && this.#ajv.knows(name) ? name : undefined
  }

  /** Whether a `$ref` means the same on every route of the scope. */
  isShared(reference: string, base: string): boolean {
    return this.#local?.size === 1 && resolveUri(reference, base).replace(/#.*/, '') !== ORIGIN
  }

  resolve(reference: string, base: string): Located {
    const target = this.find(reference, base)
    if (!target) throw configError(`The $ref "${reference}" leads to no schema`)
    return target
  }

  /** The schema and those that apply to the same value, through its `$ref` and the `groups` that are named. */
  flatten(located: Located, groups: readonly string[], seen = new Set<unknown>()): Member[] {
    const { schema } = located
    if (!isPlainObject(schema) || seen.has(schema)) return []
    seen.add(schema)
    const [rules, base] = [rulesOf(schema), baseWithin(located)]
    const inner = groups
      .flatMap((group) => (MAPS.has(group) ? Object.values(rules[group] ?? {}) : (rules[group] ?? [])))
      .map((one): Located => ({ schema: one, base }))
    if (typeof rules.$ref === 'string' && !this.leftToAjv(rules.$ref, base)) inner.push(this.resolve(rules.$ref, base))
    return [{ schema, rules, base }, ...inner.flatMap((one) => this.flatten(one, groups, seen))]
  }

  /** Whether an `s` schema takes part in validating a value against this one. */
  usesOurs(located: Located = this.root): boolean {
    return this.some(specOf, located)
  }

  some(test: (schema: Dictionary) => unknown, located: Located = this.root, seen = new Set<unknown>()): boolean {
    const { schema } = located
    if (!isPlainObject(schema) || seen.has(schema)) return false
    if (test(schema)) return true
    seen.add(schema)
    const base = baseWithin(located)
    const target = typeof schema.$ref === 'string' ? this.find(schema.$ref, base) : undefined
    if (target && this.some(test, target, seen)) return true
    return subschemasOf(omit(rulesOf(schema), DEFINITIONS)).some((one) => this.some(test, { schema: one, base }, seen))
  }

  /** Plain schemas as one document, which a compiler can take without knowing any other. */
  bundle(...starts: Located[]): unknown {
    const names = new Map<unknown, string>()
    const definitions: Dictionary = {}
    const inline = (located: Located): unknown => {
      const { schema } = located
      if (!isPlainObject(schema)) return schema
      assertUnrefined(schema)
      const base = baseWithin(located)
      // The format of s.date or s.uuid is for OpenAPI, and takes less than their keyword does.
      const format = specOf(schema) && ('date' in schema || 'uuid' in schema) ? ['format'] : []
      const own = omit(schema, ['$id', '$schema', ...DEFINITIONS, ...format])
      const result = mapSubschemas(own, (subschema) => inline({ schema: subschema, base }))
      if (typeof schema.$ref === 'string')
        result.$ref = this.leftToAjv(schema.$ref, base) ?? `#/definitions/${define(this.resolve(schema.$ref, base))}`
      return result
    }
    // Ajv's strict mode refuses a default that no parent object could apply.
    const top = (located: Located): unknown => {
      const result = inline(located)
      return isPlainObject(result) ? omit(result, ['default']) : result
    }
    const define = (target: Located): string => {
      const known = names.get(target.schema)
      if (known) return known
      const name = `ref${names.size}`
      names.set(target.schema, name)
      definitions[name] = top(target)
      return name
    }
    const result = starts.length === 1 ? top(starts[0] as Located) : { allOf: starts.map(top) }
    return names.size === 0 ? result : { ...(result as Dictionary), definitions }
  }

  find(reference: string, base: string): Located | undefined {
    const uri = resolveUri(reference, base)
    const [document = '', pointer] = uri.split('#/')
    this.#local ??= indexSchemas([this.root.schema]).set(ORIGIN, this.root)
    let target = this.#local.get(document) ?? this.#shared().get(document)
    for (const token of pointer?.split('/') ?? []) {
      if (typeof target?.schema !== 'object' || target.schema === null) return undefined
      const name = fromSegment(unescapeUri(token))
      target = { schema: get(target.schema as Dictionary, name), base: baseWithin(target) }
    }
    return target?.schema === undefined ? undefined : target
  }
}

/** At least as many levels of a value as a bundled schema looks into. */
export function reachOf(bundle: unknown, schema = bundle, above: readonly unknown[] = []): number {
  if (typeof schema !== 'object' || schema === null) return 0
  if (above.includes(schema)) return Infinity
  const { $ref, definitions: _, ...rest } = schema as Dictionary
  if (typeof $ref === 'string' && !$ref.startsWith('#')) return Infinity
  const target =
    typeof $ref === 'string' && (bundle as Record<string, Dictionary>).definitions?.[$ref.replace(/.*\//, '')]
  const inner = [target, ...Object.values(above.length === 0 ? rest : schema)]
  return 1 + inner.reduce<number>((most, one) => Math.max(most, reachOf(bundle, one, [...above, schema])), 0)
}
