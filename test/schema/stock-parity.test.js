import swagger from '@fastify/swagger'
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import Fastify from 'fastify'
import { s } from 'fastify-gatehouse'
import t from 'tap'
import Type from 'typebox'
import { each } from '../support/each.js'
import { json, plainObject, respond, serve } from './helpers.js'

const text = { type: 'string' }
const when = (condition, then) => ({ if: condition, then })

t.test('a response holds what stock Fastify writes under the plain twin', async (t) => {
  class User {
    id = 1
    secret = 'hidden'
    get role() {
      return 'user'
    }
  }
  const row = Object.defineProperty({ id: 1, secret: 'hidden' }, 'role', { value: 'user' })
  const admin = { role: { const: 'admin' } }
  const cases = {
    'if on a getter': (id) => plainObject({ id }, when(plainObject(admin), plainObject({ secret: text }))),
    'anyOf on a getter': (id) => ({ anyOf: [plainObject({ ...admin, secret: text }), plainObject({ id })] }),
    'required on a getter': (id) => ({
      anyOf: [plainObject({ id }, { required: ['role'] }), plainObject({ secret: text })]
    }),
    'required with no type': (id) => ({ required: ['id'], not: id }),
    'minProperties with no type': (id) => ({ allOf: [{ minProperties: 1 }, { not: id }] }),
    const: (id) => ({ allOf: [plainObject({ id, secret: text })], const: { id: 1 } }),
    'a keyword in a member': (id) => ({
      anyOf: [plainObject({ id: { uuid: true } }), plainObject({ id, secret: text })]
    })
  }
  for (const [name, make] of each(t, Object.entries(cases))) {
    for (const value of each(t, [new User(), row])) {
      const stock = Fastify().get('/', { schema: { response: { 200: make({ type: 'integer' }) } } }, async () => value)
      const [ours, theirs] = [await respond(make(s.int()), value), await stock.inject('/')]
      t.strictSame([ours.statusCode, ours.body], [200, theirs.body], `${name}, ${value.constructor.name}`)
      t.notMatch(ours.body, 'hidden')
    }
  }
})

t.test("an s schema under a response's if counts in full", async (t) => {
  const schemaFor = (role) => plainObject({ id: s.int() }, when(plainObject({ role }), plainObject({ secret: text })))
  for (const role of each(t, [s.regex(/^ADMIN$/i), s.choice(() => ['admin'])])) {
    const written = async (role_) => (await respond(schemaFor(role), { id: 1, role: role_, secret: 'x' })).json()
    t.strictSame([await written('user'), await written('admin')], [{ id: 1 }, { id: 1, secret: 'x' }])
  }
  for (const role of each(t, [s.check(() => false), s.allOf([s.string(), s.check(() => false)])])) {
    await t.rejects(respond(schemaFor(role), {}), /A response runs no s\.check/)
  }
})

t.test('const and enum compare objects that have a key named valueOf', async (t) => {
  const allowed = { list: [1, { a: null }] }
  for (const rule of each(t, [{ const: allowed }, { enum: ['other', allowed] }])) {
    const route = await serve(t, { body: s.object({ value: rule }) })
    await route.takes(json({ value: allowed }), 'body', { value: allowed })
    for (const value of [{ valueOf: 1 }, { list: [1, { toString: 1 }] }, { list: [1] }, { ...allowed, more: 1 }]) {
      await route.refuses(json({ value }), /^body\/value must be equal to/)
    }
  }
})

t.test('required may name a header, in any case, that is no declared field', async (t) => {
  const route = await serve(t, { headers: plainObject({ 'X-Try': s.int() }, { required: ['X-Trace'] }) })
  await route.refuses({}, "headers must have required property 'x-trace'")
  t.equal((await route.send({ headers: { 'x-trace': 'a' } })).response.body, 'ran')
})

t.test('contains and if report one cause', async (t) => {
  const list = await serve(t, { body: { type: 'array', contains: s.int() } })
  await list.refuses(json(['a', 'b']), 'body must contain at least 1 valid item(s)')
  const object = await serve(t, { body: plainObject({ a: s.int() }, when({ required: ['a'] }, { required: ['b'] })) })
  await object.refuses(json({ a: 1 }), "body must have required property 'b'")
})

t.test('each error below a long key has the key cut short', async (t) => {
  const server = { ajv: { customOptions: { allErrors: true } } }
  const route = await serve(t, { body: Type.Record(Type.String(), s.array(s.int())) }, { server })
  const place = `body/${'k'.repeat(64)}…`
  await route.refuses(
    json({ ['k'.repeat(999)]: ['', ''] }),
    `${place}/0 must be an integer, ${place}/1 must be an integer`
  )
})

t.test("an ill-formed keyword stops the start under TypeBox's compiler", async (t) => {
  const setUp = (app) => app.setValidatorCompiler(TypeBoxValidatorCompiler)
  for (const keyword of each(t, [{ uuid: 'v4' }, { date: false }, { bounds: 5 }])) {
    await t.rejects(serve(t, { body: Type.Object({ id: Type.String(keyword) }) }, { setUp }), /The keyword/)
  }
})

t.test('no keyword shows in a parameter with no type, or in a header named example', async (t) => {
  for (const options of each(t, [{}, { openapi: {} }])) {
    const response = { 200: { ...text, headers: { example: { ...text, uuid: true }, other: { uuid: true } } } }
    const setUp = (app) => app.register(swagger, options)
    const { app } = await serve(t, { querystring: plainObject({ id: { uuid: true } }), response }, { setUp })
    t.match(JSON.stringify(app.swagger()), '"example"')
    t.notMatch(JSON.stringify(app.swagger()), '"uuid":')
  }
})
