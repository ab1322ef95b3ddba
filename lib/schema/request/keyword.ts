import type { Code, CodeGen, CodeKeywordDefinition, KeywordCxt, Name } from 'ajv'
import { applySchema, type CodeTag, codeTagOf, variablesOf } from '../../fastify-internals/schema-codegen.js'
import { below, Refusal, relocate, reword } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import { shorten } from '../values.js'
import { ACCEPTED_NULL, type Edge, NODE_KEYWORD } from './node.js'

/** What the generated code calls. */
const RUNTIME = { ACCEPTED_NULL, Refusal, report }

/** The variables of one node in the generated code. */
interface Variables {
  edge: Name
  data: Name
  result: Name
  refusal: Name
  errorsBefore: Name
  /** Only in a schema that keeps track of places. */
  place: Name | undefined
  /** The nodes below put their results in these three. */
  parts: Name
  items: Name
  fields: Name[]
  /** Of `data`, as Ajv counts it. */
  level: number
}

/** What the steps work with. */
interface Job extends Variables, Pick<Edge, 'node' | 'role'> {
  hasInput: boolean
  cxt: KeywordCxt
  gen: CodeGen
  _: CodeTag
  runtime: Name
  /** Ends the steps early. */
  exit: Name
  /** Those of the node around this one. A root has none, and needs none. */
  parent: Variables
}

/**
 * Wraps Ajv's code for a node's rules in the code that reads its value and builds its result. The result is a local
 * variable that is handed to the parent only if the rules pass, so a branch that fails leaves no trace.
 */
export const nodeKeyword: CodeKeywordDefinition = {
  keyword: NODE_KEYWORD,
  post: true,
  trackErrors: true,
  code(cxt) {
    const _ = codeTagOf(cxt)
    const { parent } = cxt.it as unknown as Pick<Job, 'parent'>
    for (const [index, edge] of (cxt.schema as Edge[]).entries()) {
      const write = (): void => writeNode(declare(cxt, _, edge, parent))
      const ifNoErrorSince = (count: unknown): unknown =>
        cxt.gen.if(_`${variablesOf(_).errorCount} === ${count}`, write)
      if (edge.role === 'check') ifNoErrorSince(parent.errorsBefore)
      else if (index === 0 || cxt.allErrors) write()
      else ifNoErrorSince(cxt.errsCount)
    }
  }
}

function writeNode(job: Job): void {
  const { gen, _, exit, refusal, errorsBefore } = job
  gen.label(exit).if(true, () => {
    read(job)
    applyRules(job)
    gather(job)
    convert(job)
  })
  gen.if(
    _`${refusal} || ${variablesOf(_).errorCount} !== ${errorsBefore}`,
    () => fail(job),
    () => handOver(job)
  )
}

// Each variable gets a value. With the option `es5` it is a `var`, which would keep that of a list's previous item.
function declare(cxt: KeywordCxt, _: CodeTag, edge: Edge, parent: Variables): Job {
  const { gen, it } = cxt
  const { node, role } = edge
  const place = edge.tracksPlace ? _`${variablesOf(_).context}.place` : parent?.place && placeBelow(cxt, _, parent)
  return {
    ...{ node, role, cxt, gen, _, parent, level: it.dataLevel, hasInput: edge.input !== undefined },
    runtime: gen.scopeValue('obj', { ref: RUNTIME }),
    edge: gen.scopeValue('keyword', { ref: edge }),
    place: place && gen.const('place', place),
    data: gen.let('value', it.data),
    result: gen.let('result', null),
    refusal: gen.let('refusal', _`undefined`),
    errorsBefore: gen.const('errorsBefore', variablesOf(_).errorCount),
    exit: gen.name('node'),
    parts: gen.name('parts'),
    items: gen.name('items'),
    fields: Array.isArray(node.gathers) ? node.gathers.map(() => gen.name('field')) : []
  }
}

function placeBelow({ it }: KeywordCxt, _: CodeTag, { place, data, edge, level }: Variables): Code {
  if (it.dataLevel === level) return _`${place}`
  return _`${place}.within(${data}, ${it.propertyName ?? it.parentDataProperty}, ${edge}.node.defaults)`
}

/** Assigns what a function of the node gives, and ends the steps if that is a refusal. */
function assignOrExit({ gen, _, runtime, refusal, exit }: Job, target: Name, call: Code): void {
  gen.if(_`(${target} = ${call}) instanceof ${runtime}.Refusal`, () => gen.assign(refusal, target).break(exit))
}

