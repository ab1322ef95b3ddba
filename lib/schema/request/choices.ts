import { isRecord } from '../../common/options.js'
import { LIST_KEY } from '../builders/from-text.js'
import { describesObject, fieldsOf, patternsOf } from '../fields.js'
import { refuse } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import { isObject, shorten } from '../values.js'
import type { Context } from './context.js'
import { type Link, NODE_KEYWORD, type Part, passNull, type SchemaNode } from './node.js'

const MAX_REASON_LENGTH = 200
const YIELDED = refuse('yield', 'yields to another member')

/** `anyOf` or `oneOf`. The result is that of the member that Ajv stops at. */
export function choiceNode(keyword: 'anyOf' | 'oneOf', schemas: readonly unknown[], context: Context): SchemaNode {
  const members = schemas.map((schema) => context.translate(schema, context))
  const branches = members.map((node): Link[] => [{ node, role: 'choice' }])
  if (keyword === 'anyOf') addYielding(branches, schemas, context)
  return {
    rules: { [keyword]: branches.map((links) => ({ [NODE_KEYWORD]: links })) },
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

/**
 * An object that knows none of the sent keys would fit and lose them all. It leaves its result and then fails, so that
 * Ajv tries the later members that know a key. If none of those fits, a last branch passes for it.
 */
function addYielding(branches: Link[][], schemas: readonly unknown[], context: Context): void {
  const knows = schemas.map((schema) => knowsKeyOf(schema, context))
  if (knows.filter(Boolean).length < 2) return
  const gate = (isOpen: (value: unknown, parts: Part[]) => unknown): Link => ({
    node: { rules: {}, standIn: passNull },
    role: 'ignored',
    input: (value, parts) => (isOpen(value, parts) ? true : YIELDED)
  })
  for (const [index, links] of branches.entries()) {
    const [own, later] = [knows[index], knows.slice(index + 1)]
    if (index > 0) links.unshift(gate((value, parts) => parts.length === 0 || own?.(value)))
    if (own && later.some(Boolean)) links.push(gate((value) => own(value) || !later.some((one) => one?.(value))))
  }
  branches.push([gate((_value, parts) => parts.length > 0)])
}

function knowsKeyOf(schema: unknown, context: Context): ((value: unknown) => boolean) | undefined {
  const members = context.graph.flatten({ schema, base: context.base }, ['allOf', 'anyOf', 'oneOf'])
  const objects = members.filter(({ rules }) => describesObject(rules))
  if (objects.length === 0) return undefined
  const fields = objects.flatMap((member) => fieldsOf(member.schema))
  const keys = new Set(fields.map(({ key }) => (context.isHeaderMap ? key.toLowerCase() : key)))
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
  const reasons = issues.filter(({ keyword }) => keyword !== 'yield')
  const isOwn = (reason: SchemaIssue, keyword: string): boolean =>
    reason.keyword === keyword && reason.instancePath === ''
  // When only one member even takes this type of value, its complaint is the useful one.
  const near = reasons.filter((reason) => !isOwn(reason, 'type'))
  const shown = near.some((reason) => !isOwn(reason, 'enum')) ? near : reasons
  if (shown.length === 1) return shown
  const texts = shown.map(({ instancePath, message }) => `${instancePath.slice(1)} ${message}`.trim())
  const list = [...new Set(texts)].map((text) => shorten(text, MAX_REASON_LENGTH)).join('; or ')
  return [{ ...own, keyword: 'anyOf', params: {}, message: `must fit one of the choices: ${list}` }]
}
