// biome-ignore-all lint/suspicious/noThenProperty: `then` is a keyword of JSON Schema
import formbody from '@fastify/formbody'
import Fastify from 'fastify'
import { s, schemas } from 'fastify-gatehouse'
import t from 'tap'
import Type from 'typebox'
import { canHold } from '../../dist/lib/schema/can-hold.js'
import { each } from '../support/each.js'
import { day, FORM, json, keepTimeZone, plainObject, respond, serve } from './helpers.js'

const on = '2020-01-02'
const ID = '123e4567-e89b-12d3-a456-426614174000'
const closed = { additionalProperties: false }
const lower = (options) => s.string({ callback: (text) => text.toLowerCase(), ...options })
const unique = (items) => ({ type: 'array', uniqueItems: true, items })
const when = (kind) => ({ properties: { kind: { const: kind } }, required: ['kind'] })

t.test('what the handler gets from groups and conditions', async (t) => {
  const contact = s.choice([
    s.object({ email: s.string() }),
    s.object({ fax: s.int() }),
    s.object({ phone: s.string() })
  ])
  // biome-ignore format: a table
  const cases = [
    [s.allOf([s.object({ a: lower({ key: 'k' }) }), s.object({ a: s.string({ key: 'k' }) })]), { k: 'A', a: 'B' }, { a: 'a' }],
    [s.allOf([s.date({ callback: Number }), s.date()]), 1, 0],
    [{ allOf: [plainObject({ a: lower() }), s.object({ a: s.string() })] }, { a: 'A' }, { a: 'a' }],
    [{ allOf: [plainObject({ list: s.array(s.object({ id: s.int() })) }), plainObject({ list: Type.Array(Type.Object({ n: Type.Integer() })) })] },
      { list: [{ id: 1, n: 2, admin: true }], x: 1 }, { list: [{ id: 1, n: 2 }], x: 1 }],
    [{ allOf: [plainObject({ u: plainObject({ a: s.int() }) }), plainObject({ b: s.int() }), s.object({ u: s.object({}) })] },
      { u: { a: 1, admin: true }, b: 1 }, { u: { a: 1 }, b: 1 }],
    [{ allOf: [{ anyOf: [{ type: 'object' }, s.string()] }, plainObject({ id: s.int() }, closed)] }, { id: 1, admin: true }, { id: 1 }],
    [plainObject({ on: s.date() }, { patternProperties: { '^o': { type: 'string', maxLength: 10 } } }), { on, oh: 'a' }, { on: day(on), oh: 'a' }, { on: `${on}T10:00Z` }],
    [plainObject({ n: s.int({ default: 1 }) }, { patternProperties: { '^n': { type: 'integer' } } }), {}, { n: 1 }],
    [{ type: 'array', items: [s.string(), s.int({ default: 1 }), { default: 7 }] }, ['a'], ['a', 1, 7]],
    [{ type: ['array', 'string'], items: s.date() }, 'a', 'a', ['a']],
    [plainObject({ kind: s.string() }, { if: when('a'), then: plainObject({ v: s.date() }), else: plainObject({ v: s.int() }) }),
      { kind: 'a', v: 0 }, { kind: 'a', v: day('1970-01-01') }, { kind: 'b', v: on }],
    [{ type: 'object', if: plainObject({ v: s.date({ callback: String }), n: s.int({ default: 1 }) }), then: { required: ['w'] } }, { v: on, w: 1 }, { v: on, w: 1 }, { v: on }],
    [{ type: 'object', dependencies: { a: plainObject({ on: s.date() }), b: ['a'] } }, { a: 1, on }, { a: 1, on: day(on) }, { b: 1 }],
    [{ type: 'array', contains: s.uuid() }, [1, ID], [1, ID], [1]],
    [{ type: 'object', propertyNames: s.uuid() }, { [ID]: 1 }, { [ID]: 1 }, { a: 1 }],
    [unique(s.date()), [on, 0], [day(on), day('1970-01-01')], [on, `${on}T10:00Z`]],
    [unique(lower()), ['A', 'b'], ['a', 'b'], ['A', 'a']],
    [unique(s.object({ id: s.int() })), [{ id: 1 }, { id: 2 }], [{ id: 1 }, { id: 2 }], [{ id: 1, a: 1 }, { id: 1, a: 2 }]],
    [s.allOf([s.array(s.uuid({ stripHyphens: true })), { uniqueItems: true }]), [], [], [ID, ID.replaceAll('-', '')]],
    [s.object({ v: unique({}) }), { v: [1, '1', [1]] }, { v: [1, '1', [1]] }, { v: [{ valueOf: 1, a: 1 }, { a: 1, valueOf: 1 }] }],
    [contact, { phone: '5' }, { phone: '5' }, { email: 1, fax: 'x', phone: 1 }],
    [contact, { phone: '5', email: 'a' }, { email: 'a' }],
    [contact, { fax: 'x', phone: '5' }, { phone: '5' }],
    [contact, { phone: 5 }, { email: null }],
    [contact, {}, { email: null }],
    [s.noneOf([plainObject({ n: { type: 'integer', default: 1 } })]), { n: 'a' }, { n: 'a' }, { n: 2 }],
    [s.object({ v: s.array(s.int(), { $id: 'List', maxLength: () => 1 }) }), {}, { v: [] }, { v: [1, 2] }],
    [Type.Union([s.object({ a: s.int() }), Type.Record(Type.String(), s.date())]), { on }, { on: day(on) }]
  ]
  for (const [body, sent, wanted, bad] of each(t, cases)) {
    const route = await serve(t, { body })
    await route.takes(json(sent), 'body', wanted)
    if (bad) await route.refuses(json(bad), /^body/)
  }
})

