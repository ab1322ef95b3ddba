import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import { resource, s } from 'fastify-gatehouse'
import { validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { assertAllowed, assertRefused, send } from '../../support/app.js'
import { each } from '../../support/each.js'
import { manages, membersApp } from './members.js'

/** Adds a route whose handler keeps its body in `app.body`, and gives a function that makes requests to it. */
function saving(app, guard, options = {}, url = '/:user') {
  app.post(url, { ...options, config: { guard } }, (request, reply) => {
    app.body = request.body
    app.handler(request, reply)
  })
  return (token, payload, more) => ({ method: 'POST', url: url.replace(':user', '1'), token, payload, ...more })
}

t.test('a body that sends a field which the caller may not write is a 403', async (t) => {
  const events = []
  const { app, fields, ada, bob, manager } = await membersApp(t, { onEvent: (event) => events.push(event) })
  const post = saving(app, { fields })
  await assertAllowed(t, app, post(bob, { name: 'Eve' }))
  await assertAllowed(t, app, post(bob))
  await assertAllowed(t, app, post(manager, { salary: 1 }))
  t.equal(app.loads, 0)
  await assertAllowed(t, app, post(ada, { address: { street: 'B' } }))
  const response = await assertRefused(t, app, post(ada, { name: 'Eve', salary: 1 }), 'FORBIDDEN')
  t.equal(response.json().message, 'You are not allowed to write salary')
  t.match(events, [{ type: 'access.refused', subject: '1', reasons: ['to write salary, role manager'] }])
  for (const body of each(t, [
    { salary: null },
    { address: { street: 'B' } },
    { address: { city: 'Y' } },
    { address: null },
    { 'address.street': 'B' },
    { 'address[street]': 'B' },
    { $set: { salary: 1 } },
    [{ name: 'Eve' }, { salary: 1 }]
  ])) {
    await assertRefused(t, app, post(bob, body), 'FORBIDDEN')
  }
})

t.test('a rule that reads the stored row refuses a list and a create, and never goes by the body', async (t) => {
  const { app, member, fields, ada, bob, manager } = await membersApp(t)
  const [post, create] = [saving(app, { fields }), saving(app, { fields }, {}, '/')]
  const byLoader = async (_token, request) => (await member.of(request)).userId === 1
  const asking = saving(
    app,
    { rule: byLoader, fields: member.fields({ salary: { write: byLoader } }) },
    {},
    '/asking/:user'
  )
  const address = { street: 'B' }
  await assertRefused(t, app, post(ada, [{ userId: 1, address }]), 'FORBIDDEN')
  await assertAllowed(t, app, post(manager, [{ address }]))
  await assertAllowed(t, app, post(ada, [{ name: 'Eve' }, null]))
  t.equal(app.loads, 0)
  await assertRefused(t, app, post(bob, { userId: 2, address }), 'FORBIDDEN')
  await assertRefused(t, app, create(ada, { userId: 1, address }), 'FORBIDDEN')
  await assertAllowed(t, app, create(manager, { address }))
  await assertAllowed(t, app, asking(ada, { salary: 1 }))
  await assertRefused(t, app, asking(ada, [{ salary: 1 }]), 'CONFIG')
})

t.test('a field that the schema filled in is taken out again, in any schema library', async (t) => {
  const properties = { name: { type: 'string' }, salary: { type: 'integer', default: 0 }, address: { default: {} } }
  const built = s.object({ name: s.string(), salary: s.int(), address: s.object({ street: s.string() }) })
  const zod = z.object({ name: z.string(), salary: z.number().default(0) }).readonly()
  for (const [body, list, options] of each(t, [
    [{ type: 'object', properties }, (items) => ({ type: 'array', items })],
    [built, s.array],
    [zod, z.array, { validatorCompiler }]
  ])) {
    const { app, fields, bob, manager } = await membersApp(t)
    const post = saving(app, { fields }, { schema: { body }, ...options })
    const postList = saving(app, { fields }, { schema: { body: list(body) }, ...options }, '/')
    await assertAllowed(t, app, post(bob, { name: 'Eve' }))
    t.strictSame(app.body, { name: 'Eve' })
    await assertAllowed(t, app, postList(bob, [{ name: 'Eve' }]))
    t.strictSame(app.body, [{ name: 'Eve' }])
    await assertRefused(t, app, post(bob, { name: 'Eve', salary: 0 }), 'FORBIDDEN')
    await assertAllowed(t, app, post(manager, { name: 'Eve' }))
    t.ok('salary' in app.body, 'one who may write it gets the default')
  }
})

t.test('a field that has another name on the wire never reaches the handler', async (t) => {
  const { app, fields, bob } = await membersApp(t)
  const body = s.object({ salary: s.int({ key: 'pay' }) })
  const renaming = z.object({ pay: z.number() }).transform(({ pay }) => ({ salary: pay }))
  const post = saving(app, { fields }, { schema: { body } })
  const postList = saving(app, { fields }, { schema: { body: s.array(body) } }, '/')
  const postZod = saving(app, { fields }, { schema: { body: renaming }, validatorCompiler }, '/zod/:user')
  await assertRefused(t, app, post(bob, { pay: 1 }), 'FORBIDDEN')
  await assertRefused(t, app, postList(bob, [{ pay: null }]), 'FORBIDDEN')
  await assertAllowed(t, app, postZod(bob, { pay: 1 }))
  t.strictSame(app.body, {})
})

t.test('forms are checked, and a body that cannot be looked into is refused', async (t) => {
  const form = (name) => ({
    headers: { 'content-type': 'multipart/form-data; boundary=b' },
    payload: `--b\r\ncontent-disposition: form-data; name="${name}"\r\n\r\n1\r\n--b--\r\n`
  })
  const typed = (type, payload) => ({ headers: { 'content-type': type }, payload })
  const { app, fields, bob, manager } = await membersApp(t)
  await app.register(formbody)
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, async (_request, body) => body)
  app.addContentTypeParser('application/json-patch+json', { parseAs: 'string' }, async (_request, text) =>
    JSON.parse(text)
  )
  let [streamed, attached] = []
  await app.register(async (scope) => {
    await scope.register(multipart)
    streamed = saving(scope, { fields }, {}, '/streamed/:user')
  })
  await app.register(async (scope) => {
    await scope.register(multipart, { attachFieldsToBody: 'keyValues' })
    attached = saving(scope, { fields }, {}, '/attached/:user')
  })
  const post = saving(app, { fields })
  const toMap = saving(
    app,
    { fields },
    { schema: { body: z.any().transform(() => new Map()) }, validatorCompiler },
    '/'
  )
  await assertAllowed(t, app, post(bob, '', typed('application/x-www-form-urlencoded', 'name=Eve')))
  await assertRefused(t, app, post(bob, '', typed('application/x-www-form-urlencoded', 'salary=1')), 'FORBIDDEN')
  await assertAllowed(t, app, attached(bob, '', form('name')))
  await assertRefused(t, app, attached(bob, '', form('salary')), 'FORBIDDEN')
  for (const request of each(t, [
    streamed(manager, '', form('name')),
    post(manager, '', typed('text/plain', '{"salary":1}')),
    post(manager, '', typed('application/json', '"{\\"salary\\":1}"')),
    post(manager, '', typed('application/octet-stream', 'salary')),
    post(manager, '', typed('application/json-patch+json', '[{"op":"replace","path":"/salary","value":1}]')),
    post(manager, [[{ salary: 1 }]]),
    toMap(manager, {})
  ])) {
    await assertRefused(t, app, request, 'FORBIDDEN')
  }
})

