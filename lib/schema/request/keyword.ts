import type { Code, CodeKeywordDefinition, KeywordCxt, Name } from 'ajv'
import { applySchema, ERROR_COUNT, ERRORS, GIVEN_CONTEXT, toCode } from '../../fastify-internals/schema-codegen.js'
import { below, Refusal, relocate, reword } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import { shorten } from '../values.js'
import { ACCEPTED_NULL, type Link, NODE_KEYWORD, type SchemaNode } from './node.js'

/** `result` is where a compiled root leaves its result, as Ajv's functions give only the verdict. */
export const runtime = { ACCEPTED_NULL, Refusal, report, result: undefined as unknown }

/**
 * Wraps Ajv's code for a node's rules in the code that reads its value and builds its result. The result is a local
 * variable that is handed to the parent only if the rules pass, so a branch that fails leaves no trace.
 */
export const nodeKeyword: CodeKeywordDefinition = {
  keyword: NODE_KEYWORD,
  post: true,
  trackErrors: true,
  code(cxt) {
    const parent = (cxt.it as { parentNode?: string }).parentNode
    const links: Link[] = cxt.schema
    for (const [index, link] of links.entries()) {
      const goesOn = index === 0 || (cxt.allErrors && link.role === 'part')
      const since = link.role === 'check' ? `${parent}errors` : cxt.errsCount
      if (goesOn && link.role !== 'check') generate(cxt, link, parent)
      else cxt.gen.if(toCode(cxt, `${ERROR_COUNT} === ${since}`), () => generate(cxt, link, parent))
    }
  }
}

// Nothing of the schema gets into the source but names that have passed through JSON.stringify.
function generate(cxt: KeywordCxt, link: Link, parent: string | undefined): void {
  const { gen, it } = cxt
  const { node, role } = link
  const code = (source: string): Code => toCode(cxt, source)
  const shared = gen.scopeValue('obj', { ref: runtime })
  const self = gen.scopeValue('keyword', { ref: link })
  // The node's other variables have this name in front of theirs.
  const data = gen.name('value')
  const [errors, result, refusal, parts] = ['errors', 'result', 'refusal', 'parts'].map((name) => data + name)
  const fields = Array.isArray(node.gathers) ? node.gathers : []
  const leave = `break ${data}block`
  const assign = (target: unknown, expression: string): string =>
    `if ((${target} = ${expression}) instanceof ${shared}.Refusal) { ${refusal} = ${target}; ${leave} }`
  // A group has decided for its members what empty text means.
  const mayBeEmpty = node.emptyIsMissing && (typeof role === 'number' || ['root', 'item', 'entry'].includes(role))
  const isAbsent = `${data} == null || typeof ${data} === 'symbol'${mayBeEmpty ? ` || ${data} === ''` : ''}`
  const lacks = node.readIfMissing?.map((key) => ` || ${data}?.[${JSON.stringify(key)}] === undefined`).join('')

  const { above } = it as { above?: Above }
  const placeCode = link.tracksPlace ? `${GIVEN_CONTEXT}.place` : above && placeBelow(above, cxt, parent)

  const before = [
    placeCode && `const ${data}place = ${placeCode}`,
    `let ${data} = ${it.data}, ${result} = null, ${refusal}; const ${errors} = ${ERROR_COUNT}; ${data}block: {`,
    link.input && assign(data, `${self}.input(${data}, ${parent}parts)`),
    `if (${isAbsent}) { ${assign(data, `${self}.node.standIn(${data})`)} if (${data} === ${shared}.ACCEPTED_NULL) ${leave} }`,
    node.read &&
      `if (${lacks === undefined || `ArrayBuffer.isView(${data})${lacks}`}) ${assign(data, `${self}.node.read(${data})`)}`,
    node.hasParts && `const ${parts} = []`,
    node.gathers === 'items' && `const ${data}items = Array.isArray(${data}) ? new Array(${data}.length) : undefined`,
    ...fields.map((_, index) => `let ${data}field${index}`)
  ]
  gen.code(code(before.filter(Boolean).join(';')))

  const allErrors = node.allErrors ?? (role !== 'choice' && it.allErrors === true)
  // Paths start anew, or each member of a choice that fails would spell out all the keys above it, however long.
  // The app's keywords are told the whole path, which `report` takes off again.
  const start = placeCode && node.ownKeywords ? `${data}place.instancePath` : '""'
  const context = {
    data,
    allErrors,
    errorPath: code(start),
    parentNode: String(data),
    above: placeCode && { self, level: it.dataLevel },
    ...(placeCode && node.ownKeywords === 'read' && { parentData: code(`${data}place.parentData`) as Name })
  }
  if (Object.keys(node.rules).length > 0) applySchema(cxt, node.rules, `${self}.node.rules`, context)

  const path = String(it.errorPath)
  const place = `${path}, ${JSON.stringify(it.errSchemaPath)}, ${start}`
  const after = [
    `if (${ERROR_COUNT} !== ${errors}) ${leave}`,
    node.assert && `if (${refusal} = ${self}.node.assert(${data})) ${leave}`,
    gatherCode(node, String(data)),
    node.convert &&
      assign(
        result,
        `${self}.node.convert(${result}, ${node.hasParts ? parts : undefined}, ${data}${placeCode ? `, ${data}place` : ''})`
      ),
    `} if (${refusal} || ${ERROR_COUNT} !== ${errors}) {`,
    `${ERRORS} = ${shared}.report(${self}, ${ERRORS}, ${errors}, ${refusal}, ${data}, ${place})`,
    `${ERROR_COUNT} = ${ERRORS}.length } else {`,
    typeof role === 'number' && `${parent}field${role} = ${result}`,
    placeCode &&
      (typeof role === 'number' || role === 'item' || role === 'entry') &&
      `${data}place.settle(${node.transforms || node.defers ? data : result})`,
    role === 'root' && `${shared}.result = ${result}`,
    role === 'item' && `${parent}items[${it.parentDataProperty}] = ${result}`,
    (role === 'part' || role === 'entry' || role === 'choice' || role === 'check') &&
      `${parent}parts.push({ link: ${self}, key: ${it.parentDataProperty}, value: ${result} })`,
    '}'
  ]
  gen.code(code(after.filter(Boolean).join(';')))
}

