import { isPlainObject } from '../common/options.js'
import { tryParse } from '../common/try-parse.js'
import { fieldsOf, requiredOf, typesOf } from './fields.js'
import { baseWithin, byContentType, indexSchemas, type Located, SchemaGraph } from './refs.js'
import { rulesOf, specOf } from './spec.js'
import type { Dictionary } from './values.js'

/** How Zod and other Standard Schemas give their JSON Schema. */
type Foreign = {
  '~standard'?: { jsonSchema?: { output(options: { target: string; libraryOptions: object }): unknown } }
}

/** Whether a response schema requires the field at `pointer`, or gives it a default. A list stands for its items. */
export function needsField(given: unknown, pointer: readonly string[], sharedSchemas: Dictionary): boolean {
  const listed = byContentType(given)
  if (listed) return listed.some((one) => needsField(one, pointer, sharedSchemas))
  const converter = specOf(given) ? undefined : (given as Foreign | undefined)?.['~standard']?.jsonSchema
  // Or Zod would throw for a date.
  const options = { target: 'draft-07', libraryOptions: { unrepresentable: 'any' } }
  const root = converter ? tryParse(() => converter.output(options)) : given
  const graph = new SchemaGraph(root, () => indexSchemas(Object.values(sharedSchemas)))

  function needs(located: Located | undefined, path: readonly string[], above: readonly unknown[]): boolean {
    const schema = located?.schema
    if (!located || !isPlainObject(schema) || above.includes(schema)) return false
    const [name, ...rest] = path
    const [rules, base] = [rulesOf(schema), baseWithin(located)]
    const member = (one: unknown): boolean => needs({ schema: one, base }, path, [...above, schema])
    const isNull = (one: unknown): boolean => isPlainObject(one) && typesOf(rulesOf(one)).join() === 'null'
    const choices = [rules.anyOf, rules.oneOf].filter(Array.isArray).map((list) => list.filter((one) => !isNull(one)))
    if (typeof rules.$ref === 'string' && needs(graph.find(rules.$ref, base), path, [...above, schema])) return true
    if ([rules.allOf ?? [], rules.items ?? []].flat().some(member)) return true
    if (choices.some((list) => list.length > 0 && list.every(member))) return true
    if (name === undefined) return schema.default !== undefined
    const field = fieldsOf(schema).find((one) => one.name === name)
    if (rest.length === 0 && requiredOf(schema).includes(name)) return true
    return field !== undefined && needs({ schema: field.schema, base }, rest, [])
  }

  return needs(graph.root, pointer, [])
}