t.test('a model with private fields keeps them in an allOf, and is never taken for a duplicate', async (t) => {
  class Vote {
    #user
    constructor({ user }) {
      this.#user = user
    }
    get user() {
      return this.#user
    }
  }
  const vote = s.object({ user: lower() }, { into: Vote })
  const votes = s.parse(unique(s.allOf([vote, Type.Object({ user: Type.String() })])), [{ user: 'A' }, { user: 'B' }])
  t.strictSame(
    votes.map(({ user }) => user),
    ['a', 'b']
  )
})

t.test('a choice that refuses a deep value does not copy it at each level', async (t) => {
  let reads = 0
  const leaf = Object.defineProperty({}, 'n', { enumerable: true, get: () => ++reads })
  let tree = leaf
  for (let level = 0; level < 100; level++) tree = [tree]
  const Tree = s.choice([Type.Null(), Type.Object({ n: Type.Integer() }), s.array(Type.Ref('Tree'))], { $id: 'Tree' })
  s.parse(Tree, tree)
  t.equal((await respond(Tree, tree)).statusCode, 200)
  t.ok(reads < 20, `${reads} reads`)
})

t.test('256 levels of recursion pass', async (t) => {
  const Tree = s.array(Type.Ref('Tree'), { $id: 'Tree' })
  const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth))
  t.strictSame(JSON.stringify(s.parse(Tree, nested(256))).length, 512)
  t.throws(() => s.parse(Tree, nested(260)), /nested so deeply/)
})

t.test('a content map refuses only a body that was parsed under a type that it does not list', async (t) => {
  const text = { payload: 'a', headers: { 'content-type': 'text/plain' } }
  const route = await serve(t, { body: { content: { 'application/json': { schema: s.int() } } } })
  await route.refuses(text, /Unsupported Media Type/, 415)
  await route.takes({ payload: '1', headers: { 'content-type': 'Application/JSON; charset=utf-8' } }, 'body', 1)
  await route.takes({}, 'body', undefined)
  await (await serve(t, { body: { content: { 'application/json': { schema: Type.Integer() } } } })).takes(
    text,
    'body',
    'a'
  )
})

t.test('a content map refuses an unlisted type under each of two registrations', async (t) => {
  const app = Fastify()
  const schema = () => ({ body: { content: { 'application/json': { schema: s.int() } } } })
  for (const url of ['/a', '/b']) {
    app.register(async (scope) => scope.register(schemas).post(url, { schema: schema() }, async () => 'ran'))
  }
  for (const url of each(t, ['/a', '/b'])) {
    const response = await app.inject({ method: 'POST', url, payload: 'a', headers: { 'content-type': 'text/plain' } })
    t.equal(response.statusCode, 415)
  }
})

t.test('in a choice, an object that knows no sent key gives way only to one that knows a key and fits', async (t) => {
  const contact = s.choice([s.object({ mail: s.string() }), s.check(() => true), s.object({ phone: s.int() })])
  t.strictSame(s.parse(contact, { phone: 5 }), { phone: 5 })
  t.strictSame(s.parse(contact, { phone: 'five' }), { mail: null })
  t.strictSame(s.parse(contact, { mail: 'a', phone: 5 }), { mail: 'a' })
  t.throws(() => s.parse(s.choice([s.object({ a: s.int() }), s.object({ b: s.int() })]), { a: 'x', b: 'x' }), {
    issues: [{ keyword: 'anyOf', schemaPath: '#/anyOf' }]
  })
})