/** Turns what was sent, or its absence, into the value that the rules see. */
function read(job: Job): void {
  const { gen, _, node, role, edge, data } = job
  if (job.hasInput) assignOrExit(job, data, _`${edge}.input(${data}, ${job.parent.parts})`)

  // A group has decided for its members what empty text means.
  const mayBeEmpty = node.emptyIsMissing && (typeof role === 'number' || ['root', 'item', 'entry'].includes(role))
  const isAbsent = _`${data} == null || typeof ${data} === 'symbol'`
  gen.if(mayBeEmpty ? _`${isAbsent} || ${data} === ''` : isAbsent, () => {
    assignOrExit(job, data, _`${edge}.node.standIn(${data})`)
    gen.if(_`${data} === ${job.runtime}.ACCEPTED_NULL`, () => gen.break(job.exit))
  })

  if (!node.read) return
  const orLacks = (test: Code, key: string): Code => _`${test} || ${data}?.[${key}] === undefined`
  const needsReading = node.readIfMissing?.reduce(orLacks, _`ArrayBuffer.isView(${data})`) ?? true
  gen.if(needsReading, () => assignOrExit(job, data, _`${edge}.node.read(${data})`))
}

/** Ajv's code for the rules, with the nodes below in it, and then the node's own assertion. */
function applyRules(job: Job): void {
  const { cxt, gen, _, node, edge, data, place, refusal, exit } = job
  if (node.hasParts) gen.const(job.parts, _`[]`)
  if (node.gathers === 'items') gen.const(job.items, _`Array.isArray(${data}) ? new Array(${data}.length) : undefined`)
  for (const field of job.fields) gen.let(field, _`undefined`)

  const context = {
    data,
    allErrors: node.allErrors ?? (job.role !== 'choice' && cxt.it.allErrors === true),
    errorPath: pathStart(job),
    parent: job,
    ...(place && node.ownKeywords === 'read' && { parentData: _`${place}.parentData` as Name })
  }
  if (Object.keys(node.rules).length > 0) applySchema(cxt, node.rules, _`${edge}.node.rules`, context)
  gen.if(_`${variablesOf(_).errorCount} !== ${job.errorsBefore}`, () => gen.break(exit))
  if (node.assert) gen.if(_`${refusal} = ${edge}.node.assert(${data})`, () => gen.break(exit))
}

/**
 * Paths start anew, or each member of a choice that fails would spell out all the keys above it, however long.
 * The app's keywords are told the whole path, which `report` takes off again.
 */
function pathStart({ _, node, place }: Job): Code {
  return place && node.ownKeywords ? _`${place}.instancePath` : _`""`
}

/** Makes the result out of the value, its items or its fields. */
function gather({ gen, _, node: { gathers }, data, items, fields, result }: Job): void {
  if (typeof gathers !== 'object') {
    gen.assign(result, gathers === 'items' ? items : data)
  } else if (gathers.every(({ optional }) => !optional)) {
    const entries = gathers.map(({ name }, at): [Name, Name] => [_`${name}` as Name, fields[at] as Name])
    gen.assign(result, gen.object(...entries))
  } else {
    gen.assign(result, _`{}`)
    for (const [at, { name, optional }] of gathers.entries()) {
      gen.if(!optional || _`${fields[at]} !== undefined`, () => gen.assign(_`${result}[${name}]`, fields[at] as Name))
    }
  }
}

function convert(job: Job): void {
  const { _, node, edge, data, result, place } = job
  const parts = node.hasParts ? job.parts : undefined
  if (node.convert) assignOrExit(job, result, _`${edge}.node.convert(${result}, ${parts}, ${data}, ${place})`)
}

function fail(job: Job): void {
  const { cxt, gen, _, runtime, edge, errorsBefore, refusal, data } = job
  const { errors, errorCount } = variablesOf(_)
  const paths = _`${cxt.it.errorPath}, ${cxt.it.errSchemaPath}, ${pathStart(job)}`
  gen.assign(errors, _`${runtime}.report(${edge}, ${errors}, ${errorsBefore}, ${refusal}, ${data}, ${paths})`)
  gen.assign(errorCount, _`${errors}.length`)
}

/** Puts the result where the node's role says. A root leaves it on the compiled function, beside `errors`. */
function handOver({ cxt, gen, _, node, role, edge, data, result, place, parent }: Job): void {
  const key = cxt.it.parentDataProperty
  const isBelowParent = typeof role === 'number' || role === 'item' || role === 'entry'
  if (place && isBelowParent) gen.code(_`${place}.settle(${node.transforms || node.defers ? data : result})`)

  if (role === 'root') gen.assign(_`${cxt.it.validateName}.result`, result)
  else if (typeof role === 'number') gen.assign(parent.fields[role] as Name, result)
  else if (role === 'item') gen.assign(_`${parent.items}[${key}]`, result)
  else if (role !== 'ignored') gen.code(_`${parent.parts}.push({ edge: ${edge}, key: ${key}, value: ${result} })`)
}

/** Turns the errors from index `from` on, or the node's own refusal, into the node's issues. */
function report(
  { node, role }: Edge,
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
