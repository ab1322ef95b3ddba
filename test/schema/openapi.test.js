// biome-ignore-all lint/suspicious/noThenProperty: `then` is a keyword of JSON Schema
import swagger from '@fastify/swagger'
import { Ajv } from 'ajv'
import fc from 'fast-check'
import Fastify from 'fastify'
import { s, schemas } from 'fastify-gatehouse'
import t from 'tap'
import { each } from '../support/each.js'
import { plainObject } from './helpers.js'

// For a longer search: SEED=1 SCALE=20 TAP_TIMEOUT=0 node test/schema/openapi.test.js
const SEED = Number(process.env.SEED ?? 20261225)
const SCALE = Number(process.env.SCALE ?? 1)
const VERSIONS = [{ openapi: { openapi: '3.0.3' } }, { openapi: { openapi: '3.1.0' } }]
const ID = '5f0c9a1e-7b3d-4c62-9e48-0a1b2c3d4e5f'
const text = { type: 'string' }

/** The document of an app with a route for each schema. */
async function documentOf(routes, options = VERSIONS[1], shared = []) {
  const app = Fastify()
  await app.register(swagger, options).register(schemas)
  for (const schema of shared) app.addSchema(schema)
  for (const [index, schema] of routes.entries()) app.post(`/${index}`, { schema }, async () => '')
  await app.ready()
  const document = JSON.parse(JSON.stringify(app.swagger()))
  const operations = routes.map((_, index) => document.paths[`/${index}`].post)
  const bodies = operations.map((operation) => operation.requestBody?.content['application/json'].schema)
  return { document, operations, bodies }
}

const bodyOf = async (body, options) => (await documentOf([{ body }], options)).bodies[0]

/** `isExact` says that JSON Schema can say all that the schema does. */
const sample = (schema, values, isExact = true) => ({ schema, values: fc.constantFrom(...values), isExact })
const LEAVES = [
  sample(s.int({ min: 1, max: 3 }), [0, 1, 3, 4]),
  sample(s.number({ nullable: true }), [1.5, null]),
  sample(s.string({ maxLength: 2 }), ['', 'ab', 'abc']),
  sample(s.regex('^a\\-?\\_?b'), ['ab', 'a-_b', 'b']),
  sample(s.choice(['ab', 1, null]), ['ab', 1, null]),
  sample(s.bool({ key: 'wire' }), [true]),
  sample(text, ['ab']),
  sample(s.int({ default: 1 }), [1], false),
  sample(s.regex(/^AB/i), ['ab', 'b'], false),
  sample(s.regex('^\\p{L}$'), ['p{L}', 'b'], false),
  sample(s.int({ max: () => 1 }), [1, 3], false),
  sample(
    s.choice(() => ['ab']),
    ['ab', 'b'],
    false
  ),
  sample(s.email(), ['a@b.example', 'ab'], false),
  sample(s.date({ min: '2020-01-02' }), ['2020-01-01', '2020-01-02'], false),
  sample(s.custom(['string', 'integer'], String), ['ab', 1], false),
  sample(
    s.check((value) => value === 1),
    [1, 3],
    false
  ),
  sample({ ...text, uuid: true }, [ID, 'ab'], false),
  sample({ type: 'integer', bounds: { min: 1, max: () => 2 } }, [0, 1, 3], false)
]
const NAMES = ['a', 'required', 'properties', 'type', 'not', 'in', 'name', 'date', 'schema']

const { anySample } = fc.letrec((tie) => {
  const either = (inner) => fc.oneof(...inner.map((one) => one.values))
  const group = (count, make, { isExact = true, values = either } = {}) =>
    fc.array(tie('anySample'), { minLength: count, maxLength: count }).map((inner) => ({
      schema: make(inner.map((one) => one.schema)),
      values: values(inner),
      isExact: isExact && inner.every((one) => one.isExact)
    }))
  const lists = { values: (inner) => fc.oneof(fc.array(either(inner), { maxLength: 2 }), fc.constant(null)) }
  const objects = fc.tuple(fc.shuffledSubarray(NAMES, { minLength: 2, maxLength: 2 }), fc.boolean(), fc.boolean())
  return {
    anySample: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...LEAVES),
      group(2, s.choice),
      group(2, s.allOf),
      // It refuses null, of which its JSON says nothing.
      group(2, s.noneOf, { isExact: false }),
      group(2, (oneOf) => ({ oneOf })),
      group(2, ([first, not]) => ({ allOf: [first], not })),
      group(3, ([test, then, otherwise]) => ({ if: test, then, else: otherwise })),
      group(1, ([item]) => s.array(item, { minLength: 1 }), lists),
      objects.chain(([[a, b], required, strict]) =>
        group(2, ([first, second]) => s.object({ [a]: first, [b]: s.allOf([second]) }, { required, strict }), {
          values: ([first, second]) =>
            fc.record(
              { [a]: first.values, [b]: second.values, wire: fc.boolean() },
              { requiredKeys: [], noNullPrototype: true }
            )
        })
      )
    )
  }
})

