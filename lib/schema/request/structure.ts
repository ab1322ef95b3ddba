import { configError } from '../../common/errors.js'
import { hasPointer } from '../ajv.js'
import { listFromText, scalarFromText } from '../builders/from-text.js'
import { describesObject, fieldsOf, keyIn, OBJECT_KEYWORDS, renamedIn, requiredOf, typesOf } from '../fields.js'
import { worded } from '../issues.js'
import { otherKeywords } from '../json-schema.js'
import { type Located, mapSubschemas, PRODUCERS } from '../refs.js'
import type { SchemaIssue } from '../schema-error.js'
import { rulesOf, specOf } from '../spec.js'
import { type Dictionary, MISSING, omit } from '../values.js'
import { mapResult } from './built.js'
import { Deferred, deferEntries, onceResolved } from './callbacks.js'
import { choiceNode } from './choices.js'
import { type Context, translateChild, translateSlot } from './context.js'
import { groupReader } from './group-text.js'
import { mergeParts, originOf, withOrigin, withoutUnchecked } from './merge.js'
import { type Edge, edge, NODE_KEYWORD, type Part, passNull, type SchemaNode } from './node.js'
import { objectNode } from './objects.js'
import { plainNode } from './plain.js'

const STRUCTURE = [...OBJECT_KEYWORDS, 'items', 'additionalItems', 'allOf', 'anyOf', 'oneOf', 'not', '$ref']
const CONDITIONAL = ['then', 'else', 'dependencies']

/** The node for the keywords of a schema that holds others, whether it is built or plain. */
export function structureNode(located: Located, context: Context, target?: SchemaNode): SchemaNode {
  const schema = located.schema as Dictionary
  const rules = rulesOf(schema)
  const rest = otherKeywords(rules, [...STRUCTURE, 'default'])
  const names = new Set(fieldsOf(schema).map(({ name }) => name))
  const required = requiredOf(rules).filter((name) => !names.has(name))
  if (required.length > 0) rest.required = required.map((name) => keyIn(context, name))
  else if (!hasPointer(rest.required)) delete rest.required
  // The usual object or list needs no node around it.
  const isBare = !['allOf', 'anyOf', 'oneOf', 'not', '$ref'].some((keyword) => keyword in rules)
  const isOnly = (type: string): boolean =>
    isBare && rest.type === type && (!!specOf(schema) || Object.keys(rest).length === 1)
  if (isOnly('object')) return objectNode(schema, rules, context)
  if (isOnly('array') && rules.items !== undefined) return listNode(rules, omit(rest, ['bounds']), context)

  const allOf = (Array.isArray(rules.allOf) ? rules.allOf : []).map((one) => context.translate(one, context))
  // Only a plain part is shown what has been read around it.
  const pointing = Object.keys(rest).filter((keyword) => hasPointer(rest[keyword]))
  const pointers = Object.fromEntries(pointing.map((keyword) => [keyword, rest[keyword]]))
  const own = [
    pointing.length > 0 && {
      ...plainNode({ schema: pointers, base: context.base }, context),
      checks: 'input' as const
    },
    target,
    describesObject(rules) && objectNode(schema, omit(rules, ['type']), context),
    rules.items !== undefined && listNode(rules, {}, context),
    Array.isArray(rules.anyOf) && choiceNode('anyOf', rules.anyOf, context),
    Array.isArray(rules.oneOf) && choiceNode('oneOf', rules.oneOf, context),
    rules.not !== undefined && notNode(rules.not, context)
  ].filter((node) => node !== undefined && node !== false)
  const members = [...allOf, ...own]
  const isAlias = members.length === 1 && Object.keys(rest).length === 0 && !isBare
  // A built group has options of its own, which must not replace those of its member.
  if (isAlias && !(specOf(schema) && allOf.length > 0)) return members[0] as SchemaNode
  const node = guardRenamed(groupNode(omit(rest, pointing), allOf, own, context), located, context)
  if (context.source === 'json') return node
  const [types, readForAll] = [typesOf(rest), groupReader(located, context)]
  const read = (given: unknown): unknown => {
    const value = readForAll ? readForAll(given) : given
    return types.includes('array') ? listFromText(value, context.source) : scalarFromText(value, types)
  }
  return { ...node, read }
}

/** Where a condition does not hold, nothing checks a key under the name of a field that its branch renames. */
function guardRenamed(node: SchemaNode, located: Located, context: Context): SchemaNode {
  if (!CONDITIONAL.some((keyword) => keyword in rulesOf(located.schema as Dictionary))) return node
  const names = context.graph.flatten(located, PRODUCERS).flatMap(({ schema }) => renamedIn(context, fieldsOf(schema)))
  if (names.length === 0) return node
  return mapResult(node, (result) => onceResolved(result, (value) => withoutUnchecked(value, names)))
}

/** Whether more than one subschema may give a result for the same value. */
export function mergesResults(rules: Dictionary): boolean {
  const sources = ['allOf', '$ref', 'items', 'then', 'else'].flatMap((keyword) => rules[keyword] ?? [])
  const more = [rules.anyOf, rules.oneOf, describesObject(rules), rules.patternProperties && rules.properties]
  return (
    sources.length + more.filter(Boolean).length > 1 ||
    'dependencies' in rules ||
    Object.keys(rules.patternProperties ?? {}).length > 1
  )
}