/** The node around this one, in a schema that keeps track of places. */
interface Above {
  self: Code
  level: number
}

function placeBelow({ self, level }: Above, { it }: KeywordCxt, parent: string | undefined): string {
  if (it.dataLevel === level) return `${parent}place`
  return `${parent}place.within(${parent}, ${it.propertyName ?? it.parentDataProperty}, ${self}.node.defaults)`
}

function gatherCode({ gathers }: SchemaNode, data: string): string {
  if (typeof gathers !== 'object') return `${data}result = ${data}${gathers ?? ''}`
  const fields = gathers.map(({ name, optional }, index) => ({
    key: JSON.stringify(name),
    value: `${data}field${index}`,
    optional
  }))
  if (!fields.some(({ optional }) => optional))
    return `${data}result = { ${fields.map(({ key, value }) => `${key}: ${value}`)} }`
  const assignments = fields.map(
    ({ key, value, optional }) => `if (${!optional} || ${value} !== undefined) ${data}result[${key}] = ${value}`
  )
  return `${data}result = {}; ${assignments.join(';')}`
}

/** Turns the errors from index `from` on, or the node's own refusal, into the node's issues. */
function report(
  { node, role }: Link,
  errors: SchemaIssue[] | null,
  from: number,
  refusal: Refusal | undefined,
  value: unknown,
  path: string,
  schemaPath: string,
  start: string
): SchemaIssue[] {
  const all = errors ?? []
  const found = refusal?.issues ?? all.splice(from)
  if (start && !refusal) for (const issue of found) issue.instancePath = below(start, issue.instancePath)
  // The client chooses these keys, and each issue below one repeats it.
  const place = role === 'entry' ? `/${shorten(path.slice(1))}` : path
  for (const issue of refusal || !node.explain ? found : node.explain(found as SchemaIssue[], value)) {
    const moved = relocate(issue, place, refusal && schemaPath)
    all.push(node.message === undefined ? moved : reword(moved, node.message))
    if (role === 'choice') break
  }
  return all
}
