// biome-ignore-all lint/suspicious/noThenProperty: `then` is a keyword of JSON Schema
import { matchValue, s } from 'fastify-gatehouse'
import t from 'tap'
import Type from 'typebox'
import { bearer, buildApp } from '../support/app.js'
import { each } from '../support/each.js'
import { json, plainObject, serve } from './helpers.js'

const seats = s.int({ key: 'seat_count', max: 8 })
const booking = plainObject({ seats })
const anyKey = plainObject({ note: s.string() }, { additionalProperties: {} })
const same = (value) => ({ ...value })

class Booking {
  #seats
  constructor(fields) {
    this.#seats = fields.seats ?? undefined
  }
  get seats() {
    return this.#seats
  }
}

const RENAMERS = {
  plain: booking,
  built: s.partial(s.object({ seats })),
  callback: s.partial(s.object({ seats }), { callback: same }),
  into: s.object({ seats }, { into: Booking }),
  choice: s.choice([s.int(), booking]),
  'check with a callback': s.allOf([booking, s.check(() => true, { callback: same })])
}
const PASSERS = {
  additionalProperties: anyKey,
  record: Type.Record(Type.String(), s.int()),
  'plain field': plainObject({ seats: { minimum: 1 } }),
  'plain field beside a built one': plainObject({ seats: { minimum: 1 }, note: s.string() }),
  custom: s.custom(['object'], same),
  'check in a choice': s.choice([s.int(), s.check(() => true)]),
  'noneOf in a choice': s.choice([s.int(), s.noneOf([1])])
}

t.test("no member of an allOf passes on a key under a renamed field's name", async (t) => {
  for (const [first, renamer] of Object.entries(RENAMERS)) {
    for (const [second, passer] of Object.entries(PASSERS)) {
      const found = [
        [renamer, passer],
        [passer, renamer, passer]
      ].flatMap((members) => {
        const schema = s.allOf(members)
        return [{ seat_count: 2, seats: 500 }, { seats: 500 }].map((sent) => s.parse(schema, sent).seats)
      })
      t.strictSame(found, [2, undefined, 2, undefined], `${first} with ${second}`)
    }
  }
})

t.test('nor does a keyword beside the field, at any depth', async (t) => {
  const sent = { seat_count: 2, seats: 500 }
  const tuple = { type: 'array', items: [anyKey, s.int({ default: 1 })] }
  const cases = {
    anyOf: [{ ...booking, anyOf: [anyKey] }, sent, (value) => value],
    then: [{ ...booking, if: {}, then: anyKey }, sent, (value) => value],
    dependencies: [{ ...anyKey, dependencies: { seat_count: booking } }, sent, (value) => value],
    field: [s.allOf([s.object({ a: booking }), s.object({ a: anyKey })]), { a: sent }, (value) => value.a],
    pattern: [plainObject({ a: booking }, { patternProperties: { a: anyKey } }), { a: sent }, (value) => value.a],
    item: [s.allOf([s.array(booking), s.array(anyKey)]), [sent], (value) => value[0]],
    tuple: [s.allOf([s.array(booking), tuple]), [sent], (value) => value[0]]
  }
  for (const [name, [schema, value, find]] of each(t, Object.entries(cases))) {
    t.equal(find(s.parse(schema, value)).seats, 2, name)
  }

  const server = { routerOptions: { querystringParser: () => ({ list: { seats: '500' } }) } }
  const querystring = s.object({ list: s.allOf([s.array(booking), s.array(anyKey)]) })
  await (await serve(t, { querystring }, { server })).takes({ url: '/?list' }, 'query', { list: [{}] })
})

t.test('a branch that does not apply leaves no unchecked key under the name of its field', async (t) => {
  const ifSent = { if: { required: ['seat_count'] }, then: booking }
  for (const body of each(t, [ifSent, plainObject({}, ifSent), { dependencies: { seat_count: booking } }])) {
    const route = await serve(t, { body })
    await route.takes(json({ seats: 500, other: 1 }), 'body', { other: 1 })
    await route.takes(json({ seats: 500, seat_count: 2 }), 'body', { seats: 2 })
  }
})