t.test('with at(), both the body and what it wraps are checked', async (t) => {
  const { app, member, bob } = await membersApp(t)
  const fields = member.fields({ salary: { write: manages } }).at('items')
  const body = s.object({ items: s.array(s.object({ name: s.string(), salary: s.int() })) })
  const [post, withSchema] = [saving(app, { fields }), saving(app, { fields }, { schema: { body } }, '/')]
  await assertRefused(t, app, post(bob, { salary: 1 }), 'FORBIDDEN')
  await assertRefused(t, app, post(bob, { items: [{ salary: 1 }] }), 'FORBIDDEN')
  await assertAllowed(t, app, withSchema(bob, { items: [{ name: 'Eve' }] }))
  t.strictSame(app.body, { items: [{ name: 'Eve' }] })
})

t.test('with at(), nothing on the way hides a field', async (t) => {
  const { app, member, isSelf, ada } = await membersApp(t)
  const fields = member.fields({ salary: { write: manages }, name: { write: isSelf } }).at('data/attributes')
  const post = saving(app, { fields })
  const attributes = { salary: 1 }
  await assertAllowed(t, app, post(ada, { data: { type: 'member', attributes: { name: 'Eve' } } }))
  for (const body of each(t, [
    { data: [{ attributes }] },
    [{ data: { attributes } }],
    { data: JSON.stringify({ attributes }) },
    { 'data.attributes.salary': 1 },
    { data: { 'attributes[salary]': 1 } },
    { $set: { data: { attributes } } },
    { $set: { $set: attributes } },
    { $rename: { nick: 'salary' } },
    { data: [{ attributes: { name: 'Eve' } }] },
    { data: { attributes: [{ name: 'Eve' }] } }
  ])) {
    await assertRefused(t, app, post(ada, body), 'FORBIDDEN')
  }
})

