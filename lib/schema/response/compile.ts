import { cached } from '../../common/cached.js'
import { configError } from '../../common/errors.js'
import type { Serialize } from '../../fastify-internals/schema-controllers.js'
import type { AjvPool } from '../ajv.js'
import { describesObject, fieldsOf, OBJECT_KEYWORDS, requiredOf, typesOf } from '../fields.js'
import { describeIssues, Refusal, refuse } from '../issues.js'
import { assertUnedited, fixedDefault, otherKeywords } from '../json-schema.js'
import { KEYWORDS } from '../keywords/ajv-keywords.js'
import { type Located, type Member, mapSubschemas, reachOf, type SchemaGraph } from '../refs.js'
import { leafNode } from '../request/built.js'
import { compileNode, type Validate } from '../request/compile.js'
import { fillsIn, isLeaf, rulesOf, specOf } from '../spec.js'
import { type Dictionary, isObject, keyOf, omit } from '../values.js'
import { jsonOf, jsonView, type Memo } from './json-view.js'
import { choiceWriter, listWriter, objectWriter, type Writer } from './writer.js'

interface Tools {
  ajv: AjvPool
  /** fast-json-stringify, for each part with no `s` schema in it. */
  stock(schema: unknown): Serialize
  round(value: number): number
}

type Test = (value: unknown, fit: 'exact' | 'type', memo: Memo) => boolean

const BRANCHES = ['anyOf', 'oneOf', 'if']
const STRUCTURE = [...OBJECT_KEYWORDS, ...BRANCHES, 'items', 'additionalItems', 'allOf', 'then', 'else', '$ref']
const IMPLY_OBJECT = ['required', 'minProperties', 'maxProperties', 'dependencies']
const UNFIT = refuse('anyOf', 'must fit its schema')

