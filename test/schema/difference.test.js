// biome-ignore-all lint/suspicious/noThenProperty: `then` is a keyword of JSON Schema
import fc from 'fast-check'
import Fastify from 'fastify'
import { matchValue, noneOf, s, schemas } from 'fastify-gatehouse'
import t from 'tap'
import { bearer, buildApp } from '../support/app.js'
import { json, plainObject } from './helpers.js'

// For a longer search: SEED=1 SCALE=20 TAP_TIMEOUT=0 node test/schema/difference.test.js
const SEED = Number(process.env.SEED ?? 20261221)
const SCALE = Number(process.env.SCALE ?? 1)
const NAMES = ['a', 'b', 'c']
const ID = '123e4567-e89b-12d3-a456-426614174000'

const junk = fc.constantFrom(null, 1.5, 'x', true, [], {})
const mostly = (arbitrary) => fc.oneof({ arbitrary, weight: 12 }, junk)
const mapValues = (source, change) => Object.fromEntries(Object.entries(source).map(([key, one]) => [key, change(one)]))

/** A schema with `s` members, its plain twin, and values that mostly fit. */
const twin = (ours, plain, values) => ({ ours, plain, values: mostly(values) })
const SCALARS = [
  twin(s.int({ min: 1 }), { type: 'integer', minimum: 1 }, fc.nat(4)),
  twin(s.number({ max: () => 2 }), { type: 'number', maximum: 2 }, fc.constantFrom(0.5, 1, 2, 3)),
  twin(s.string({ maxLength: 2 }), { type: 'string', maxLength: 2 }, fc.constantFrom('', 'a', '😀😀', 'abc')),
  twin(s.bool({ nullable: true }), { type: ['boolean', 'null'] }, fc.constantFrom(true, false, null)),
  twin(s.choice(['a', 'b']), { type: 'string', enum: ['a', 'b'] }, fc.constantFrom('a', 'b')),
  twin({ type: 'string' }, { type: 'string' }, fc.constant('a'))
]

/** A schema with `inner` under one keyword, or under several. */
function around(inner, shape, values) {
  return twin(shape(inner.map((one) => one.ours)), shape(inner.map((one) => one.plain)), values)
}

function objectOf(fields, required, more) {
  const values = fc.record(
    { ...mapValues(fields, (one) => one.values), secret: fc.constant('s') },
    { requiredKeys: required, noNullPrototype: true }
  )
  const side = (name) =>
    plainObject(
      mapValues(fields, (one) => one[name]),
      { required, ...more }
    )
  // s.object drops unknown keys unless it is strict, and fills in nullable fields, which no twin can do here.
  const isBuilt =
    more.additionalProperties === false && Object.values(fields).every((one) => !one.ours.type?.includes('null'))
  const built = () => s.object(side('ours'), { required: true })
  return twin(isBuilt ? built() : side('ours'), side('plain'), values)
}

const { anyTwin } = fc.letrec((tie) => {
  const others = fc.constantFrom(
    {},
    {},
    { additionalProperties: false },
    { maxProperties: 2 },
    { additionalProperties: true }
  )
  const fields = fc.dictionary(fc.constantFrom(...NAMES), tie('anyTwin'), { minKeys: 1, maxKeys: 2 })
  const object = fc.tuple(fields, fc.nat(2), others).map(([shape, count, more]) => {
    const required = Object.keys(shape).filter((name) => !shape[name].ours.type?.includes('null'))
    return objectOf(shape, required.slice(0, count), more)
  })
  const either = (inner) => fc.oneof(...inner.map((one) => one.values))
  const pair = fc.tuple(tie('anyTwin'), tie('anyTwin'))
  const both = ([a, b]) =>
    fc
      .tuple(a.values, b.values)
      .map(([first, second]) => (first?.constructor === Object ? { ...Object(second), ...first } : first))
  return {
    anyTwin: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(...SCALARS),
      object,
      tie('anyTwin').map((one) =>
        around([one], ([items]) => ({ type: 'array', items, maxItems: 2 }), fc.array(one.values, { maxLength: 3 }))
      ),
      fc
        .tuple(fc.constantFrom('anyOf', 'oneOf'), pair)
        .map(([keyword, inner]) => around(inner, (list) => ({ [keyword]: list }), either(inner))),
      pair.map((inner) => around(inner, ([first, not]) => ({ allOf: [first], not }), either(inner))),
      fc.tuple(object, object).map((inner) => around(inner, (allOf) => ({ allOf }), both(inner))),
      fc
        .tuple(object, object, object)
        .map((inner) => around(inner, ([test, a, b]) => ({ if: test, then: a, else: b }), either(inner)))
    )
  }
})

/** The paths of everything in a value. */
function pathsOf(value, path = '') {
  if (typeof value !== 'object' || value === null) return [path]
  return [path, ...Object.entries(value).flatMap(([key, one]) => pathsOf(one, `${path}/${key}`))]
}

/** Fastify's compilers, without a round trip for each value. */
async function compilersOf(app) {
  let compilers
  app.get('/', async (request, reply) => {
    compilers = {
      validator(schema) {
        const validate = request.compileValidationSchema(schema, 'body')
        return (body) => validate(body, { parentData: { body, headers: {} }, parentDataProperty: 'body' })
      },
      serializer: (schema) => reply.compileSerializationSchema(schema)
    }
    return ''
  })
  await app.inject('/')
  return compilers
}

function attempt(work) {
  try {
    return work()
  } catch {
    return undefined
  }
}

