import { askForContext, type RequestContext, requestOf } from '../../fastify-internals/schema-validators.js'
import { fieldsOf, type Holder, keyIn, renamedIn } from '../fields.js'
import { Refusal } from '../issues.js'
import { toServerFault } from '../keywords/bounds.js'
import { type Located, PRODUCERS, type SchemaGraph } from '../refs.js'
import type { SchemaIssue } from '../schema-error.js'
import type { Source } from '../spec.js'
import type { Dictionary } from '../values.js'
import type { Validate } from './compile.js'

const FORM = /^\s*(?:application\/x-www-form-urlencoded|multipart\/form-data)\s*(?:;|$)/i

/** A validator in the form that Fastify takes from Ajv. */
export interface Validator {
  (value: unknown, context?: RequestContext): boolean | { value: unknown }
  errors: readonly SchemaIssue[] | null
  schema: unknown
  /** Whether the path, in the handler's names, leads through a field that has another name on the wire. */
  renames(pointer: readonly string[]): boolean
  /** The names on the wire of a field of the value, or of its items. */
  wireKeys(name: string): string[]
}

export function toValidator(
  graph: SchemaGraph,
  compile: (source: Source) => Validate,
  httpPart?: string | null
): Validator {
  const source = httpPart === 'headers' ? 'headers' : !httpPart || httpPart === 'body' ? 'json' : 'text'
  const usual = compile(source)
  const holder = { isHeaderMap: source === 'headers' }
  const members = source === 'headers' ? graph.flatten(graph.root, PRODUCERS) : []
  const renamed = members.flatMap(({ schema }) => renamedIn(holder, fieldsOf(schema)))
  // Most routes never see a form, and any mistake in the schema has shown by now.
  let forForms: Validate | undefined

  const validator: Validator = (given, context) => {
    const request = httpPart === 'body' ? requestOf(context) : undefined
    const type = request?.headers['content-type']
    const isForm = type !== undefined && type !== 'application/json' && FORM.test(type)
    if (isForm) forForms ??= compile('text')
    let value: unknown
    try {
      // Fastify turns a missing body into null.
      value = (isForm ? (forForms as Validate) : usual)(
        request && request.body === undefined ? undefined : given,
        context
      )
    } catch (error) {
      throw toServerFault(error)
    }
    validator.errors = value instanceof Refusal ? value.issues : null
    // Only Fastify's own call has a context, and a place for the value. `request.validateInput` wants a verdict.
    if (validator.errors || !context) return !validator.errors
    return { value: source === 'headers' ? overRawHeaders(given as Dictionary, value as Dictionary, renamed) : value }
  }
  validator.errors = null
  validator.schema = graph.root.schema
  validator.renames = (pointer) => renames(graph, graph.root, pointer, holder)
  validator.wireKeys = (name) => wireKeys(graph, graph.root, name, 1)
  return askForContext(validator)
}

function wireKeys(graph: SchemaGraph, located: Located, name: string, lists: number): string[] {
  return graph
    .flatten(located, PRODUCERS)
    .flatMap(({ schema, rules, base }) => [
      ...fieldsOf(schema).flatMap((field) => (field.name === name ? field.key : [])),
      ...(lists > 0 ? [rules.items ?? []].flat() : []).flatMap((item) =>
        wireKeys(graph, { schema: item, base }, name, 0)
      )
    ])
}

function renames(graph: SchemaGraph, located: Located, [name, ...rest]: readonly string[], holder: Holder): boolean {
  if (name === undefined) return false
  return graph.flatten(located, PRODUCERS).some(({ schema, rules, base }) => {
    const fields = fieldsOf(schema).filter((field) => keyIn(holder, field.name) === keyIn(holder, name))
    const others = [rules.items, rules.additionalProperties, Object.values(rules.patternProperties ?? {})].flat()
    const renamesRest = (one: unknown): boolean => renames(graph, { schema: one, base }, rest, { isHeaderMap: false })
    const inner = fields.length > 0 ? fields.map((field) => field.schema) : others
    return renamedIn(holder, fields).length > 0 || inner.some(renamesRest)
  })
}

/** A rule finds a header in any case, so it would take the raw `teamid` for a renamed `teamId` that has no value. */
function overRawHeaders(raw: Dictionary, result: Dictionary | null, renamed: readonly string[]): Dictionary {
  const headers = { ...raw, ...result }
  for (const name of renamed) if (Object.hasOwn(raw, name.toLowerCase())) headers[name] = result?.[name]
  return headers
}
