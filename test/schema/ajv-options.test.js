import Fastify from 'fastify'
import { s, schemas } from 'fastify-gatehouse'
import t from 'tap'
import { each } from '../support/each.js'
import { json, plainObject, serve } from './helpers.js'

const text = { type: 'string' }
const at = ($data) => ({ $data })
const DRAFT = 'http://json-schema.org/draft-07/schema#'

/** Sends each request to a schema made with `s.int`, and to its plain twin on stock Fastify. */
async function assertLikeStock(t, ajv, make, requests, { part = 'body', shared = () => [] } = {}) {
  const ask = async (app, int) => {
    for (const schema of shared(int)) app.addSchema(schema)
    app.post('/', { schema: { [part]: make(int) } }, async (request) => ({ got: request[part] }))
    const answers = []
    for (const request of requests) {
      const answer = await app.inject({
        method: 'POST',
        url: '/',
        ...(part === 'body' ? json(request) : { query: request })
      })
      answers.push(answer.statusCode === 200 ? answer.json().got : answer.statusCode)
    }
    return answers
  }
  const settings = () => ({ ajv: { ...ajv, customOptions: { strictTypes: false, ...ajv.customOptions } } })
  const theirs = await ask(Fastify(settings()), (options) => ({ type: 'integer', ...options }))
  t.strictSame(await ask(Fastify(settings()).register(schemas), s.int), theirs)
  t.notOk(theirs.includes(500))
  return theirs
}

t.test('a $data pointer finds what it finds on stock Fastify', async (t) => {
  const ajv = { customOptions: { $data: true } }
  const high = (pointer) => ({ type: 'integer', minimum: at(pointer) })
  const pairs = [2, 6].map((high) => ({ low: 4, high }))
  const lists = [[1], [1, 1, 2]].map((list) => ({ low: 2, on: true, list }))
  const list = (int, more) => plainObject({ low: int(), on: {}, list: { type: 'array', items: int(), ...more } })
  const cases = {
    absolute: [(int) => plainObject({ low: int(), high: high('/low') }), pairs],
    relative: [(int) => plainObject({ low: int(), high: high('1/low') }), pairs],
    'a later default': [
      (int) => plainObject({ high: high('1/low'), low: int({ default: 4 }) }),
      [{ high: 2 }, { high: 6 }]
    ],
    'out of a plain part': [
      (int) => plainObject({ low: int(), list: { type: 'array', items: plainObject({ high: high('3/low') }) } }),
      pairs.map(({ low, high }) => ({ low, list: [{ high }] }))
    ],
    'in an item': [
      (int) => ({ type: 'array', items: plainObject({ low: int(), high: high('1/low') }) }),
      [pairs, [pairs[1], { low: 0, high: 1 }]]
    ],
    'a key': [
      (int) => plainObject({ low: int() }, { additionalProperties: { const: at('0#') } }),
      [{ a: 'a' }, { a: 'b' }]
    ],
    'in a choice': [
      (int) => plainObject({ low: int(), high: { anyOf: [high('1/low'), { allOf: [int(), { const: 0 }] }] } }),
      pairs
    ],
    maxItems: [(int) => list(int, { maxItems: at('1/low') }), lists],
    uniqueItems: [(int) => list(int, { uniqueItems: at('/on') }), [...lists, { ...lists[1], on: false }]],
    required: [(int) => plainObject({ low: int() }, { required: at('0/need') }), [{ need: ['low'] }, { need: [] }]]
  }
  for (const [, [make, requests]] of each(t, Object.entries(cases))) {
    const answers = await assertLikeStock(t, ajv, make, requests)
    t.equal(answers.filter((answer) => answer === 400).length, 1)
  }
  for (const pointer of each(t, ['/low', '1/low'])) {
    await assertLikeStock(t, ajv, (int) => plainObject({ low: int(), high: high(pointer) }), pairs, { part: 'query' })
  }
  const shared = (int) => [{ $id: 'Inner', ...plainObject({ n: int(), high: high('/low') }) }]
  const outer = (int) => plainObject({ low: int(), inner: { $ref: 'Inner' } })
  await assertLikeStock(
    t,
    ajv,
    outer,
    pairs.map(({ low, high }) => ({ low, inner: { high } })),
    { shared }
  )

  const apart = s.allOf([s.object({ low: s.int() }), s.noneOf([plainObject({ high: { const: at('/low') } })])])
  const route = await serve(t, { body: apart }, { server: { ajv } })
  await route.takes(json({ low: 1, high: 2 }), 'body', { low: 1 })
  await route.refuses(json({ low: 1, high: 1 }), 'body must not be one of the excluded values')

  const beyond = plainObject({ low: s.int(), high: high('2/low') })
  await t.rejects(serve(t, { body: beyond }, { server: { ajv } }), /Cannot access data 2 levels up/)
})

