import { isPlainObject } from '../common/options.js'
import { fromSegment } from './issues.js'
import { keywordsIn } from './keywords/ajv-keywords.js'
import { subschemasOf } from './refs.js'
import { isLeaf, rulesOf, type Spec, specOf } from './spec.js'
import { type Dictionary, omit } from './values.js'

/** Gives what a `$ref` of the document leads to, and any other schema as it is. */
export type Resolve = (schema: unknown) => unknown

export function resolverOf(document: Dictionary): Resolve {
  const step = (node: unknown, token: string): unknown => (node as Dictionary | undefined)?.[fromSegment(token)]
  return (schema) => {
    const reference = isPlainObject(schema) ? schema.$ref : undefined
    if (typeof reference !== 'string' || !reference.startsWith('#/')) return schema
    return reference.split('/').slice(1).reduce(step, document)
  }
}

/**
 * The JSON of a check that JSON Schema cannot say takes more than the check does. Where a match counts against a value,
 * the document would then refuse what the route takes, so the keyword gives way to one that asks less.
 */
export function withoutGuesses(schema: Dictionary, resolve: Resolve): Dictionary {
  const isLoose = (one: unknown): boolean => takesMore(one, resolve, new Set())
  const weaker: Dictionary[] = []
  let result = schema
  const replace = (keywords: string[], others: Dictionary | false): void => {
    result = omit(result, keywords)
    if (others) weaker.push(others)
  }
  if (isLoose(schema.not)) {
    const { anyOf, ...rest } = schema.not as Dictionary
    const exact = Array.isArray(anyOf) && !isLoose(rest) ? anyOf.filter((one) => !isLoose(one)) : []
    replace(['not'], exact.length > 0 && { not: { ...rest, anyOf: exact } })
  }
  if (Array.isArray(schema.oneOf) && schema.oneOf.some(isLoose) && !schema.discriminator) {
    replace(['oneOf'], { anyOf: schema.oneOf })
  }
  if (isLoose(schema.if)) {
    const [holds, fails] = [{ allOf: [schema.if, schema.then ?? {}] }, schema.else]
    replace(['if', 'then', 'else'], fails !== undefined && { anyOf: [holds, fails] })
  }
  for (const more of weaker) {
    const clashes = Object.keys(more).some((keyword) => keyword in result)
    result = clashes ? { ...result, allOf: [result.allOf ?? [], more].flat() } : { ...result, ...more }
  }
  return result
}

function takesMore(given: unknown, resolve: Resolve, seen: Set<unknown>): boolean {
  if (!isPlainObject(given) || seen.has(given)) return false
  seen.add(given)
  const spec = specOf(given)
  if (keywordsIn(given).length > 0 || (spec && hidesChecks(given, spec))) return true
  return [...subschemasOf(given), resolve(given)].some((one) => takesMore(one, resolve, seen))
}

function hidesChecks(schema: Dictionary, spec: Spec): boolean {
  const { kind, options, json, checks } = spec
  // Many readers of a document do not enforce a format.
  if (kind === 'custom' || checks || options.trim || 'format' in json) return true
  if (kind === 'pattern') return !('pattern' in json)
  // A missing list is read as an empty one, and a default is checked like a sent value.
  if (options.default !== undefined || (options.nullable && json.minItems)) return true
  // A choice that asks a function has no keywords, and an allOf leaves out members that only check.
  if (isLeaf(spec)) return Object.keys(json).length === 0
  const { allOf = [] } = rulesOf(schema) as { allOf?: unknown[] }
  return allOf.some((member) => specOf(member)?.checks)
}