t.test('a schema with s members gives the verdict, the value and the response of its plain twin', async (t) => {
  // Ajv's own changes to a value last even if their branch fails, so the twin is only a fair judge without them.
  const server = () => ({
    ajv: { customOptions: { coerceTypes: false, removeAdditional: false, strictTypes: false } },
    serializerOpts: { ajv: { logger: false } }
  })
  const [ours, stock] = [await compilersOf(Fastify(server()).register(schemas)), await compilersOf(Fastify(server()))]
  const counts = { taken: 0, refused: 0, written: 0 }
  const differences = []
  for (const [index, one] of fc.sample(anyTwin, { seed: SEED, numRuns: 70 * SCALE }).entries()) {
    const [ourSchema, plainSchema] = [plainObject({ v: one.ours, n: s.int() }), plainObject({ v: one.plain })]
    const [validate, validatePlain] = [ours.validator(ourSchema), stock.validator(plainSchema)]
    const [write, writePlain] = [ours.serializer(ourSchema), attempt(() => stock.serializer(plainSchema))]
    for (const v of fc.sample(one.values, { seed: SEED + index, numRuns: 20 })) {
      const note = (what) => differences.push(`${what} of ${JSON.stringify(v)} under ${JSON.stringify(one.plain)}`)
      const [result, passes] = [validate({ v }), validatePlain({ v })]
      counts[passes ? 'taken' : 'refused']++
      if (Boolean(result) !== passes) note('the verdict')
      if (!passes || !result) continue
      const paths = (value) => pathsOf(value).sort().join()
      if (paths(result.value) !== paths({ v }) || !validatePlain(result.value)) note('the value')
      const wanted = attempt(() => JSON.parse(writePlain({ v })))
      if (!wanted) continue
      counts.written++
      const written = attempt(() => JSON.parse(write({ v })))
      if (!written || pathsOf(written).some((path) => !pathsOf(wanted).includes(path))) note('the response')
    }
  }
  t.strictSame(differences.sort((a, b) => a.length - b.length).slice(0, 5), [])
  t.ok(
    Object.values(counts).every((count) => count > 200),
    JSON.stringify(counts)
  )
})

t.test('a rule sees the very value that the handler gets', async (t) => {
  let serial = 0
  const fields = fc.constantFrom(
    (key) => s.string({ key, trim: true }),
    (key) => s.string({ key, callback: (text) => `${text}!` }),
    (key) => s.int({ key, default: 7 }),
    (key) => s.bool({ key }),
    (key) => s.uuid({ key, stripHyphens: true }),
    (key) => s.choice([s.int({ callback: (n) => n + 1 }), s.string()], { key }),
    (key) => s.custom(['string'], (text) => text.toUpperCase(), { key })
  )
  class Model {
    #fields
    constructor(given) {
      this.#fields = given
    }
    get ownerId() {
      return this.#fields.ownerId
    }
  }
  const holders = fc.constantFrom(
    (ownerId) => s.object({ ownerId }),
    (ownerId) => plainObject({ ownerId }),
    (ownerId) => s.allOf([{ type: 'object' }, s.object({ ownerId })]),
    (ownerId) => s.choice([s.object({ other: s.int({ nullable: false }) }), s.object({ ownerId })]),
    (ownerId, part) => s.object({ ownerId }, part === 'headers' ? {} : { into: Model })
  )
  const routes = fc.tuple(
    fc.constantFrom('body', 'query', 'headers'),
    holders,
    fields,
    fc.constantFrom('ownerId', 'x-owner')
  )
  const values = fc.constantFrom('ann', ' ann', '7', 7, 'on', true, ID, '', undefined)
  const app = await buildApp(t)
  const cases = fc.sample(routes, { seed: SEED, numRuns: 30 * SCALE }).map(([part, holder, field, key]) => {
    const url = `/${serial++}`
    const schema = { [part]: holder(field(key), part) }
    const rule = matchValue('jwt:owner', `${part}:ownerId`)
    for (const [name, guard] of Object.entries({ open: false, same: rule, other: noneOf(rule) })) {
      app.post(`${url}/${name}`, { schema: { ...schema }, config: { guard } }, async (request) => ({
        got: request[part].ownerId
      }))
    }
    return { url, part, key, label: `${part}, ${holder}, ${field}, ${key}` }
  })
  const differences = []
  let compared = 0
  for (const [index, { url, part, key, label }] of cases.entries()) {
    for (const [value, decoy] of fc.sample(fc.tuple(values, values), { seed: SEED + index, numRuns: 3 })) {
      const sent = JSON.parse(
        JSON.stringify({
          [part === 'headers' ? 'ownerid' : 'ownerId']: decoy,
          [part === 'headers' ? key.toLowerCase() : key]: value
        })
      )
      const request = part === 'body' ? json(sent) : { [part]: mapValues(sent, String) }
      const ask = (name, owner) =>
        app.inject({
          method: 'POST',
          url: `${url}/${name}`,
          ...request,
          headers: { ...request.headers, ...bearer(app.guard.sign({ sub: 'a', owner })) }
        })
      const { got } = (await ask('open')).json()
      if (got === undefined || got === null || got === '') continue
      compared++
      const statuses = [(await ask('same', got)).statusCode, (await ask('other', got)).statusCode]
      if (decoy !== undefined && String(decoy) !== String(got) && decoy !== ID)
        statuses.push((await ask('same', decoy)).statusCode)
      if (!/^200,403(,403)?$/.test(statuses.join()))
        differences.push(`${label}: ${JSON.stringify(sent)} gave ${got} and ${statuses}`)
    }
  }
  t.strictSame(differences, [])
  t.ok(compared > 25, `${compared} values`)
})