t.test(
  'what a schema makes of a body is taken out under any key, and what it drops was sent all the same',
  async (t) => {
    const { app, fields, bob } = await membersApp(t)
    const dotted = s.object({ 'address.street': s.string({ key: 'street' }), $set: s.object({ salary: s.int() }) })
    const post = saving(app, { fields }, { schema: { body: dotted } })
    const body = s.object({ salary: s.int({ key: 'pay' }), age: s.int() })
    const lenient = saving(app, { fields }, { schema: { body }, attachValidation: true }, '/')
    await assertAllowed(t, app, post(bob, { street: 'B', $set: {} }))
    t.strictSame(app.body, { $set: {} })
    await assertRefused(t, app, post(bob, { salary: 1 }), 'FORBIDDEN')
    await assertRefused(t, app, lenient(bob, { pay: 1, age: 'old' }), 'FORBIDDEN')
  }
)

t.test("the route's rule comes first, and the route's own hooks after", async (t) => {
  const { app, isSelf, fields, ada, bob } = await membersApp(t)
  let hooks = 0
  const preHandler = async () => void hooks++
  const post = saving(app, { rule: isSelf, fields }, { preHandler })
  const byHook = saving(app, true, { preHandler: [app.guard.protect({ fields }), preHandler] }, '/hook/:user')
  t.equal((await send(app, post(bob, { salary: 1 }))).statusCode, 404)
  await assertRefused(t, app, post(ada, { salary: 1 }), 'FORBIDDEN')
  await assertRefused(t, app, byHook(ada, { salary: 1 }), 'FORBIDDEN')
  t.equal(hooks, 0)
  app.loads = 0
  await assertAllowed(t, app, post(ada, { address: null }))
  t.same([hooks, app.loads], [1, 1])
})

t.test('without a token on an optional route it is a 401, and reportOnly only reports', async (t) => {
  const events = []
  const { app, member, fields, bob } = await membersApp(t, { reportOnly: true, onEvent: (event) => events.push(event) })
  const post = saving(app, { fields })
  const optional = saving(app, { optional: true, fields: member.fields({ name: { write: true } }) }, {}, '/')
  await assertAllowed(t, app, optional(undefined, { note: 'a' }))
  await assertAllowed(t, app, optional(bob, { name: 'Eve' }))
  await assertRefused(t, app, optional(undefined, { name: 'Eve' }), 'TOKEN_MISSING')
  await assertAllowed(t, app, post(bob, { salary: 1 }))
  t.match([app.body, events], [{ salary: 1 }, [{ type: 'access.refused', reportOnly: true }]])
})

t.test("a loader's throw is the answer", async (t) => {
  const { app, bob } = await membersApp(t)
  const broken = resource('broken', () => Promise.reject(new Error('down')))
  const post = saving(app, { fields: broken.fields({ a: { write: broken.has({ open: true }) } }) })
  t.same([(await send(app, post(bob, { a: 1 }))).json().message, app.runs], ['down', 0])
})