t.test('the document takes all that a route takes, and no more where JSON Schema can say so', async (t) => {
  const samples = fc.sample(anySample, { seed: SEED, numRuns: 60 * SCALE })
  const routes = samples.map(({ schema }) => ({ body: s.object({ v: s.allOf([schema]) }, { required: true }) }))
  const counts = { taken: 0, refused: 0 }
  const differences = []
  for (const options of VERSIONS) {
    const { bodies } = await documentOf(routes, options)
    const ajv = new Ajv({ strict: false, validateFormats: false })
    for (const [index, { values, isExact }] of samples.entries()) {
      const isDocumented = ajv.compile(bodies[index])
      for (const v of fc.sample(values, { seed: SEED + index, numRuns: 20 })) {
        const isTaken = !routes[index].body['~standard'].validate({ v }).issues
        if (!isTaken && !isExact) continue
        counts[isTaken ? 'taken' : 'refused']++
        if (isTaken !== isDocumented({ v }))
          differences.push(`${isTaken} for ${JSON.stringify(v)} under ${JSON.stringify(bodies[index].properties.v)}`)
      }
    }
  }
  t.strictSame(differences.sort((a, b) => a.length - b.length).slice(0, 5), [])
  t.ok(counts.taken > 200 && counts.refused > 50, JSON.stringify(counts))
})

t.test('what is excluded stays in the document as far as it is known', async (t) => {
  const shared = [s.regex(/^root/i, { $id: 'Reserved' })]
  const body = s.noneOf(['none', s.regex(/^sys/i), { $ref: 'Reserved#' }])
  const { bodies } = await documentOf([{ body }], VERSIONS[1], shared)
  t.strictSame(bodies[0], { not: { anyOf: [{ type: 'string', enum: ['none'] }] } })

  const plain = { oneOf: [text, { type: 'integer' }], not: { enum: ['a'] } }
  t.strictSame(await bodyOf(plain), plain)
  t.strictSame(await bodyOf({ oneOf: [s.email(), s.int()], anyOf: [text] }), {
    anyOf: [text],
    allOf: [{ anyOf: [{ type: 'string', format: 'email' }, { type: 'integer' }] }]
  })
})

t.test('names of fields, defaults and examples are never read as keywords', async (t) => {
  const data = { in: 'query', name: 'q', properties: { a: 1 }, required: ['b'], type: 'string', uuid: true }
  const fields = Object.fromEntries([...NAMES, 'requestBody', 'bounds'].map((name) => [name, s.array(s.int())]))
  const body = s.object({ ...fields, other: s.custom(['object'], Object, { default: data }) })
  for (const options of each(t, VERSIONS)) {
    const { properties, required } = await bodyOf(body, options)
    t.strictSame(
      [Object.keys(properties), properties.other.default, required],
      [Object.keys(body.properties), data, undefined]
    )
  }
})

t.test('a list with a lower bound takes no null, though a response may hold one', async (t) => {
  const Tagged = s.object({ tags: s.array(s.string(), { minLength: 1 }) })
  const { bodies, operations } = await documentOf([{ body: Tagged, response: { 200: Tagged } }])
  const answer = operations[0].responses[200].content['application/json'].schema
  t.throws(() => s.parse(Tagged, { tags: null }), /at least 1 item/)
  t.strictSame([bodies[0].properties.tags.type, answer.properties.tags.type], ['array', ['array', 'null']])
})

t.test('a $ref to a schema with a default is not required', async (t) => {
  const shared = [s.int({ $id: 'Page', default: 1 })]
  const paged = plainObject({ page: { $ref: 'Page#' } }, { required: ['page'] })
  const routes = [{ body: paged, querystring: paged }, { body: { $ref: 'Page#' } }]
  const { operations, bodies } = await documentOf(routes, VERSIONS[1], shared)
  t.strictSame(
    [bodies[0].required, operations[0].parameters[0].required, operations[1].requestBody.required],
    [undefined, false, false]
  )
})

t.test('the keywords show as a format, or as fixed bounds', async (t) => {
  const cases = [
    [
      { ...text, date: { min: () => 0 } },
      { ...text, format: 'date' }
    ],
    [
      { ...text, dateTime: true },
      { ...text, format: 'date-time' }
    ],
    [
      { ...text, uuid: true },
      { ...text, format: 'uuid' }
    ],
    [
      { ...text, date: true, format: 'date-time' },
      { ...text, format: 'date-time' }
    ],
    [{ type: 'integer', dateTime: true }, { type: 'integer' }],
    [
      { type: 'integer', minimum: 2, bounds: { min: 1, max: 9 } },
      { type: 'integer', minimum: 2, maximum: 9 }
    ],
    [
      { ...text, bounds: { minLength: 1, maxLength: () => 2 } },
      { ...text, minLength: 1 }
    ],
    [
      { type: 'array', items: text, bounds: { maxLength: 2 } },
      { type: 'array', items: text, maxItems: 2 }
    ]
  ]
  const fields = plainObject({ ...cases.map(([given]) => given) })
  const wanted = cases.map(([, shown]) => shown)
  for (const options of each(t, VERSIONS))
    t.strictSame(Object.values((await bodyOf(fields, options)).properties), wanted)
  const { operations } = await documentOf([{ querystring: fields }], {})
  t.strictSame(
    operations[0].parameters.map(({ in: _, name, required, ...schema }) => schema),
    wanted
  )
})
