import type { Code, CodeGen, CodeKeywordDefinition, KeywordCxt, Name } from 'ajv'
import { applySchema, type Site, siteOf } from '../../fastify-internals/schema-codegen.js'
import { below, Refusal, relocate, reword } from '../issues.js'
import type { SchemaIssue } from '../schema-error.js'
import { shorten } from '../values.js'
import { ACCEPTED_NULL, type Edge, NODE_KEYWORD } from './node.js'

/** What the generated code calls. */
const RUNTIME = { ACCEPTED_NULL, Refusal, report }

/** One node with its variables in the generated code. A root has no `parent`, and needs none. */
interface Job extends Site<Job>, Edge {
  cxt: KeywordCxt
  gen: CodeGen
  runtime: Name
  edge: Name
  data: Name
  result: Name
  refusal: Name
  errorsBefore: Name
  /** The label that ends the steps early. */
  exit: Name
  /** Only in a schema that keeps track of places. */
  place: Name | undefined
  /** The nodes below put their results in these three. */
  parts: Name
  items: Name
  fields: Name[]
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
    const site = siteOf<Job>(cxt)
    for (const [index, edge] of (cxt.schema as Edge[]).entries()) {
      const write = (): void => writeNode(declare(cxt, site, edge))
      // A check needs all of its group to have passed, and any other node those before it.
      const since = edge.role === 'check' ? site.parent.errorsBefore : index > 0 && !cxt.allErrors && cxt.errsCount
      if (since) cxt.gen.if(site._`${site.errorCount} === ${since}`, write)
      else write()
    }
  }
}

function writeNode(job: Job): void {
  const { gen, _, exit, refusal, errorCount, errorsBefore } = job
  gen.label(exit).if(true, () => {
    read(job)
    applyRules(job)
    gather(job)
    convert(job)
  })
  gen.if(
    _`${refusal} || ${errorCount} !== ${errorsBefore}`,
    () => fail(job),
    () => handOver(job)
  )
}

// Each variable gets a value. With the option `es5` it is a `var`, which would keep that of a list's previous item.
function declare(cxt: KeywordCxt, site: Site<Job>, edge: Edge): Job {
  const { gen } = cxt
  const { _, rootPlace, parent } = site
  const { gathers } = edge.node
  const place = edge.tracksPlace ? rootPlace : parent?.place && placeBelow(site)
  const variables = {
    cxt,
    gen,
    runtime: gen.scopeValue('obj', { ref: RUNTIME }),
    edge: gen.scopeValue('keyword', { ref: edge }),
    place: place && gen.const('place', place),
    data: gen.let('value', cxt.data),
    result: gen.let('result', null),
    refusal: gen.let('refusal', _`undefined`),
    errorsBefore: gen.const('errorsBefore', site.errorCount),
    exit: gen.name('node'),
    parts: gen.name('parts'),
    items: gen.name('items'),
    fields: Array.isArray(gathers) ? gathers.map(() => gen.name('field')) : []
  }
  // Not a spread, which takes a twentieth of the time that a schema needs to compile.
  return Object.assign(variables, site, edge)
}

function placeBelow({ _, level, checkedKey, parent }: Site<Job>): Code {
  if (level === parent.level) return _`${parent.place}`
  return _`${parent.place}.within(${parent.data}, ${checkedKey}, ${parent.edge}.node.defaults)`
}

/** Assigns what a function of the node gives, and ends the steps if that is a refusal. */
function assignOrExit({ gen, _, runtime, refusal, exit }: Job, target: Name, call: Code): void {
  gen.if(_`(${target} = ${call}) instanceof ${runtime}.Refusal`, () => gen.assign(refusal, target).break(exit))
}

/** Turns what was sent, or its absence, into the value that the rules see. */
function read(job: Job): void {
  const { gen, _, node, role, edge, data } = job
  if (job.input) assignOrExit(job, data, _`${edge}.input(${data}, ${job.parent.parts})`)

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
    allErrors: node.allErrors ?? (job.role !== 'choice' && cxt.allErrors === true),
    path: pathStart(job),
    parent: job,
    ...(place && node.ownKeywords === 'read' && { holder: _`${place}.holder` })
  }
  if (Object.keys(node.rules).length > 0) applySchema(cxt, node.rules, _`${edge}.node.rules`, context)
  gen.if(_`${job.errorCount} !== ${job.errorsBefore}`, () => gen.break(exit))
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
  const { gen, _, runtime, edge, errors, errorCount, errorsBefore, refusal, data } = job
  const paths = _`${job.path}, ${job.schemaPath}, ${pathStart(job)}`
  gen.assign(errors, _`${runtime}.report(${edge}, ${errors}, ${errorsBefore}, ${refusal}, ${data}, ${paths})`)
  gen.assign(errorCount, _`${errors}.length`)
}

/** Puts the result where the node's role says. A root leaves it on the compiled function, beside `errors`. */
function handOver({ gen, _, self, node, role, edge, key, data, result, place, parent }: Job): void {
  const isBelowParent = typeof role === 'number' || role === 'item' || role === 'entry'
  if (place && isBelowParent) gen.code(_`${place}.settle(${node.transforms || node.defers ? data : result})`)

  if (role === 'root') gen.assign(_`${self}.result`, result)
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
