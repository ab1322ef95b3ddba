import { isPlainObject } from '../common/options.js'
import { fieldsOf } from './fields.js'
import { baseWithin, byContentType, indexSchemas, type Located, SchemaGraph } from './refs.js'
import { callbacksOf, isLeaf, rulesOf, specOf } from './spec.js'
import type { Dictionary } from './values.js'

interface RouteContext {
  /** What `getSchemas()` gives in the route's scope. */
  sharedSchemas: Dictionary
  /** The schema is that of the headers. */
  headers?: boolean
  /** The only keys that can arrive, such as the parameters of the URL. */
  sent?: readonly string[] | undefined
}

/** `open` lets a key through unless another member of an `allOf` drops it. `declared` keeps it even then. */
type Reach = 'declared' | 'open' | 'never'

/** False only if the value that a handler gets under `schema` can never have the path `pointer`. */
export function canHold(schema: unknown, pointer: readonly string[], context: RouteContext): boolean {
  const graphOf = (root: unknown): SchemaGraph =>
    new SchemaGraph(root, () => indexSchemas(Object.values(context.sharedSchemas)))
  const listed = byContentType(schema)
  if (listed) {
    // With no s schema in the map, Fastify lets a body of any other type through unchecked.
    return !listed.some((one) => graphOf(one).usesOurs()) || listed.some((one) => canHold(one, pointer, context))
  }
  const graph = graphOf(schema)
  if (context.headers && graph.usesOurs()) return true
  const fold = (name: string): string => (context.headers ? name.toLowerCase() : name)

  function search(located: Located | undefined, path: readonly string[], above: readonly unknown[]): Reach {
    const [name, ...rest] = path
    if (located?.schema === false) return 'never'
    if (name === undefined || !located) return 'declared'
    const { schema } = located
    const arrives = (key: string): boolean => path !== pointer || (context.sent?.includes(key) ?? true)
    if (schema === undefined || schema === true || above.includes(schema)) return arrives(name) ? 'open' : 'never'
    const spec = specOf(schema)
    if (!isPlainObject(schema) || (spec && (callbacksOf(spec).length > 0 || spec.kind === 'custom'))) return 'declared'
    const [rules, base] = [rulesOf(schema), baseWithin(located)]
    const member = (one: unknown): Reach => search({ schema: one, base }, path, [...above, schema])
    const child = (one: unknown): Reach => (search({ schema: one, base }, rest, []) === 'never' ? 'never' : 'declared')
    const own = (): Reach => {
      const types = [rules.type ?? (spec && isLeaf(spec) && spec.kind !== 'check' ? [] : ['object', 'array'])].flat()
      if (types.includes('array') && /^(\d+|length)$/.test(name)) {
        return isPlainObject(rules.items) && name !== 'length' && types.length === 1 ? child(rules.items) : 'declared'
      }
      if (!types.includes('object')) return 'never'
      const field = fieldsOf(schema).find((one) => fold(one.name) === fold(name))
      const hasDefault = (one: Dictionary): boolean =>
        one.default !== undefined || specOf(one)?.options.default !== undefined || '$ref' in one
      if (field)
        return arrives(field.key) || (isPlainObject(field.schema) && hasDefault(field.schema))
          ? child(field.schema)
          : 'never'
      if (!arrives(name)) return 'never'
      if (rules.patternProperties || isPlainObject(rules.additionalProperties)) return 'declared'
      return rules.additionalProperties === false || spec?.kind === 'object' ? 'never' : 'open'
    }
    const choices = [rules.anyOf, rules.oneOf].filter(Array.isArray).map((list) => list.map(member))
    const conditional = [rules.then, rules.else, ...Object.values(rules.dependencies ?? {})].filter(isPlainObject)
    const reaches = [
      own(),
      ...(Array.isArray(rules.allOf) ? rules.allOf.map(member) : []),
      ...(typeof rules.$ref === 'string' ? [search(graph.find(rules.$ref, base), path, [...above, schema])] : []),
      ...choices.map((list) => (['declared', 'open'] as const).find((reach) => list.includes(reach)) ?? 'never')
    ]
    if ([...reaches, ...conditional.map(member)].includes('declared')) return 'declared'
    return reaches.includes('never') ? 'never' : 'open'
  }

  return search(graph.root, pointer, []) !== 'never'
}
