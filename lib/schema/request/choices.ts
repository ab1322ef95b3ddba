import { isRecord } from '../../common/options.js'
import { LIST_KEY } from '../builders/from-text.js'
import { describesObject, fieldsOf, keyIn, patternsOf } from '../fields.js'
import type { SchemaIssue } from '../schema-error.js'
import { isObject, shorten } from '../values.js'
import { ANY_OF_KEYWORD, type Branch } from './any-of.js'
import type { Context } from './context.js'
import { edge, passNull, type SchemaNode } from './node.js'

const MAX_REASON_LENGTH = 200

/** `anyOf` or `oneOf`. The result is that of the member that the search ends at. */
export function choiceNode(keyword: 'anyOf' | 'oneOf', schemas: readonly unknown[], context: Context): SchemaNode {
  const members = schemas.map((schema) => context.translate(schema, context))
  const branches = members.map((node) => edge(node, 'choice'))
  const withKeys = (schema: object, at: number): Branch => ({ schema, knowsKey: knowsKeyOf(schemas[at], context) })
  return {
    rules: keyword === 'oneOf' ? { oneOf: branches } : { [ANY_OF_KEYWORD]: branches.map(withKeys) },
    standIn: passNull,
    hasParts: true,
    convert: (_value, parts) => parts.at(-1)?.value,
    explain,
    emptyIsMissing: members.every((node) => node.emptyIsMissing),
    isList: members.some((node) => node.isList),
    defers: members.some((node) => node.defers),
    transforms: members.some((node) => node.transforms)
  }
}

function knowsKeyOf(schema: unknown, context: Context): Branch['knowsKey'] {
  const members = context.graph.flatten({ schema, base: context.base }, ['allOf', 'anyOf', 'oneOf'])
  const objects = members.filter(({ rules }) => describesObject(rules))
  if (objects.length === 0) return undefined
  const fields = objects.flatMap((member) => fieldsOf(member.schema))
  const keys = new Set(fields.map(({ key }) => keyIn(context, key)))
  const patterns = objects.flatMap(({ rules }) => patternsOf(rules, context.ajv.toPattern))
  const takesAny = objects.some(({ rules }) => isRecord(rules.additionalProperties))
  const knows = (key: string): boolean =>
    takesAny ||
    keys.has(key) ||
    (context.source === 'text' && keys.has(key.replace(LIST_KEY, ''))) ||
    patterns.some(([pattern]) => pattern.test(key))
  return (value) => isObject(value) && Object.keys(value).some(knows)
}

/** Ajv gives one issue for each member, and then the choice's own. */
function explain(issues: SchemaIssue[]): SchemaIssue[] {
  const own = issues.pop() as SchemaIssue
  if (own.params.passingSchemas) return [{ ...own, params: {}, message: 'must fit exactly one of the choices' }]
  const isOwn = (reason: SchemaIssue, keyword: string): boolean =>
    reason.keyword === keyword && reason.instancePath === ''
  // When only one member even takes this type of value, its complaint is the useful one.
  const near = issues.filter((reason) => !isOwn(reason, 'type'))
  const shown = near.some((reason) => !isOwn(reason, 'enum')) ? near : issues
  if (shown.length === 1) return shown
  const texts = shown.map(({ instancePath, message }) => `${instancePath.slice(1)} ${message}`.trim())
  const list = [...new Set(texts)].map((text) => shorten(text, MAX_REASON_LENGTH)).join('; or ')
  return [{ ...own, keyword: 'anyOf', params: {}, message: `must fit one of the choices: ${list}` }]
}