t.test('text as browsers and libraries send it', async (t) => {
  const fields = {
    ids: s.array(s.int()),
    ok: s.bool(),
    email: s.email(),
    on: s.date(),
    n: s.number(),
    id: s.uuid(),
    text: s.string()
  }
  const more = { plain: Type.Array(Type.Integer()), both: { type: 'integer', allOf: [s.int({ min: 1 })] } }
  const schema = s.partial(s.object({ ...fields, ...more }, { strict: true }))
  const route = await serve(t, { querystring: schema, body: schema }, { setUp: (app) => app.register(formbody) })
  // biome-ignore format: a table
  const taken = [
    ['ids[]=1&ids[]=2&plain[]=3', { ids: [1, 2], plain: [3] }], ['ids[10]=3&ids[2]=2&ids=1', { ids: [1, 2, 3] }],
    ['ok=0&ok=1', { ok: true }], ['ok=true&ok=false', { ok: true }], ['ok=&ok=on', { ok: true }], ['both=2', { both: 2 }],
    [`email=+a@b.cd+&on=+${on}+&id=${ID}+&n=+1&text=+a+`, { email: 'a@b.cd', on: day(on), n: 1, id: ID, text: ' a ' }],
    ['%EF%BB%BFn=1', { n: 1 }], ['%EF%BB%BFids=1&ids=2', { ids: [1, 2] }], ['n=1e-7', { n: 1e-7 }], ['n=1e+21', { n: 1e21 }], ['n=1.0E10', { n: 1e10 }]
  ]
  for (const [text, wanted] of each(t, taken)) {
    const { seen } = await route.send({ url: `/?${text}`, headers: FORM, payload: text })
    t.strictSame([seen?.query, seen?.body], [wanted, wanted])
  }
  for (const text of each(t, ['ids[]=x', 'ids[a]=1', 'ok=1&ok=x', 'n=1e3', 'n=1e%2B999', 'n=1e-999', 'both=0'])) {
    await route.refuses({ url: `/?${text}`, ...json({}) }, /^querystring/)
  }
})

t.test('a header that is declared as a list is split at the commas outside quotes', async (t) => {
  const headers = s.object({ tags: s.array(s.string()), ids: Type.Array(Type.Integer()), note: s.string() })
  const { seen } = await (await serve(t, { headers })).send({
    headers: { tags: '"a,b", c,', ids: '1, 2', note: 'd, e' }
  })
  t.hasStrict(seen.headers, { tags: ['"a,b"', 'c'], ids: [1, 2], note: 'd, e' })
})

t.test('responses under groups and conditions', async (t) => {
  const user = { id: 1, email: 'e', hash: 'secret' }
  const [Id, Email] = [plainObject({ id: s.int() }), plainObject({ email: s.string() })]
  const open = plainObject({}, { additionalProperties: true })
  // biome-ignore format: a table
  const cases = [
    [Type.Intersect([plainObject({ user: Id }), plainObject({ user: {} })]), { user }, { user: { id: 1 } }],
    [{ allOf: [open, { ...Id, ...closed }] }, user, { id: 1 }],
    [{ allOf: [open, s.object({ id: s.int() }, { strict: true })] }, user, { id: 1 }],
    [{ anyOf: [{ ...Email, required: ['consent'] }, { ...Email, maxProperties: 1 }, { ...Email, ...closed }, Id] }, user, { id: 1 }],
    [s.choice([s.allOf([Email, s.noneOf([Id])]), Id]), user, { id: 1 }],
    [s.choice([s.array(Email, { minLength: () => 2 }), s.array(Id)]), [user], [{ id: 1 }]],
    [s.choice([s.object({ at: s.string() }), s.object({ at: s.dateTime(), hash: s.string() })]), { at: day(on), hash: 'h' }, { at: day(on).toJSON() }],
    [s.choice([s.string(), s.date()]), day(on), on],
    [{ ...Id, anyOf: [{ required: ['consent'] }, Email] }, user, { id: 1, email: 'e' }],
    [s.array({ ...Id, if: { required: ['consent'] }, then: Email }), [user, { ...user, consent: 1 }], [{ id: 1 }, { id: 1, email: 'e' }]],
    [s.array({ type: ['array', 'string', 'null'], items: s.date() }), ['a', [day(on)], null], ['a', [on], null]],
    [{ type: 'array', items: [s.date()], additionalItems: Id }, [day(on), user], [on, { id: 1 }]],
    [{ if: plainObject({ on: s.date({ min: () => 1e9 }) }), then: Email, else: Id }, { ...user, on: day(on) }, { email: 'e' }],
    [s.choice([{ nullable: true, allOf: [Id] }]), user, { id: 1 }],
    [s.allOf([Type.Integer(), Type.Number()]), 1, 1],
    [s.object({ a: s.number(), b: s.number(), c: s.bool() }), { a: '5e-7', b: { toJSON: () => '1.50' }, c: 0 }, { a: 5e-7, b: 1.5, c: false }]
  ]
  for (const [schema, value, wanted] of each(t, cases)) t.strictSame((await respond(schema, value)).json(), wanted)
  const unfit = [
    [s.number({ callback: Number }), Number.NaN],
    [s.int(), 2n ** 60n],
    [Type.Tuple([s.int()]), [1, 2]],
    [s.array(s.int()), 1]
  ]
  for (const [schema, value] of each(t, unfit))
    t.equal((await respond(s.object({ v: schema }), { v: value })).statusCode, 500)
})

