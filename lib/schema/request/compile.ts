import type { ValidateFunction } from 'ajv'
import { cached } from '../../common/cached.js'
import { isRecord } from '../../common/options.js'
import type { RequestContext } from '../../fastify-internals/schema-validators.js'
import type { AjvPool } from '../ajv.js'
import { describesObject } from '../fields.js'
import { Refusal, refuse } from '../issues.js'
import { assertUnedited } from '../json-schema.js'
import { baseWithin, type Located, type SchemaGraph } from '../refs.js'
import type { SchemaIssue } from '../schema-error.js'
import { assertUnrefined, isLeaf, rulesOf, type Source, specOf } from '../spec.js'
import { copy, type Dictionary, keyOf, shorten, TooDeep } from '../values.js'
import { fillsOf, leafNode, mapResult, withListBounds, withOptions } from './built.js'
import { Deferred, onceResolved } from './callbacks.js'
import type { Context } from './context.js'
import { type Edge, NODE_KEYWORD, type SchemaNode } from './node.js'
import { Place } from './place.js'
import { plainNode } from './plain.js'
import { mergesResults, structureNode } from './structure.js'

/** Gives what the handler gets, or a `Refusal`, and never changes the value that it is given. */
export type Validate = (value: unknown, parent?: Place | RequestContext) => unknown

/** The target of a `$ref`, which Ajv compiles into a function of its own. */
export interface Definition {
  node?: SchemaNode
  validate?: Validate
  isRecursive?: boolean
}

/** Has Ajv compile a node. The result may be `Deferred`. */
export function compileNode({ node, tracksPlace }: Omit<Edge, 'role'>, ajv: AjvPool): Validate {
  const schema = { [NODE_KEYWORD]: [{ node, role: 'root', tracksPlace }] }
  const validate: ValidateFunction & { result?: unknown } = ajv.get('mixed').compile(schema)
  return (value, parent) => {
    const passes = tracksPlace ? Place.of(value, parent).runMixed(validate, value) : validate(value)
    const result = passes ? validate.result : new Refusal(validate.errors as SchemaIssue[])
    validate.result = undefined
    return result
  }
}

/** Compiles the graph's root. `shared` keeps the definitions that other routes can use too. */
export function compileRequest(
  graph: SchemaGraph,
  ajv: AjvPool,
  source: Source,
  shared = new Map<string, Definition>()
): Validate {
  const local = new Map<string, Definition>()
  const tracksPlace = graph.some((schema) => ajv.looksAround(schema))

  function translate(schema: unknown, outer: Context): SchemaNode {
    const located = { schema, base: outer.base }
    if (!isRecord(schema)) return plainNode(located, outer)
    const context = schema.$id === undefined ? outer : { ...outer, base: baseWithin(located) }
    const spec = specOf(schema)
    if (spec) {
      assertUnedited(schema, spec)
      spec.warn?.()
      let node = isLeaf(spec) ? leafNode(spec, context) : structure(schema, located, context)
      if (spec.kind === 'array') node = withListBounds(node, spec, context)
      let alone: Validate | undefined
      return withOptions(node, spec, (value) => {
        alone ??= compileNode({ node, tracksPlace }, ajv)
        return alone(value)
      })
    }
    // Ajv would look for header names in the case that they were written in.
    const isMixed = graph.usesOurs(located) || (context.isHeaderMap && (describesObject(schema) || '$ref' in schema))
    const node = isMixed ? structure(schema, located, context) : plainNode(located, context)
    if (schema.default === undefined || !ajv.options.useDefaults) return node
    return {
      ...node,
      fills: 'default',
      standIn: (value) => (value === null ? node.standIn(null) : copy(schema.default))
    }
  }

  function structure(schema: Dictionary, located: Located, context: Context): SchemaNode {
    assertUnrefined(schema)
    const rules = rulesOf(schema)
    const inner = { ...context, isMerged: context.isMerged || mergesResults(rules) }
    const node = structureNode(located, inner, typeof rules.$ref === 'string' ? follow(rules.$ref, inner) : undefined)
    if (!graph.flatten(located, ['allOf']).some((member) => member.rules.uniqueItems === true)) return node
    // Two spellings of one day are duplicates to the handler.
    return mapResult(node, (result) => onceResolved(result, (items) => ajv.duplicates.assertNone(items) ?? items))
  }

  function follow(reference: string, context: Context): SchemaNode {
    if (graph.leftToAjv(reference, context.base))
      return plainNode({ schema: { $ref: reference }, base: context.base }, context)
    const target = graph.resolve(reference, context.base)
    const definitions = graph.isShared(reference, context.base) ? shared : local
    const key = keyOf([target.schema, source, context.isHeaderMap, context.isMerged, tracksPlace])
    const isNew = !definitions.has(key)
    const definition = cached(definitions, key, () => ({}))
    if (isNew) {
      try {
        definition.node = translate(target.schema, { ...context, base: target.base, level: 0 })
        definition.validate = compileNode({ node: definition.node, tracksPlace }, ajv)
      } finally {
        if (!definition.validate) definitions.delete(key)
      }
    }
    if (!definition.node) definition.isRecursive = true
    const spec = specOf(target.schema)
    const { defers, emptyIsMissing, isList, transforms, checks, message } = definition.node ?? {}
    const fills = definition.node?.fills ?? (spec && fillsOf(spec))
    const convert: SchemaNode['convert'] = (value, _parts, _value, place) =>
      definition.isRecursive
        ? ajv.recursion.descend(definition, value, () => definition.validate?.(value, place))
        : definition.validate?.(value, place)
    const traits = { fills, emptyIsMissing, isList, transforms, checks, message, defers: defers || !definition.node }
    return { ...traits, rules: {}, standIn: (value) => value, convert }
  }

  const { schema, base } = graph.root
  const root = translate(schema, {
    graph,
    ajv,
    source,
    base,
    isHeaderMap: source === 'headers',
    isMerged: false,
    level: 0,
    translate
  })
  const validate = compileNode({ node: root, tracksPlace }, ajv)
  const finish: Validate = (value, parent) => Deferred.resolve(validate(value, parent))
  const run =
    graph.some((one) => one.uniqueItems) && graph.some((one) => one.$ref) ? ajv.duplicates.remembering(finish) : finish
  return (value, parent) => {
    try {
      const result = ajv.recursion.isolate(run, value, parent)
      return result instanceof Refusal ? new Refusal(result.issues.map(withShortKeys)) : result
    } catch (error) {
      if (error instanceof TooDeep) return refuse('depth', 'must not be nested so deeply')
      throw error
    }
  }
}

function withShortKeys(issue: SchemaIssue): SchemaIssue {
  return { ...issue, instancePath: issue.instancePath.replace(/[^/]+/g, (segment) => shorten(segment)) }
}