t.test("an app's keyword is told the place of its value, and may replace the value", async (t) => {
  const told = []
  const keywords = [
    {
      keyword: 'tell',
      validate(_wanted, _data, _schema, { instancePath, parentData, parentDataProperty, rootData }) {
        return told.push(structuredClone({ instancePath, parentData, parentDataProperty, rootData })) > 0
      }
    },
    { keyword: 'below', validate: (name, data, _schema, { parentData }) => data.length < parentData[name] },
    {
      keyword: 'shout',
      modifying: true,
      validate(_wanted, data, _schema, { parentData, parentDataProperty }) {
        parentData[parentDataProperty] = data.toUpperCase()
        return true
      }
    }
  ]
  const ways = [
    { customOptions: { keywords } },
    { plugins: [(ajv) => ajv.addVocabulary(keywords)] },
    { onCreate: (ajv) => ajv.addVocabulary(keywords) }
  ]
  const shared = (int) => [
    {
      $id: 'Row',
      ...plainObject({ max: int({ default: 3 }), word: { ...text, shout: true, below: 'max' }, 'a/b': { tell: true } })
    }
  ]
  const table = () => plainObject({ rows: { type: 'array', items: { $ref: 'Row' } } })
  for (const ajv of each(t, ways)) {
    told.length = 0
    const requests = [{ rows: [{ max: 9 }, { word: 'hi', 'a/b': 1 }] }, { rows: [{ word: 'hello' }] }]
    t.equal((await assertLikeStock(t, ajv, table, requests, { shared }))[1], 400)
    t.match(told, [{ parentData: { max: 3, word: 'HI' } }, { instancePath: '/rows/1/a~1b' }])
    t.strictSame({ ...told[1], instancePath: '' }, { ...told[0], instancePath: '' })
  }

  const server = { ajv: ways[0] }
  const word = { ...text, below: 'max' }
  const route = await serve(t, { body: s.object({ rows: s.array(s.object({ max: s.int(), word })) }) }, { server })
  await route.refuses(json({ rows: [{ max: 1, word: 'ab' }] }), 'body/rows/0/word must pass "below" keyword validation')
})

t.test('a keyword on a schema that holds s schemas sees its parent, which at the root is the request', async (t) => {
  const keywords = [{ keyword: 'needs', validate: (name, _data, _schema, { parentData }) => Boolean(parentData[name]) }]
  const shared = (int) => [{ $id: 'Ids', type: 'array', items: int(), needs: 'owner' }]
  const make = () => plainObject({ ids: { $ref: 'Ids' } }, { needs: 'headers' })
  const answers = await assertLikeStock(
    t,
    { customOptions: { keywords } },
    make,
    [{ ids: [1] }, { ids: [1], owner: 1 }],
    { shared }
  )
  t.strictSame(answers, [400, { ids: [1], owner: 1 }])
})

t.test('such a keyword has the whole path, sees no field that was not sent, and may modify', async (t) => {
  const paths = []
  const needs = (name, _data, _schema, { parentData, instancePath }) =>
    paths.push(instancePath) > 0 && name in parentData
  const atMost = (count, data, _schema, { parentData, parentDataProperty }) =>
    Reflect.set(parentData, parentDataProperty, data.slice(0, count))
  const keywords = [
    { keyword: 'needs', validate: needs },
    { keyword: 'atMost', modifying: true, validate: atMost }
  ]
  const server = { ajv: { customOptions: { keywords } } }
  const ids = { type: 'array', items: s.int() }
  const route = await serve(
    t,
    { body: s.array(s.object({ owner: s.int(), ids: { ...ids, needs: 'owner' } })) },
    { server }
  )
  await route.refuses(json([{ ids: [1] }]), 'body/0/ids must pass "needs" keyword validation')
  await route.refuses(json([{ owner: 1, ids: [1, 'x'] }]), 'body/0/ids/1 must be an integer')
  t.strictSame(paths, ['/0/ids', '/0/ids'])
  const root = await serve(t, { body: { ...ids, atMost: 1 } }, { server })
  await root.takes(json([1, 'x']), 'body', [1])
})

