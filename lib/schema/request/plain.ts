import { cached } from '../../common/cached.js'
import { isRecord } from '../../common/options.js'
import { atLevel, validateHeld } from '../../fastify-internals/schema-codegen.js'
import { listFromText } from '../builders/from-text.js'
import { typesOf } from '../fields.js'
import { below, Refusal } from '../issues.js'
import { type Located, reachOf, type SchemaGraph } from '../refs.js'
import type { SchemaIssue } from '../schema-error.js'
import { copy, type Dictionary, get } from '../values.js'
import type { Context } from './context.js'
import { combine, type Origin, withOrigin } from './merge.js'
import { passNull, type SchemaNode } from './node.js'
import type { Place } from './place.js'

const GROUPS = ['allOf', 'anyOf', 'oneOf', 'then', 'else']

/** A schema with no `s` schema in it. The app's Ajv gets a copy of the value, to coerce, fill in and prune as usual. */
export function plainNode(located: Located, context: Context): SchemaNode {
  const { graph, ajv, source, isMerged, level } = context
  const bundle = graph.bundle(located)
  const needsPlace = graph.some((schema) => ajv.looksAround(schema), located)
  const validate = ajv.compile(needsPlace ? atLevel(bundle, level) : bundle, source === 'json' ? 'json' : 'text')
  const reach = reachOf(bundle)
  const origin = plainOrigin(graph, located, new Map())
  const isList =
    source !== 'json' && graph.flatten(located, GROUPS).some(({ rules }) => typesOf(rules).includes('array'))
  const splits = source === 'headers' && graph.flatten(located, ['allOf']).some(({ rules }) => rules.type === 'array')
  const refusal = (path = ''): Refusal =>
    new Refusal(
      (validate.errors ?? []).map(
        (error): SchemaIssue => ({
          message: 'is not valid',
          ...error,
          instancePath: below(path, error.instancePath)
        })
      )
    )
  const runAlone = (value: unknown): unknown => {
    const holder = { value }
    return validateHeld(validate, holder) ? holder.value : refusal()
  }
  const runAt = (value: unknown, place: Place): unknown => {
    const held = place.value
    place.value = value
    const result = place.runPlain(validate) ? place.value : refusal(place.instancePath)
    place.value = held
    return result
  }
  const convert: SchemaNode['convert'] = (value: unknown, _parts, _value, place) => {
    // Each level of a recursive choice would otherwise copy all those below it, only to refuse them.
    const levels = ajv.recursion.hasBegun ? reach : Infinity
    const own = copy(splits ? listFromText(value, source) : value, levels)
    const checked = needsPlace ? runAt(own, place as Place) : runAlone(own)
    if (checked instanceof Refusal) return checked
    const result = levels === Infinity ? checked : ajv.recursion.copyFor(origin, checked)
    return isMerged ? withOrigin(result, origin) : result
  }
  return { rules: {}, standIn: passNull, convert, isList }
}

function plainOrigin(graph: SchemaGraph, located: Located, known: Map<unknown, Origin>): Origin {
  const own = ({ properties, items }: Dictionary, base: string): Origin => {
    const fieldAt = (name: string): unknown => (isRecord(properties) ? get(properties, name) : undefined)
    const schemaAt = (name: string): unknown => fieldAt(name) ?? (Array.isArray(items) ? items[Number(name)] : items)
    return {
      declares: (name) => fieldAt(name) !== undefined,
      child: (name) => plainOrigin(graph, { schema: schemaAt(name), base }, known)
    }
  }
  return cached(known, located.schema, () =>
    combine(graph.flatten(located, GROUPS).map(({ rules, base }) => own(rules, base)))
  )
}
