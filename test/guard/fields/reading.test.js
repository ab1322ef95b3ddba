import { Readable } from 'node:stream'
import swagger from '@fastify/swagger'
import {
  anyOf,
  formatRoutes,
  hasRoles,
  includesValue,
  inTenant,
  matchValue,
  noneOf,
  resource,
  s
} from 'fastify-gatehouse'
import { serializerCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import { assertRefused, bearer, failure, send } from '../../support/app.js'
import { each } from '../../support/each.js'
import { ADA, BOB, manages, membersApp } from './members.js'

const ADA_TO_OTHERS = { userId: 1, name: 'Ada', address: { city: 'X' } }
const BOB_TO_OTHERS = { userId: 2, name: 'Bob', address: null }

/** Adds a route, and gives a function that has it answer with a value. */
function answering(app, guard, options = {}, url = '/') {
  let given
  app.get(url, { ...options, config: { guard } }, async (_request, reply) =>
    typeof given === 'function' ? given(reply) : given
  )
  return (answer, token, more) => {
    given = answer
    return send(app, { url, token, ...more })
  }
}

t.test('an object or a list loses the fields that the caller may not read, and no loader runs', async (t) => {
  const { app, fields, ada, bob, manager } = await membersApp(t)
  const ask = answering(app, { fields })
  t.strictSame((await ask([ADA, BOB, null], ada)).json(), [ADA, BOB_TO_OTHERS, null])
  t.strictSame((await ask([ADA, BOB], manager)).json(), [{ ...ADA_TO_OTHERS, salary: 100 }, BOB])
  t.strictSame((await ask((reply) => reply.code(201).send(ADA), bob)).json(), ADA_TO_OTHERS)
  const unfrozen = structuredClone([ADA])
  await ask(unfrozen, bob)
  t.strictSame(unfrozen, [ADA], "the handler's objects are not changed")
  const head = await ask(ADA, bob, { method: 'HEAD' })
  t.equal(head.headers['content-length'], `${JSON.stringify(ADA_TO_OTHERS).length}`)
  t.equal(app.loads, 0)
})

t.test('a property that the object lacks is undecided', async (t) => {
  const { app, member, ada } = await membersApp(t)
  const fields = member.fields({
    a: { read: noneOf(member.has({ private: true })) },
    b: { read: member.has({ 'team/closedAt': null }) },
    c: { read: noneOf(matchValue('jwt:sub', member.at('blockedId'))) }
  })
  const ask = answering(app, { fields })
  const shown = async (row) =>
    Object.keys((await ask({ a: 1, b: 1, c: 1, ...row }, ada)).json()).filter((key) => !(key in row))
  t.same(await shown({}), [])
  t.same(await shown({ private: undefined, team: {}, blockedId: undefined }), [])
  t.same(await shown({ private: null, team: null, blockedId: null }), ['a', 'b', 'c'])
})

t.test('neither toJSON nor a getter brings a field back', async (t) => {
  class Hidden {
    #row = ADA
    get userId() {
      return this.#row.userId
    }
    toJSON() {
      return { name: this.#row.name, salary: this.#row.salary, toJSON: () => this.#row }
    }
  }
  class WithGetters {
    #row = ADA
    userId = 1
    get name() {
      return this.#row.name
    }
    get salary() {
      return this.#row.salary
    }
    get address() {
      return { toJSON: () => this.#row.address }
    }
  }
  const { app, fields, ada, bob } = await membersApp(t)
  const address = { type: 'object', additionalProperties: true }
  const properties = { name: { type: 'string' }, salary: { type: 'integer' }, address }
  const plain = answering(app, { fields })
  const withSchema = answering(
    app,
    { fields },
    { schema: { response: { 200: { type: 'object', properties } } } },
    '/schema'
  )
  t.strictSame((await plain(new Hidden(), bob)).json(), { name: 'Ada' })
  t.strictSame((await plain(new Hidden(), ada)).json(), { name: 'Ada', salary: 100 }, 'rules read the object itself')
  t.strictSame((await plain([{ ...ADA, toJSON: () => ADA }], bob)).json(), [ADA_TO_OTHERS])
  t.strictSame((await plain({ toJSON: () => [ADA] }, bob)).json(), [ADA_TO_OTHERS])
  t.strictSame((await withSchema(new Hidden(), bob)).json(), { name: 'Ada' })
  t.strictSame((await withSchema(new WithGetters(), bob)).json(), { name: 'Ada', address: { city: 'X' } })
  t.notMatch((await withSchema(Object.create(ADA), bob)).body, /salary|street/)
})

t.test(
  'a nested field goes from each item of a list, and a parent that cannot be looked into goes whole',
  async (t) => {
    const { app, member, fields, bob } = await membersApp(t)
    const ask = answering(app, { fields: [fields, member.fields({ 'phones/0': { read: manages } })] })
    for (const [given, shown] of each(t, [
      [{ address: [ADA.address, null] }, { address: [{ city: 'X' }, null] }],
      [{ address: JSON.stringify(ADA.address) }, {}],
      [{ address: new Map([['street', 'A']]) }, {}],
      [{ phones: ['private', 'office'] }, {}]
    ])) {
      t.strictSame((await ask(given, bob)).json(), shown)
    }
  }
)

t.test('at() is for an answer that wraps the objects, and one that lacks it is a 500', async (t) => {
  const { app, fields, bob } = await membersApp(t)
  const ask = answering(app, { fields: [fields.at('items').at('data'), fields.at('/owner')] })
  const page = Object.freeze({ data: Object.freeze({ items: [ADA], total: 1 }), owner: ADA })
  t.strictSame((await ask(page, bob)).json(), { data: { items: [ADA_TO_OTHERS], total: 1 }, owner: ADA_TO_OTHERS })
  t.strictSame((await ask({ data: { items: [] }, owner: null }, bob)).json(), { data: { items: [] }, owner: null })
  for (const answer of each(t, [{ data: { rows: [ADA] }, owner: null }, [ADA], ADA])) {
    t.match((await ask(answer, bob)).json(), { statusCode: 500, ...failure('CONFIG', /has no data\/items/) })
  }
})

t.test('an answer that cannot be looked into is a 500 for every caller', async (t) => {
  const { app, fields, ada, bob } = await membersApp(t)
  const ask = answering(app, { fields })
  const text = JSON.stringify(ADA)
  const stream = Readable.from([text])
  for (const answer of each(t, [
    text,
    (reply) => reply.type('application/json').header('etag', 'a').send(text),
    Buffer.from(text),
    stream,
    () => new Response(text),
    [text],
    [[ADA]],
    [Promise.resolve(ADA)],
    new Set([ADA]),
    [(async function* () {})()],
    { toJSON: () => text }
  ])) {
    for (const token of [ada, bob]) {
      const response = await ask(answer, token)
      t.match(
        [response.statusCode, response.json(), response.headers.etag],
        [500, failure('CONFIG', /call its pick/), undefined]
      )
    }
  }
  t.ok(stream.destroyed)
})

t.test('empty answers, errors and redirects are left alone', async (t) => {
  const { app, fields, bob } = await membersApp(t)
  const errorHandler = (error, _request, reply) => reply.code(200).send(error.message)
  const ask = answering(app, { fields }, { errorHandler })
  for (const [answer, status, body] of each(t, [
    [(reply) => reply.code(204).send(), 204, ''],
    [null, 200, 'null'],
    [true, 200, 'true'],
    [(reply) => reply.code(409).send({ salary: 1 }), 409, '{"salary":1}'],
    [(reply) => reply.code(302).send('moved'), 302, 'moved'],
    [() => Promise.reject(new Error('Sorry')), 200, 'Sorry']
  ])) {
    const response = await ask(answer, bob)
    t.same([response.statusCode, response.body], [status, body])
  }
})

t.test('an async handler that sends without returning the reply still gets its answer out', async (t) => {
  const { app, member, bob } = await membersApp(t)
  const slow = () => new Promise((resolve) => setTimeout(resolve, 5, false))
  const ask = answering(app, { fields: member.fields({ salary: { read: slow } }) })
  t.strictSame((await ask((reply) => void reply.send({ name: 'Ada', salary: 1 }), bob)).json(), { name: 'Ada' })
})

t.test('what does not depend on the row is decided once, and a test of the row once for each', async (t) => {
  const { app, member, ada } = await membersApp(t)
  const calls = []
  const org = resource('org', () => calls.push('org') && { ownerId: 2 })
  const onDuty = async () => calls.push('onDuty') > 0
  const isRich = member.is('rich', async (row) => calls.push(row.name) && row.salary > 150)
  const fields = member.fields({
    salary: { read: [isRich, onDuty] },
    name: { read: [onDuty, anyOf(isRich, matchValue(org.at('ownerId'), member.at('userId')))] }
  })
  const ask = answering(app, { rule: onDuty, fields })
  t.strictSame((await ask([ADA, BOB], ada)).json(), [{ userId: 1, address: ADA.address }, BOB])
  t.same(calls, ['onDuty', 'org', 'Ada', 'Bob'])
})

t.test("the route's own row never answers for the others", async (t) => {
  const { app, member, ada } = await membersApp(t)
  const isOwn = member.is('her own', (row, token) => `${row.userId}` === token.subject)
  const byLoader = async (token, request) => `${(await member.of(request)).userId}` === token.subject
  const org = resource('org', () => null)
  const inTest = member.is('loaded', (_row, token, request) => byLoader(token, request))
  const inPath = matchValue('jwt:sub', [(request) => void member.of(request).catch(() => {}), 'id'])
  for (const [name, rule] of Object.entries({ inTest, inPath })) {
    app.get(`/${name}/:user`, { config: { guard: { fields: member.fields({ salary: { read: rule } }) } } }, () => [BOB])
  }
  const inOrg = resource('member', async (request) => org.of(request).catch(() => ADA))
  const throughOrg = async (_token, request) => (await inOrg.of(request)) === ADA
  app.get(
    '/after',
    { config: { guard: { rule: throughOrg, fields: inOrg.fields({ salary: { read: throughOrg } }) } } },
    (request) => org.filter(request, () => true).then(() => [BOB])
  )
  for (const [name, rule] of Object.entries({ isOwn, byLoader })) {
    app.get(
      `/${name}/:user`,
      { config: { guard: { rule, fields: member.fields({ salary: { read: rule } }) } } },
      () => [BOB]
    )
  }
  t.strictSame((await send(app, { url: '/isOwn/1', token: ada })).json(), [BOB_TO_OTHERS])
  t.match(
    (await send(app, { url: '/byLoader/1', token: ada })).json(),
    failure('CONFIG', /member.of\(\) in member.fields/)
  )
  for (const url of each(t, ['/inTest/1', '/inPath/1', '/after']))
    t.match((await send(app, { url, token: ada })).json(), failure('CONFIG'))
})

t.test('a test that reads a property which the object lacks is undecided', async (t) => {
  class Entity {
    #secret = false
    salary = 1
    isOpen() {
      return !this.#secret
    }
  }
  const { app, member, ada } = await membersApp(t)
  const tests = [(row) => !row.secret, async (row) => !(await row).secret, (row) => !(row.isOpen?.() === false)]
  const asks = tests.map((test, index) =>
    answering(app, { fields: member.fields({ salary: { read: member.is('open', test) } }) }, {}, `/${index}`)
  )
  for (const ask of each(t, asks.slice(0, 2))) {
    const rows = [{ salary: 1 }, Object.freeze({ salary: 2, secret: null })]
    t.strictSame((await ask(rows, ada)).json(), [{}, rows[1]])
  }
  t.strictSame((await asks[2](new Entity(), ada)).json(), { salary: 1 })
})

t.test('each set of field rules reads the objects as the handler gave them', async (t) => {
  const { app, member, isSelf, ada } = await membersApp(t)
  const first = member.fields({ userId: { read: manages }, gone: { read: manages } })
  const second = member.fields({ salary: { read: isSelf } })
  const ask = answering(app, { fields: [first, first.at('items'), second.at('items'), second.at('gone')] })
  const rows = [1, 2].map((userId) => ({ userId, salary: 5 }))
  t.strictSame((await ask({ items: rows, gone: rows }, ada)).json(), { items: [{ salary: 5 }, {}] })
})

t.test('each of the ways in which a rule meets a row gives its verdict', async (t) => {
  const { app, member } = await membersApp(t)
  const rules = {
    three: matchValue('jwt:sub', member.at('id'), 'query:id'),
    twice: matchValue(member.at('id'), member.at('copy')),
    listed: includesValue('jwt:ids', member.at('id')),
    lists: includesValue(member.at('ids'), 'jwt:sub'),
    admin: inTenant(member.at('id'), hasRoles('admin')),
    stranger: noneOf(inTenant(member.at('id')))
  }
  const ask = answering(app, {
    fields: member.fields(Object.fromEntries(Object.entries(rules).map(([name, read]) => [name, { read }])))
  })
  const marks = Object.fromEntries(Object.keys(rules).map((name) => [name, true]))
  const rows = [
    { id: 1, copy: 1, ids: [2] },
    { id: 2, copy: 1, ids: [1] },
    { id: 3, copy: 1, ids: [] }
  ].map((row) => ({ ...row, ...marks }))
  const token = app.guard.sign({ sub: 1, ids: [2, {}], tenants: { 1: 'admin', 2: 'viewer' } })
  t.same(
    (await ask(rows, token, { query: { id: '2' } })).json().map((row) => Object.keys(row).slice(3)),
    [['twice', 'admin'], ['listed', 'lists'], ['stranger']]
  )
})

t.test("after an error, a late answer of the handler's has none of the fields", async (t) => {
  const { app, fields, ada } = await membersApp(t)
  // Fastify's timer alone would not keep the process alive.
  const keepAlive = setInterval(() => {}, 1000)
  t.teardown(() => clearInterval(keepAlive))
  for (const [index, status] of [200, 503].entries()) {
    let failed
    const hasFailed = new Promise((resolve) => {
      failed = resolve
    })
    const errorHandler = (_error, _request, reply) => failed(void reply.code(status))
    app.get(
      `/${index}`,
      { config: { guard: { fields } }, handlerTimeout: 5, errorHandler },
      async (_request, reply) => {
        await hasFailed
        return reply.send([ADA])
      }
    )
  }
  app.get('/2', { config: { guard: { fields } }, errorHandler: async () => [ADA] }, () => Promise.reject(new Error()))
  for (const url of each(t, ['/0', '/1', '/2']))
    t.strictSame((await send(app, { url, token: ada })).json(), [ADA_TO_OTHERS])
})

t.test('a second answer is picked too, and a hook that has answered keeps the handler from running', async (t) => {
  const { app, member, fields, bob } = await membersApp(t)
  const seen = []
  const onSend = (_request, reply, payload, done) => {
    if (seen.push(payload) === 1) reply.send(ADA)
    else done()
  }
  app.get('/twice', { config: { guard: { fields } }, onSend }, (_request, reply) => void reply.send(BOB))
  const asText = (request, reply, _payload, done) => {
    if (request.hasSent) return done()
    request.hasSent = true
    reply.send(JSON.stringify(ADA))
  }
  app.get('/text', { config: { guard: { fields } }, onSend: asText }, (_request, reply) => void reply.send(BOB))
  const slow = member.fields({ salary: { read: () => new Promise(setImmediate) } })
  app.get(
    '/hook',
    { config: { guard: { fields: slow } }, preHandler: async (_request, reply) => void reply.send({}) },
    app.handler
  )
  t.strictSame((await send(app, { url: '/twice', token: bob })).json(), ADA_TO_OTHERS)
  t.equal((await send(app, { url: '/text', token: bob })).statusCode, 500)
  t.same([(await send(app, { url: '/hook', token: bob })).body, app.runs], ['{}', 0])
})

t.test('an error handler may pass a failed pick on to the 404 handler', async (t) => {
  const { app, member, bob } = await membersApp(t)
  app.setNotFoundHandler((_request, reply) => reply.code(404).send('none'))
  const fields = member.fields({ salary: { read: () => Promise.reject(new Error()) } })
  const ask = answering(app, { fields }, { errorHandler: (_error, _request, reply) => reply.callNotFound() })
  t.equal((await ask(ADA, bob)).body, 'none')
})

t.test('no more rows are tested once the client has gone', async (t) => {
  const { app, member, bob } = await membersApp(t)
  let tested = 0
  const hangUp = member.is('seen', async (_row, _token, request) => {
    request.raw.socket.destroy()
    return ++tested > 0
  })
  const failed = new Promise((resolve) => {
    const options = {
      config: { guard: { fields: member.fields({ salary: { read: hangUp } }) } },
      errorHandler: resolve
    }
    app.get('/', options, () => [ADA, BOB])
  })
  await t.rejects(fetch(await app.listen({ host: '127.0.0.1', port: 0 }), { headers: bearer(bob) }))
  t.match([await failed, tested], [failure('UNAVAILABLE'), 1])
})

t.test('a rule that throws is the answer', async (t) => {
  const { app, member, ada } = await membersApp(t)
  const ask = answering(app, {
    fields: member.fields({ salary: { read: member.is('odd', () => Promise.reject(undefined)) } })
  })
  t.match((await ask(ADA, ada)).json(), { statusCode: 500 })
})

t.test('with an optional token, protect, defaultGuard, reportOnly and a cache', async (t) => {
  const { app, member, fields, ada, bob } = await membersApp(t, { reportOnly: true })
  const optional = answering(app, { optional: true, fields: member.fields({ name: { read: true } }) }, {}, '/optional')
  app.get('/hook', { preHandler: app.guard.protect({ fields }) }, () => ADA)
  const hook = app.guard.protect({ fields })
  app.get('/wrapped', { preHandler: (...args) => hook(...args) }, app.handler)
  app.register(async (scope) => {
    scope.addHook('onRequest', async (_request, reply) => void reply.send(ADA))
    scope.addHook('onRequest', app.guard.protect({ fields }))
    scope.addHook('preSerialization', async (_request, _reply, data) => ({ data }))
    scope.get('/cached', app.handler)
  })
  t.strictSame(
    [(await optional({ name: 'Ada' })).json(), (await optional({ name: 'Ada' }, bob)).json()],
    [{}, { name: 'Ada' }]
  )
  t.strictSame((await send(app, { url: '/hook', token: bob })).json(), ADA_TO_OTHERS)
  await assertRefused(t, app, { url: '/wrapped', token: bob }, 'CONFIG')
  t.strictSame((await send(app, { url: '/cached', token: bob })).json(), { data: ADA_TO_OTHERS })
  t.strictSame((await send(app, { url: '/cached', token: ada })).json(), { data: ADA })
  t.equal((await send(app, { url: '/cached' })).statusCode, 401)
  t.equal(app.runs, 0)

  const other = await membersApp(t, { defaultGuard: { fields } })
  other.app.get('/', () => ADA)
  t.strictSame((await send(other.app, bob)).json(), ADA_TO_OTHERS)
})

t.test('pick() does the same by hand, and takes a bad token for none', async (t) => {
  const { app, fields, bob, manager } = await membersApp(t)
  let picked
  app.get('/', async (request) => {
    picked = [await fields.pick(request, [ADA, BOB]), await fields.at('one').pick(request, { one: ADA })]
    return Readable.from(['done'])
  })
  await send(app, bob)
  t.strictSame(picked, [[ADA_TO_OTHERS, BOB], { one: ADA_TO_OTHERS }])
  await app.guard.revoke(manager)
  for (const token of each(t, [undefined, manager])) {
    await send(app, { token })
    t.strictSame(picked[0], [ADA_TO_OTHERS, BOB_TO_OTHERS])
  }
  const down = await membersApp(t, { isRevoked: () => Promise.reject(new Error('down')) })
  down.app.get('/', (request) => fields.pick(request, ADA))
  t.ok((await send(down.app, bob)).statusCode >= 500)
})

t.test('pick() decides anew, and takes no prototype from a row', async (t) => {
  const { app, member, bob } = await membersApp(t)
  let calls = 0
  const once = () => ++calls === 1
  app.get('/', { config: { guard: once } }, async (request) => {
    const row = await member
      .fields({ salary: { read: once } })
      .pick(request, JSON.parse('{"salary":1,"__proto__":{"salary":1}}'))
    return { salary: row.salary }
  })
  t.equal((await send(app, bob)).body, '{}')
})

t.test('a response schema that could not do without the field stops the start', async (t) => {
  const row = (more) => ({ type: 'object', properties: { salary: { type: 'integer' } }, ...more })
  const needy = row({ required: ['salary'] })
  const start = async (response, at) => {
    const { app, fields, bob } = await membersApp(t)
    app.addSchema({ $id: 'needy', ...needy })
    const isZod = response[200]?.constructor.name.startsWith('Zod')
    const guard = { fields: at ? fields.at(at) : fields }
    app.get('/', { schema: { response }, config: { guard }, ...(isZod && { serializerCompiler }) }, () => ADA)
    await app.ready()
    return (await send(app, bob)).body
  }
  for (const [response, at] of each(t, [
    [{ 200: needy }],
    [{ '2xx': { type: 'array', items: { $ref: 'needy#' } } }],
    [{ default: { allOf: [row(), needy] } }],
    [{ 200: { anyOf: [needy, { type: 'null' }] } }],
    [{ 200: { content: { 'application/json': { schema: needy } } } }],
    [{ 200: row({ properties: { address: { type: 'object', required: ['street'] } } }) }],
    [{ 200: row({ properties: { salary: { type: 'integer', default: 0 } } }) }],
    [{ 200: s.object({ salary: s.int({ key: 'pay' }) }, { required: true }) }],
    [{ 200: s.object({ items: s.array(s.object({ salary: s.int({ default: 0 }) })) }) }, 'items'],
    [{ 200: z.array(z.object({ salary: z.number(), born: z.date() })) }]
  ])) {
    await t.rejects(start(response, at), failure('CONFIG', /response of GET \/ requires (salary|address\/street)/))
  }
  for (const response of each(t, [
    { 200: row(), 400: needy, default: needy },
    { 200: { anyOf: [needy, row()] } },
    { 200: s.object({ salary: s.int() }) },
    { 200: z.object({ salary: z.number().optional() }) }
  ])) {
    t.equal(await start(response), '{}')
  }
})

t.test('mistakes stop the start', async (t) => {
  const { app, member, fields } = await membersApp(t)
  const twin = resource('member', () => null)
  for (const [guard, message] of each(t, [
    [fields, /in the long form/],
    [{ fields: undefined }, /what a resource's fields\(\) gives/],
    [{ fields: { salary: { read: manages } } }, /what a resource's fields\(\) gives/],
    [{ fields: [] }, /must not be empty/],
    [{ fields: fields.at('') }, /at\(\) needs a JSON Pointer/],
    [{ fields: member.fields({ 'phones/*/number': { read: manages } }) }, /needs no wildcard/],
    [{ fields: member.fields({}) }, /needs an object such as/],
    [{ fields: member.fields({ salary: manages }) }, /salary in member.fields\(\) needs \{ read \}/],
    [{ fields: member.fields({ salary: { reed: manages } }) }, /unknown key "reed"/],
    [{ fields: member.fields({ salary: { read: undefined } }) }, /a rule must be/],
    [{ fields: member.fields({ salary: { write: false } }) }, /For nobody, write \(\) => false/],
    [{ fields: member.fields({ salary: { read: twin.has({ a: 1 }) } }) }, /also named member/]
  ])) {
    t.throws(() => app.get('/', { config: { guard } }, app.handler), failure('CONFIG', message))
  }
  app.get('/asks', (request) => app.guard.enforce(request, { fields }))
  t.match((await send(app, { url: '/asks' })).json(), failure('CONFIG', /enforce\(\) cannot apply fields/))

  const other = await membersApp(t)
  const guard = { fields: member.fields({ salary: { read: noneOf(matchValue('jwt:sub', 'params:user')) } }) }
  other.app.get('/members', { config: { guard } }, app.handler)
  await t.rejects(other.app.ready(), failure('CONFIG', /reads "params:user", but its URL has no such parameter/))
})

t.test('the route report and OpenAPI show the field rules', async (t) => {
  const { app, member, fields } = await membersApp(t)
  await app.register(swagger, { openapi: {} })
  const more = member.fields({ salary: { read: hasRoles('hr') }, name: { read: true } }).at('items')
  app.get(
    '/',
    { config: { guard: { rule: 'read', fields: fields.at('items') } }, onRequest: app.guard.protect({ fields: more }) },
    app.handler
  )
  await app.ready()
  const [line] = app.guard.routes()
  t.strictSame(line.fields['items/salary'], {
    read: '(role manager or jwt:sub = member.userId) and (role hr)',
    write: 'role manager'
  })
  t.match(
    formatRoutes([line]),
    /^GET +\/ +scope read\n +to read items\/salary: \(role.*\n +to write items\/salary: role manager$/m
  )
  t.match(
    app.swagger().paths['/'].get.description,
    /^Guard: `scope read`\n\n- To read items\/salary: .*- To read items\/name: `token`$/s
  )
})
