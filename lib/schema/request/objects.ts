import { cached } from '../../common/cached.js'
import { isRecord } from '../../common/options.js'
import { takeList } from '../builders/from-text.js'
import { assertDistinct, fieldsOf, keyIn, patternsOf, renamedIn } from '../fields.js'
import { refuse, reword, toSegment, worded } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import { type Field, specOf } from '../spec.js'
import { type Dictionary, get, isObject, MISSING, put, shorten } from '../values.js'
import { deferEntries } from './callbacks.js'
import { type Context, translateChild, translateSlot } from './context.js'
import { mergeParts, type Origin, originOf, withOrigin } from './merge.js'
import { ACCEPTED_NULL, edge, type Part, passNull, type SchemaNode } from './node.js'

interface WireField extends Field {
  node: SchemaNode
  segment: string
  /** Something stands in for it when it is missing. */
  fills: boolean
}

const NO_OBJECT = refuse('type', 'must be an object', { type: 'object' })

/** The object keywords of a schema, under wire names. Unless `rules` has a `type`, any other value passes. */
export function objectNode(schema: Dictionary, rules: Dictionary, context: Context): SchemaNode {
  const isTyped = 'type' in rules
  const { isHeaderMap, isMerged, source } = context
  const { recursion } = context.ajv
  const isBuilt = specOf(schema) !== undefined
  const fields = fieldsOf(schema).map((field): WireField => {
    const node = translateSlot(field.schema, context)
    const fills = !field.staysAbsent && (field.optional ? node.fills === 'default' : node.fills !== undefined)
    const optional = !fills && (field.optional || field.staysAbsent)
    const key = keyIn(context, field.key)
    return { ...field, key, segment: toSegment(key), node, fills, optional }
  })
  assertDistinct('An object schema', fields)
  const [byName, byKey] = [new Map(fields.map((one) => [one.name, one])), new Map(fields.map((one) => [one.key, one]))]

  const removes = !isBuilt && context.ajv.options.removeAdditional
  const isClosed = rules.additionalProperties === false && !(isBuilt && isHeaderMap)
  const drops = removes === 'all' || (isClosed ? Boolean(removes) : isBuilt)
  const patterns = patternsOf(rules, context.ajv.toPattern).map(([pattern, one, source]) => ({
    pattern,
    source,
    node: otherKeyNode(one, context)
  }))
  const additional = !drops && isRecord(rules.additionalProperties) && otherKeyNode(rules.additionalProperties, context)
  const others = [...patterns.map(({ node }) => node), ...(additional ? [additional] : [])]
  const keepsUnchecked = !drops && !isClosed && !additional
  const defers = [...fields.map(({ node }) => node), ...others].some((node) => node.defers)

  const properties = Object.fromEntries(fields.map(({ key, node }, index) => [key, edge(node, index)]))
  const patternProperties = Object.fromEntries(patterns.map(({ source, node }) => [source, edge(node, 'entry')]))
  // Ajv passes over a property of this name.
  if (byKey.has('__proto__')) patternProperties['^__proto__$'] = get(properties, '__proto__') as Dictionary
  const required = fields.filter(({ optional, fills }) => !optional && !fills).map(({ key }) => key)
  const renamed = new Set(renamedIn(context, fields))
  const origin: Origin = {
    declares: (name) => byName.has(name) || !keepsUnchecked || patterns.some(({ pattern }) => pattern.test(name)),
    child: (name) => originOf(byName.get(name)?.node ?? others.find((node) => node.transforms)),
    wireKey: (name) => byName.get(name)?.key,
    renames: (name) => renamed.has(name),
    builds: (name) => specOf(byName.get(name)?.schema) !== undefined
  }

  function convert(result: Dictionary, parts: Part[] = [], value: unknown): unknown {
    if (!isObject(value)) return undefined
    const partsOf = new Map<string, Part[]>()
    for (const part of parts) cached(partsOf, part.key, () => []).push(part)
    for (const key of keepsUnchecked ? Object.keys(value) : partsOf.keys()) {
      const [field, found] = [byKey.get(key), partsOf.get(key)]
      if (field && found && value[key] !== MISSING) {
        const own: Part = { edge: { node: field.node, role: 'part' }, key, value: result[field.name] }
        result[field.name] = mergeParts(value[key], [...found, own], recursion)
      }
      // A client could otherwise fill a renamed field, unchecked, by its name in the handler.
      else if (!field && !byName.has(key))
        put(result, key, found ? mergeParts(value[key], found, recursion) : recursion.copyFor(origin, value[key]))
    }
    if (isHeaderMap) coverRawHeaders(result, value, fields)
    if (isMerged) withOrigin(result, origin)
    return defers ? deferEntries(result, (name) => byName.get(name)?.key ?? name) : result
  }

  const inherits = fields.some(({ key }) => key in Object.prototype)
  const toCopy = inherits ? withoutPrototype : (sent: Dictionary) => ({ ...sent })
  const needsConvert = !isTyped || others.length > 0 || keepsUnchecked || isHeaderMap || isMerged || defers
  return {
    rules: {
      ...(isTyped && { type: 'object' }),
      properties,
      ...(required.length > 0 && { required }),
      ...(Object.keys(patternProperties).length > 0 && { patternProperties }),
      ...(isClosed && !drops && { additionalProperties: false }),
      ...(additional && {
        additionalProperties: removes === 'failing' ? orDropped(additional) : edge(additional, 'entry')
      })
    },
    standIn: passNull,
    read: (value) =>
      isObject(value) ? fill(toCopy(value), value, byKey, context) : ArrayBuffer.isView(value) ? NO_OBJECT : value,
    readIfMissing:
      source === 'json' && !inherits ? fields.filter(({ fills }) => fills).map(({ key }) => key) : undefined,
    gathers: fields,
    defaults: defaultsOf(fields),
    hasParts: others.length > 0,
    convert: needsConvert ? convert : undefined,
    explain: (issues, value) => explain(issues, value, fields, isBuilt ? -1 : fields.length),
    emptyIsMissing: source !== 'json' && isBuilt,
    defers
  }
}