t.test("a second built field of that name, and a function's own value, still count", async (t) => {
  const either = s.allOf([s.object({ seats }), s.object({ seats: s.int({ max: 20 }) })])
  t.strictSame(
    [{ seats: 9 }, { seat_count: 2 }, { seat_count: 2, seats: 9 }].map((sent) => s.parse(either, sent).seats),
    [9, 2, 2]
  )
  const doubled = s.allOf([booking, s.custom(['object'], (sent) => ({ seats: sent.seat_count * 2 }))])
  t.equal(s.parse(doubled, { seat_count: 2 }).seats, 4)
})

t.test("a rule never takes a header under a renamed field's name for the field", async (t) => {
  const fields = { shopId: s.string({ key: 'x-shop' }) }
  const needed = s.object(fields, { required: true })
  const schemas = {
    partial: s.partial(s.object(fields)),
    optional: s.object({ shopId: Type.Optional(fields.shopId) }),
    plain: plainObject(fields),
    choice: s.choice([needed, s.object({ other: s.int() })]),
    then: { if: { required: ['x-shop'] }, then: needed },
    allOf: s.allOf([plainObject(fields), anyKey]),
    callback: s.object(fields, { callback: ({ shopId }) => (shopId ? { shopId } : {}) })
  }
  const app = await buildApp(t)
  let runs = 0
  for (const [name, headers] of Object.entries(schemas)) {
    for (const path of ['shopId', 'shopid']) {
      const config = { guard: matchValue('jwt:shop', `headers:${path}`) }
      app.get(`/${name}/${path}`, { schema: { headers }, config }, async () => ++runs)
    }
  }
  const token = bearer(app.guard.sign({ sub: 'ann', shop: 'north' }))
  for (const url of each(
    t,
    Object.keys(schemas).flatMap((name) => [`/${name}/shopId`, `/${name}/shopid`])
  )) {
    const ask = async (headers) => (await app.inject({ url, headers: { ...token, ...headers } })).statusCode
    runs = 0
    t.strictSame(
      [await ask({ shopid: 'north' }), await ask({ shopid: 'north', 'x-shop': 'south' }), runs],
      [403, 403, 0]
    )
    t.equal(await ask({ 'x-shop': 'north' }), 200)
  }
})

t.test('with attachValidation, a rule does not read a renamed field from a part that stayed raw', async (t) => {
  const shop = s.object({ shopId: s.string({ key: 'x-shop' }), name: s.string() })
  const body = s.object({ n: s.int(), list: s.array(shop) })
  const schema = { params: s.object({ shopId: s.string({ key: 'id' }) }), querystring: shop, headers: shop }
  const wanted = {
    'params:shopId': 200,
    'query:name': 200,
    'body:list/0/name': 200,
    'query:shopId': 403,
    'headers:shopId': 403,
    'body:list/0/shopId': 403
  }
  const app = await buildApp(t)
  let runs = 0
  const paths = Object.keys(wanted)
  for (const [index, path] of paths.entries()) {
    const content = { 'application/json': { schema: body } }
    const options = { attachValidation: true, config: { guard: matchValue('jwt:shop', path) } }
    app.post(`/${index}/:id`, { ...options, schema: { ...schema, body: { content } } }, async () => ++runs)
  }
  const sent = { shopId: 'north', name: 'north', 'x-shop': 'south' }
  const headers = { ...sent, ...bearer(app.guard.sign({ sub: 'ann', shop: 'north' })) }
  for (const [index, path] of each(t, [...paths.entries()])) {
    runs = 0
    const request = { method: 'POST', url: `/${index}/north`, query: sent, headers, payload: { n: 'x', list: [sent] } }
    t.strictSame([(await app.inject(request)).statusCode, runs], [wanted[path], Number(wanted[path] === 200)])
  }
})
