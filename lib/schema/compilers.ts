import { cached } from '../common/cached.js'
import type { Adapter, Compiler, Serialize, ServerOptions } from '../fastify-internals/schema-controllers.js'
import { isMadeByAjv } from '../fastify-internals/schema-validators.js'
import { AjvPool, isJson, withKeywords } from './ajv.js'
import { typesOf } from './fields.js'
import { KEYWORDS, keywordsIn } from './keywords/ajv-keywords.js'
import { indexSchemas, SchemaGraph, type SchemaIndex } from './refs.js'
import { compileRequest, type Definition } from './request/compile.js'
import { toValidator } from './request/validator.js'
import { compileResponse } from './response/compile.js'
import { specOf } from './spec.js'
import { type Dictionary, keyOf } from './values.js'

interface Server {
  ajv: AjvPool
  /** By the shared schemas that a scope sees. */
  adapters: Map<string, Adapter>
  onCreates: Map<string, ReturnType<typeof withKeywords>>
}

const JSON_TYPES: unknown[] = ['string', 'number', 'integer', 'array']
// Fastify's options are all that the registrations of the plugin on one server have in common.
const servers = new WeakMap<ServerOptions, Server>()

/** An ill-formed one counts too, and so stops the start. With no such `type`, it may be a field of another library's schema. */
export function hasKeywords(schema: Dictionary): boolean {
  const names = JSON_TYPES.includes(typesOf(schema)[0])
    ? Object.keys(KEYWORDS).filter((name) => schema[name] !== undefined)
    : keywordsIn(schema)
  return names.length > 0 && !specOf(schema)
}

/**
 * The compilers of a scope. A schema with no `s` schema in it gets the function that the app's compiler makes.
 * Ours that stand in a `content` map are added to `byType`.
 */
export function adapterFor(options: ServerOptions, sharedSchemas: unknown[], byType: Set<unknown>): Adapter {
  const server = cached(servers, options, () => ({
    ajv: new AjvPool(options.ajv),
    adapters: new Map(),
    onCreates: new Map()
  }))
  return cached(server.adapters, keyOf(sharedSchemas), () => createAdapter(options, sharedSchemas, server, byType))
}

function createAdapter(
  options: ServerOptions,
  sharedSchemas: unknown[],
  { ajv, onCreates }: Server,
  byType: Set<unknown>
): Adapter {
  let index: SchemaIndex | undefined
  const shared = (): SchemaIndex => {
    index ??= indexSchemas(sharedSchemas)
    return index
  }
  const definitions = new Map<string, Definition>()
  const compiled = new WeakMap<object, Map<unknown, unknown>>()
  const usesOf = (schema: unknown): Map<unknown, unknown> => cached(compiled, schema as object, () => new Map())
  // Scopes share an Ajv if they have the same `onCreate`, and schemas that are the same as JSON, without their bounds.
  const withFunctions = sharedSchemas.filter((schema) => !isJson(schema))
  const onCreate = cached(onCreates, keyOf(withFunctions), () => withKeywords(options.ajv?.onCreate))
  const round = Math[options.serializerOpts?.rounding ?? 'trunc']

  return {
    ajv: { ...options.ajv, onCreate },
    validator:
      (theirs, { isCustom }) =>
      (route) => {
        const { schema, httpPart, contentType } = route
        const graph = new SchemaGraph(schema, shared, ajv)
        if (!graph.usesOurs()) return isCustom ? addKeywords(theirs(route), graph, ajv) : theirs(route)
        if (contentType !== undefined) byType.add(schema)
        return cached(usesOf(schema), httpPart, () =>
          toValidator(graph, (source) => compileRequest(graph, ajv, source, definitions), httpPart)
        )
      },
    serializer:
      (theirs, stock): Compiler =>
      (route) => {
        const graph = new SchemaGraph(route.schema, shared)
        return graph.usesOurs()
          ? cached(usesOf(route.schema), 'response', (): Serialize => compileResponse(graph, { ajv, stock, round }))
          : theirs(route)
      }
  }
}

/** For a route's own `validatorCompiler`. */
export function enforceKeywords(theirs: Compiler, sharedSchemas: () => SchemaIndex, ajv: AjvPool): Compiler {
  return (route) => addKeywords(theirs(route), new SchemaGraph(route.schema, sharedSchemas, ajv), ajv)
}

/** A compiler that is not Ajv, such as TypeBox's, would skip our keywords in silence. Ajv checks what it has passed. */
function addKeywords(theirs: unknown, graph: SchemaGraph, ajv: AjvPool): unknown {
  if (typeof theirs !== 'function' || isMadeByAjv(theirs) || !graph.some(hasKeywords)) return theirs
  const check = ajv.compile(graph.bundle(graph.root), 'exact')
  const passesOurs = ajv.duplicates.remembering((value: unknown) => check(value))
  const validator = (given: unknown): unknown => {
    const verdict = theirs(given)
    const isRefused = verdict === false || verdict?.error
    const passes = isRefused || passesOurs(verdict?.value ?? given)
    Object.assign(validator, { errors: passes ? (theirs as { errors?: unknown }).errors : check.errors })
    return passes ? verdict : false
  }
  return validator
}