t.test('numbers in a response keep their digits, and follow the rounding option', async (t) => {
  t.equal(
    (await respond(s.array(s.number()), [2n ** 53n + 1n, '9007199254740993.50'])).body,
    '[9007199254740993,9007199254740993.50]'
  )
  t.equal((await respond(s.array(s.int()), [5e-7, '1.2'], { serializerOpts: { rounding: 'ceil' } })).body, '[1,2]')
})

t.test('s.date writes the day of a Date at local midnight, or else its day in UTC', async (t) => {
  keepTimeZone(t)
  for (const zone of each(t, ['Europe/Berlin', 'Pacific/Kiritimati', 'America/Los_Angeles'])) {
    process.env.TZ = zone
    const dates = [new Date(2020, 0, 2), day(on), new Date(`${on}T23:30Z`)]
    t.strictSame((await respond(s.array(s.date()), dates)).json(), [on, on, on])
  }
})

t.test('a recursive choice asks each getter and toJSON of a response once', async (t) => {
  let calls = 0
  const view = (depth) => ({
    toJSON: () => ({
      get next() {
        calls++
        return depth === 0 ? 'end' : view(depth - 1)
      },
      kind: 'b'
    })
  })
  const member = (kind) => s.object({ next: Type.Ref('Chain'), kind: s.choice([kind]) })
  const { statusCode } = await respond(s.choice(['end', member('a'), member('b')], { $id: 'Chain' }), view(11))
  t.strictSame([statusCode, calls], [200, 12])
})

t.test('canHold is false only where the handler can never get the path', async (t) => {
  const User = s.object({ id: s.int({ key: 'user_id' }), tags: s.array(s.object({ n: s.int() })) }, { $id: 'User' })
  const Open = plainObject({ id: { type: 'integer' }, page: { default: 1 } })
  // biome-ignore format: a table
  const cases = [
    [User, ['id', 'tags/0/n', 'tags/length'], ['user_id', 'id/x', 'tags/0/m', 'tags/n']],
    [{ $ref: 'User' }, ['id'], ['x']], [{ $ref: 'nowhere' }, ['x'], []], [undefined, ['x'], []], [false, [], ['x']],
    [Open, ['x'], []], [{ ...Open, ...closed }, ['id'], ['x']], [Type.Record(Type.String(), User), ['x'], []],
    [s.object(User, { into: Map }), ['x'], []], [s.object({ raw: Object, on: s.date() }), ['raw/x'], ['on/x']],
    [s.choice([User, s.object({ a: s.int() })]), ['a', 'id'], ['x']], [s.choice([User, Open]), ['x'], []],
    [s.allOf([User, Open, s.check(Boolean)]), ['page'], ['x']], [{ allOf: [User], if: Open, then: Open }, ['page'], ['x']],
    [{ content: { 'application/json': { schema: User } } }, ['id'], ['x']], [{ content: { 'text/csv': { schema: false } } }, ['x'], []],
    [User, ['x'], [], { headers: true }], [{ ...Open, ...closed }, ['ID'], ['x'], { headers: true }],
    [Open, ['x', 'page'], ['id', 'y'], { sent: ['x'] }], [User, ['id'], ['tags'], { sent: ['user_id'] }], [undefined, ['x'], ['y'], { sent: ['x'] }]
  ]
  for (const [schema, held, never, context] of each(t, cases)) {
    const holds = (path) => canHold(schema, path.split('/'), { sharedSchemas: { User }, ...context })
    t.strictSame([...held, ...never].filter(holds), held)
  }
})