/** Compiles the graph's root as a response schema. As in fast-json-stringify, an `allOf` is merged before it is written. */
export function compileResponse(graph: SchemaGraph, { ajv, stock, round }: Tools): Serialize {
  const writers = new Map<string, { write?: Writer }>()
  let isRecursive = false

  /** `decided` has the choices and conditions whose member is among `schemas` already. */
  function compile(schemas: Located[], decided: unknown[] = []): Writer {
    const key = keyOf([...schemas.map(({ schema }) => schema), '|', ...decided])
    const known = writers.get(key)
    if (known) {
      isRecursive ||= !known.write
      return known.write ?? ((value, fit, memo) => known.write?.(value, fit, memo))
    }
    const entry = cached(writers, key, () => ({}))
    const seen = new Set<unknown>()
    const members = schemas.flatMap((located) => graph.flatten(located, ['allOf'], seen))
    const isPlain = schemas.length > 0 && !schemas.some((located) => graph.usesOurs(located))
    const write = isPlain ? plainWriter(schemas) : mixedWriter(schemas, members, decided)
    const fallback = members.map((member) => defaultOf(member, write)).find((text) => text !== undefined)
    const takesNull = !isPlain && members.some(isNullable)
    const isTypedCustom = members.some(({ schema, rules }) => specOf(schema)?.kind === 'custom' && 'type' in rules)
    const writeValue = isTypedCustom && !takesNull ? withoutFalseNull(write) : write
    entry.write = (value, fit, memo) =>
      value === undefined ? fallback : value === null && takesNull ? 'null' : writeValue(value, fit, memo)
    return entry.write
  }

  function plainWriter(schemas: Located[]): Writer {
    const [serialize, fits] = [stock(graph.bundle(...schemas)), plainTest(...schemas)]
    return (value, fit, memo) => (fit === 'loose' || fits(value, fit, memo) ? serialize(value) : UNFIT)
  }

  function plainTest(...schemas: Located[]): Test {
    const compiled = new Map<string, [validate: (value: unknown) => boolean, reach: number]>()
    return (value, fit, memo) => {
      const [validate, reach] = cached(compiled, fit, () => {
        const bundle = withoutPlainKeywords(graph.bundle(...schemas))
        return [ajv.compile(bundle, fit), reachOf(bundle)]
      })
      return validate(jsonView(value, reach, memo))
    }
  }

  function mixedWriter(schemas: Located[], members: Member[], decided: unknown[]): Writer {
    for (const { schema } of members) {
      const spec = specOf(schema)
      if (spec) assertUnedited(schema, spec)
    }
    const tests = members.flatMap(testsOf)
    const write = undecidedWriter(schemas, members, decided, tests) ?? shapeWriter(members)
    if (tests.length === 0) return write
    return (value, fit, memo) =>
      fit === 'loose' || tests.every((test) => test(value, fit, memo)) ? write(value, fit, memo) : UNFIT
  }

  /** What a member asks of a value beyond its shape. That matters only to find the member of a choice. */
  function testsOf({ schema, rules, base }: Member): Test[] {
    const spec = specOf(schema)
    if (spec?.kind === 'noneOf' && spec.checks === 'input') {
      const fits = negatedTest({ schema: rules.not, base })
      return [(value, fit, memo) => fit === 'type' || fits(value, fit, memo)]
    }
    if (spec) {
      if (!['scalar', 'pattern', 'literals', 'array'].includes(spec.kind)) return []
      let validate: Validate | undefined
      const fits: Test = (value, _fit, memo) => {
        validate ??= compileNode({ node: leafNode(spec, { source: 'json', ajv }) }, ajv)
        return !(validate(spec.readOwn ? spec.readOwn(value) : jsonOf(value, memo)) instanceof Refusal)
      }
      return [(value, fit, memo) => fit === 'type' || fits(value, fit, memo)]
    }
    const rest = otherKeywords(rules, [...STRUCTURE, 'default', 'required', 'nullable'])
    const filled = fieldsOf(schema).filter((field) => fillsIn(field.schema))
    const required = requiredOf(rules).filter((name) => !filled.some((field) => field.name === name))
    if (required.length > 0) rest.required = required
    const excluded = { schema: rest.not, base }
    const tests = graph.usesOurs(excluded) ? [negatedTest(excluded)] : []
    if (tests.length > 0) delete rest.not
    return Object.keys(rest).length > 0 ? [...tests, plainTest({ schema: rest, base })] : tests
  }

  function negatedTest({ schema, base }: Located): Test {
    const members = (specOf(schema) && rulesOf(schema as Dictionary).anyOf) || [schema]
    const tests = (members as unknown[])
      .map((member) => ({ schema: member, base }))
      .map((located) => (runsFunction(located) ? plainTest(located) : conditionTest(located)))
    return (value, _fit, memo) => !tests.some((holds) => holds(value, 'exact', memo))
  }

  function runsFunction(located: Located): boolean {
    return graph.some((schema) => specOf(schema)?.custom, located)
  }

  /** The first choice or condition that is still open, if there is one. */
  function undecidedWriter(
    schemas: Located[],
    members: Member[],
    decided: unknown[],
    tests: Test[]
  ): Writer | undefined {
    const open = members
      .filter(({ schema }) => !specOf(schema)?.checks)
      .flatMap(({ rules, base }) => BRANCHES.map((keyword) => ({ keyword, rules, base, value: rules[keyword] })))
      .filter(({ value }) => value !== undefined && !decided.includes(value))
    if (!open[0]) return undefined
    const { keyword, rules, base, value } = open[0]
    const add = (...more: Located[]): Writer => compile([...schemas, ...more], [...decided, value])
    if (keyword !== 'if') {
      const isAlone = open.length === 1 && tests.length === 0 && !members.some(hasShape)
      return choiceWriter(
        (value as unknown[]).map((schema) => ({ schema, base })),
        compile,
        isAlone ? undefined : add
      )
    }
    const holds = conditionTest({ schema: value, base })
    const [then, otherwise] = [rules.then, rules.else].map((schema) => (schema ? add({ schema, base }) : add()))
    return (given, fit, memo) => (holds(given, 'exact', memo) ? then : otherwise)?.(given, fit, memo)
  }

  /** The writer knows what the JSON of an `s` schema leaves out, such as the flags of a pattern. */
  function conditionTest(located: Located): Test {
    if (!graph.usesOurs(located)) return plainTest(located)
    if (runsFunction(located)) {
      throw configError('A response runs no s.check or s.custom, so its "if" cannot depend on one')
    }
    const write = compile([located])
    return (value, fit, memo) => typeof write(value, fit, memo) === 'string'
  }

  function shapeWriter(members: Member[]): Writer {
    // As in fast-json-stringify, a constant is written whatever the value.
    const constant = members.find(({ rules }) => 'const' in rules)
    if (constant) return () => JSON.stringify(constant.rules.const)
    const shaped = members.filter(hasShape)
    const scalars = (shaped.length > 0 ? shaped : members).flatMap(({ schema }) => specOf(schema)?.write ?? [])
    const [first = (value: unknown) => JSON.stringify(value), ...more] = scalars
    if (scalars.length > 0 || shaped.length === 0) {
      if (more.length === 0) return (value, fit) => first(value, fit, round)
      return (value, fit) =>
        scalars.map((write) => write(value, fit, round)).reduce((a, b) => (a instanceof Refusal ? a : b))
    }
    const allows = (type: unknown): boolean =>
      shaped.every(
        ({ rules }) =>
          rules.type === undefined ||
          typesOf(rules).some((one) => one === type || (one === 'number' && type === 'integer'))
      )
    const types = [...new Set(shaped.flatMap(({ rules }) => typesOf(rules)))].filter(allows)
    const isList = types.includes('array') || shaped.some(({ rules }) => rules.items !== undefined)
    const writeList = isList && listWriter(shaped, compile)
    const writeObject =
      (types.includes('object') || shaped.some(({ rules }) => impliesObject(rules))) && objectWriter(shaped, compile)
    const type = types.filter((one) => one !== 'object' && one !== 'array' && one !== 'null')
    const format = shaped.find(({ rules }) => rules.format)?.rules.format
    const writeOther =
      type.length > 0 &&
      plainWriter([
        { schema: { type: type.length > 1 ? type : type[0], ...(format !== undefined && { format }) }, base: '' }
      ])
    return (given, fit, memo) => {
      const value = jsonOf(given, memo)
      if (writeList && Array.isArray(value)) return writeList(value, fit, memo)
      if (writeObject && isObject(value)) return writeObject(value, fit, memo)
      return writeOther
        ? writeOther(given, fit, memo)
        : refuse('type', `must be an ${writeObject ? 'object' : 'array'}`)
    }
  }

  const root = compile([graph.root])
  return (value) => {
    const text = root(value ?? null, 'loose', isRecursive ? new Map() : undefined)
    if (!(text instanceof Refusal)) return text ?? 'null'
    throw configError(`The response does not fit its schema: ${describeIssues('response', text.issues)}`)
  }
}