/** A key that fails gives no part, and so is left out of the result. */
function orDropped(node: SchemaNode): Dictionary {
  return { anyOf: [edge(node, 'entry'), edge({ rules: {}, standIn: () => ACCEPTED_NULL }, 'ignored')] }
}

function defaultsOf(fields: readonly WireField[]): Dictionary {
  const filled = fields.filter(({ fills }) => fills).map(({ key, schema }) => [key, (schema as Dictionary).default])
  return Object.fromEntries(filled.filter(([, value]) => value !== undefined))
}

/** A pattern also meets the fields that are missing, and has no say on those. */
function otherKeyNode(schema: unknown, context: Context): SchemaNode {
  const node = translateChild(schema, context)
  return { ...node, standIn: (value) => (value === MISSING ? ACCEPTED_NULL : node.standIn(value)) }
}

const withoutPrototype = (sent: Dictionary): Dictionary => Object.assign(Object.create(null), sent)

/** Readies `value`, a copy for Ajv: the fields that were not sent are either `MISSING` or not there. */
function fill(value: Dictionary, sent: Dictionary, fields: Map<string, WireField>, { source }: Context): Dictionary {
  // A form that was saved as a file may start with a byte-order mark, which its parser leaves in the first key.
  const [first = ''] = source === 'text' ? Object.keys(value) : []
  if (first.startsWith('\ufeff')) {
    put(value, first.slice(1), first.slice(1) in value ? [value[first], value[first.slice(1)]].flat() : value[first])
    delete value[first]
  }
  for (const { key, node, fills } of fields.values()) {
    const listed = source === 'text' && node.isList ? takeList(value, key, fields) : undefined
    const given = listed ?? get(value, key) ?? get(sent, key)
    if (given !== undefined && (given !== '' || !node.emptyIsMissing)) value[key] = given
    else if (fills) value[key] = MISSING
    else if (key in value) delete value[key]
  }
  return value
}

/** Fastify lays the result over the raw headers, so a declared name must not let a raw value show through. */
function coverRawHeaders(result: Dictionary, sent: Dictionary, fields: readonly Field[]): void {
  for (const { name, key } of fields) {
    if (name !== key && name.toLowerCase() === key && Object.hasOwn(result, name)) result[key] = result[name]
  }
  for (const { name } of fields) if (!Object.hasOwn(result, name) && Object.hasOwn(sent, name)) result[name] = undefined
}

/** Reports the fields in their order, whether they are missing or wrong. `unknownRank` is the place of unknown keys. */
function explain(issues: SchemaIssue[], value: unknown, fields: WireField[], unknownRank: number): SchemaIssue[] {
  if (!isObject(value)) return worded(issues, 'must be an object')
  const ranked = new Map<SchemaIssue, number>()
  let schemaPath = '#/required'
  for (const issue of issues) {
    if (issue.instancePath !== '') {
      const at = fields.findIndex(({ segment }) => `${issue.instancePath}/`.startsWith(`${segment}/`))
      ranked.set(issue, at < 0 ? Number.MAX_VALUE : at)
    } else if (issue.keyword === 'required') schemaPath = issue.schemaPath
    else {
      const key = shorten(String(issue.params.additionalProperty))
      const message = `must not have the unknown key ${JSON.stringify(key)}`
      ranked.set({ ...issue, message, params: { additionalProperty: key } }, unknownRank)
    }
  }
  for (const [at, { key, segment, optional, node }] of fields.entries()) {
    if (optional || value[key] !== undefined) continue
    const message = `must have required property '${key}'`
    const issue = { instancePath: '', schemaPath, keyword: 'required', params: { missingProperty: key }, message }
    // The app's text need not name the field, so the path does.
    ranked.set(node.message === undefined ? issue : reword({ ...issue, instancePath: segment }, node.message), at)
  }
  return [...ranked]
    .sort((a, b) => a[1] - b[1])
    .slice(0, issues.length)
    .map(([issue]) => issue)
}