t.test('useDefaults and removeAdditional work in each of their modes', async (t) => {
  const order = { ...text, default: 'asc' }
  const make = (int) =>
    plainObject({
      order,
      pair: { type: 'array', items: [order, int()], minItems: 2, additionalItems: false },
      n: int()
    })
  for (const useDefaults of each(t, [true, false, 'empty'])) {
    const ajv = { customOptions: { useDefaults, coerceTypes: false } }
    await assertLikeStock(t, ajv, make, [{}, { order: '' }, { order: null }, { order: 'desc' }, { pair: ['', 1] }])
    await assertLikeStock(t, ajv, make, [{}, { order: '' }], { part: 'query' })
  }
  for (const removeAdditional of each(t, [true, false, 'all', 'failing'])) {
    for (const others of [() => false, () => true, () => text, (int) => int()]) {
      const ajv = { customOptions: { removeAdditional, coerceTypes: false } }
      const open = (int) => plainObject({ n: int() }, { additionalProperties: others(int) })
      await assertLikeStock(t, ajv, open, [{ n: 1, a: 'x', b: 2, c: null }, { n: 'x' }])
    }
  }
})

t.test("patternProperties follow the app's engine and unicodeRegExp", async (t) => {
  const make = (int) => ({ type: 'object', patternProperties: { '^a\\-.$': int() } })
  await assertLikeStock(t, { customOptions: { unicodeRegExp: false } }, make, [{ 'a-b': 1 }, { 'a-b': 'x' }])

  // This engine ignores case, which shows whether it was asked.
  const regExp = Object.assign((source) => new RegExp(source, 'i'), { code: 'engine' })
  const body = s.choice([s.object({ other: s.int() }), make(s.int)])
  const route = await serve(t, { body }, { server: { ajv: { customOptions: { code: { regExp } } } } })
  await route.takes(json({ 'A-B': 1 }), 'body', { 'A-B': 1 })
})

t.test('a $ref may lead to a schema that only Ajv knows', async (t) => {
  const ajv = { customOptions: { schemas: [{ $id: 'Colour', enum: ['red'], definitions: { text } }] } }
  const make = (int) =>
    plainObject({
      rule: { $ref: DRAFT },
      colour: { $ref: 'Colour#' },
      name: { $ref: 'Colour#/definitions/text' },
      both: { $ref: DRAFT, properties: { maxItems: int() } }
    })
  const good = { rule: { type: 'array', items: { enum: [1] } }, colour: 'red', name: 'a', both: { maxItems: 1 } }
  const bad = [{ rule: { type: 'list' } }, { colour: 'blue' }, { name: {} }, { both: { maxItems: -1 } }]
  t.strictSame(await assertLikeStock(t, ajv, make, [good, ...bad]), [good, 400, 400, 400, 400])
  t.strictSame(s.parse(s.object({ rule: { $ref: DRAFT } }), { rule: true }), { rule: true })
  await t.rejects(serve(t, { body: s.object({ a: { $ref: 'Color#' } }) }), /The \$ref "Color#" leads to no schema/)
})

t.test("the request's own ways to validate give a verdict", async (t) => {
  const app = Fastify().register(schemas)
  const Size = s.object({ size: s.int({ max: 5 }) })
  app.post('/', { schema: { body: Size, querystring: Size, headers: Size } }, async (request) => {
    const validators = [
      ...['body', 'query', 'headers'].map((part) => (input) => request.validateInput(input, part)),
      request.getValidationFunction('body'),
      request.compileValidationSchema(s.partial(Size), 'body')
    ]
    return validators.map((validate) => `${validate({ size: 5 })} ${validate({ size: 6 })}`)
  })
  t.strictSame((await app.inject({ method: 'POST', url: '/', ...json({}) })).json(), Array(5).fill('true false'))
})