/** `JSON.stringify` writes null for NaN, the infinities and an invalid Date. */
function withoutFalseNull(write: Writer): Writer {
  return (value, fit, memo) => {
    const text = write(value, fit, memo)
    return text === 'null' && value !== null ? refuse('type', 'must be a value that JSON can hold') : text
  }
}

/** False for the likes of `s.check` and `{ description }`, which would let every field out. */
function hasShape({ schema, rules }: Member): boolean {
  const spec = specOf(schema)
  if (spec?.custom)
    return typesOf(rules).length > 0 && !typesOf(rules).some((type) => type === 'object' || type === 'array')
  return (spec && isLeaf(spec)) || 'type' in rules || 'items' in rules || impliesObject(rules)
}

/** With no `type`, fast-json-stringify takes any of these keywords for an object, and writes only its declared fields. */
function impliesObject(rules: Dictionary): boolean {
  return describesObject(rules) || (!('type' in rules) && IMPLY_OBJECT.some((keyword) => keyword in rules))
}

/** Fastify's serializer does not know our keywords, so in a plain schema they have no say in a choice. */
function withoutPlainKeywords(schema: unknown): unknown {
  if (!isObject(schema)) return schema
  return mapSubschemas(specOf(schema) ? schema : omit(schema, Object.keys(KEYWORDS)), withoutPlainKeywords)
}

function isNullable({ schema }: Member): boolean {
  const spec = specOf(schema)
  return spec ? spec.options.nullable === true : schema.nullable === true || typesOf(schema).includes('null')
}

function defaultOf({ schema }: Member, write: Writer): ReturnType<Writer> {
  const spec = specOf(schema)
  const fallback = spec ? fixedDefault(spec) : schema.default
  const isDate = spec?.json.format === 'date' || spec?.json.format === 'date-time'
  return isDate && fallback !== undefined ? write(fallback, 'loose', undefined) : JSON.stringify(fallback)
}