/** Ajv gets the `rest` of the keywords as they are, and each member as an edge. Their results are merged. */
function groupNode(rest: Dictionary, allOf: SchemaNode[], own: SchemaNode[], context: Context): SchemaNode {
  const ajv = context.ajv.get('mixed')
  const { recursion } = context.ajv

  const conditional: SchemaNode[] = []
  const rules: Dictionary = {}
  for (const [keyword, value] of Object.entries(rest)) {
    const toEdge = (subschema: Dictionary): Dictionary => {
      if (!ajv.getKeyword(keyword))
        throw configError(`Ajv does not know "${keyword}", and cannot enforce a schema under it`)
      if (keyword === 'contains' || keyword === 'propertyNames')
        return edge(translateChild(subschema, context), 'ignored')
      const node = context.translate(subschema, context)
      if (CONDITIONAL.includes(keyword)) conditional.push(node)
      return edge(node, CONDITIONAL.includes(keyword) ? 'part' : 'ignored')
    }
    Object.assign(rules, mapSubschemas({ [keyword]: value }, toEdge))
  }
  if (Object.keys(rules).length > 0) ajv.validateSchema(rules, true)

  const members = [...allOf, ...own]
  const edges = members.map((node, order): Edge => {
    // The group makes no use of the copy that a `not` gives.
    if (node.convert === recursion.copy && node.checks === 'input')
      return { node: { ...node, convert: undefined }, role: 'part', order }
    if (node.checks !== 'result') return { node, role: 'part', order }
    const isEarlier = (part: Part): boolean => (part.edge.order ?? Infinity) < order
    const input: Edge['input'] = (value, parts) =>
      Deferred.resolve(mergeParts(value, parts.filter(isEarlier), recursion))
    return { node, role: 'check', order, input }
  })
  // A check needs the results of the others, so it comes after Ajv's `allOf`.
  const inAllOf = (one: Edge, order: number): boolean => order < allOf.length && one.role === 'part'
  if (edges.some(inAllOf)) rules.allOf = edges.filter(inAllOf).map((one) => ({ [NODE_KEYWORD]: [one] }))
  const isCheck = (one: Edge): number => Number(one.role === 'check')
  rules[NODE_KEYWORD] = edges.filter((one, order) => !inAllOf(one, order)).sort((a, b) => isCheck(a) - isCheck(b))

  const modifies = (keyword: string): boolean => Object(ajv.getKeyword(keyword)).modifying === true
  const producers = members.filter((node) => !node.checks)
  return {
    rules,
    standIn: passNull,
    hasParts: true,
    ownKeywords: context.ajv.looksAround(rules) ? (Object.keys(rules).some(modifies) ? 'modify' : 'read') : undefined,
    convert: (value, parts) => mergeParts(value, parts, recursion),
    explain: context.ajv.options.allErrors ? undefined : firstCause,
    // ajv-errors runs only where Ajv goes on after an error.
    allErrors: 'errorMessage' in rules || undefined,
    emptyIsMissing: producers.some((node) => node.emptyIsMissing),
    isList: typesOf(rest).includes('array') || producers.some((node) => node.isList),
    defers: [...members, ...conditional].some((node) => node.defers),
    transforms: [...members, ...conditional].some((node) => node.transforms && !node.checks)
  }
}

/** As Ajv reports it when it stops at the first error: not every item that `contains` tried, and no note on the `if`. */
function firstCause(issues: SchemaIssue[]): SchemaIssue[] {
  const { keyword } = issues.at(-1) as SchemaIssue
  return keyword === 'contains'
    ? issues.slice(-1)
    : keyword === 'if' && issues.length > 1
      ? issues.slice(0, -1)
      : issues
}

function listNode({ items, additionalItems = true }: Dictionary, rest: Dictionary, context: Context): SchemaNode {
  const isTuple = Array.isArray(items)
  const nodes = isTuple
    ? [...items.map((one) => translateSlot(one, context)), translateChild(additionalItems, context)]
    : [translateChild(items, context)]
  const edges = nodes.map((node) => edge(node, 'item'))
  const defers = nodes.some((node) => node.defers)
  const origin = { declares: () => true, child: (at: string) => originOf(nodes[Number(at)] ?? nodes.at(-1)) }
  const length = isTuple ? nodes.findLastIndex((node, at) => at < items.length && node.fills === 'default') + 1 : 0
  const isText = context.source !== 'json' && 'type' in rest
  const read = (given: unknown): unknown => {
    const value = isText ? listFromText(given, context.source) : given
    if (!Array.isArray(value) || value.length >= length) return value
    const missing = nodes.slice(value.length, length)
    return missing.every((node) => node.fills === 'default') ? [...value, ...missing.map(() => MISSING)] : value
  }
  const convert = (list: unknown[] | undefined): unknown => {
    if (context.isMerged) withOrigin(list, origin)
    return defers && list ? deferEntries(list) : list
  }
  const further = additionalItems !== false && edges.at(-1)
  return {
    rules: { ...rest, ...(isTuple ? { items: edges.slice(0, -1), additionalItems: further } : { items: edges[0] }) },
    standIn: passNull,
    read: isText || length > 0 ? read : undefined,
    gathers: 'items',
    convert: defers || context.isMerged ? convert : undefined,
    explain: (issues, value) => (Array.isArray(value) ? issues : worded(issues, 'must be an array')),
    isList: true,
    defers
  }
}

function notNode(schema: unknown, context: Context): SchemaNode {
  return {
    rules: { not: edge(context.translate(schema, context), 'ignored') },
    standIn: passNull,
    convert: context.ajv.recursion.copy,
    explain: (issues) => worded(issues, 'must not be one of the excluded values'),
    checks: 'input'
  }
}
