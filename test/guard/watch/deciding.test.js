import { AsyncLocalStorage } from 'node:async_hooks'
import { PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import swagger from '@fastify/swagger'
import gatehouse, { anyOf, hasRoles, inTenant, memoryStore, resource } from 'fastify-gatehouse'
import t from 'tap'
import { quickApp } from '../../support/accounts.js'
import { assertRefused, collectLogs, countingApp, failure, SECRET, stopClock } from '../../support/app.js'
import { fastForward } from '../../support/clock.js'
import { each } from '../../support/each.js'
import { fakeProvider } from '../../tokens/providers/introspection/provider.js'
import { aWhile, countingStore, OFTEN, open, until, watched, watchingApp } from './clients.js'

const never = () => new Promise(() => {})

/** The connection outlasts some checks, and ends with `code` once `change` is made. */
async function assertEndsOn(t, app, client, change, code) {
  await aWhile()
  t.same([client.status, client.isOpen], [200, true])
  app.events.length = 0
  await change()
  t.same(await app.endings(), [code])
  await client.ended
}

t.test('watch holds wherever a guard is written', async (t) => {
  const guard = { watch: OFTEN }
  for (const [defaultGuard, declare] of each(t, [
    [guard, (app) => app.get('/', app.feed)],
    ...['onRequest', 'preValidation', 'preHandler'].map((kind) => [
      false,
      (app) => app.get('/', { [kind]: app.guard.protect(guard) }, app.feed)
    ]),
    [
      false,
      (app) => app.register(async (scope) => scope.addHook('onRequest', app.guard.protect(guard)).get('/', app.feed))
    ],
    [
      false,
      (app, hook = app.guard.protect(guard)) => app.get('/', { onRequest: (a, b, c) => hook(a, b, c) }, app.feed)
    ],
    [false, (app) => app.setNotFoundHandler({ config: { guard } }, app.feed)],
    [false, (app) => app.get('/', (_, reply) => reply.callNotFound()).setNotFoundHandler(watched(), app.feed)]
  ])) {
    const app = await watchingApp(t, { defaultGuard })
    declare(app)
    const token = app.guard.sign({})
    const client = await open(app, token)
    await app.guard.revoke(token)
    await client.ended
    t.same(await app.endings(), ['TOKEN_REVOKED'])
  }
})

t.test('also on a route from before the plugin, and on an answer that a hook gives', async (t) => {
  const app = countingApp(t)
  let isAllowed = true
  const stream = new PassThrough()
  stream.write('hello')
  app.get('/', { ...watched({ rule: () => isAllowed }), preValidation: (_, reply) => void reply.send(stream) }, never)
  await app.register(gatehouse, { secret: SECRET })
  const client = await open(app, app.guard.sign({}))
  isAllowed = false
  t.same(await client.ended, { body: 'hello', isWhole: false })
})

t.test('a route without watch is left alone', async (t) => {
  const app = await watchingApp(t)
  app.get('/', watched(), app.feed)
  app.get('/off', watched({ watch: false }), app.feed)
  const token = app.guard.sign({})
  const [client, unwatched] = [await open(app, token), await open(app, token, { path: '/off' })]
  await app.guard.revoke(token)
  await client.ended
  await aWhile()
  t.ok(unwatched.isOpen)
  unwatched.request.destroy()
})

t.test('the events name the caller and the request', async (t) => {
  const app = await watchingApp(t, { from: ['cookie'], autoUpdate: true })
  let isAllowed = true
  app.get('/:id', watched({ rule: () => isAllowed }), app.feed)
  const request = { ip: '127.0.0.1', route: '/:id' }
  for (const [change, type, code] of each(t, [
    [(token) => app.guard.revoke(token), 'token.refused', 'GATEHOUSE_TOKEN_REVOKED'],
    [() => (isAllowed = false), 'access.refused', 'GATEHOUSE_FORBIDDEN']
  ])) {
    const token = app.guard.sign({ sub: 'ada' })
    const client = await open(app, null, { path: '/7', headers: { cookie: `access_token=${token}` } })
    await change(token)
    await client.ended
    t.match(app.events.splice(0).slice(-2), [
      { type, code, subject: 'ada', request },
      { type: 'connection.ended', code, subject: 'ada', request }
    ])
  }
})

t.test('memberships, resources and callbacks are asked again, also by way of each other', async (t) => {
  const start = { tenants: { acme: ['member'] }, team: { isActive: true }, room: { isOpen: true }, isCalm: true }
  let world
  const team = resource('team', async () => world.team)
  const room = resource('room', async (request) => world.room && { ...world.room, ...(await team.of(request)) })
  const app = await watchingApp(t, { memberships: async () => world.tenants })
  const rule = [inTenant('params:org'), room.has({ isOpen: true, isActive: true }), async () => world.isCalm]
  app.get('/:org', watched({ rule }), app.feed)
  for (const [change, code] of each(t, [
    [{ tenants: {} }, 'FORBIDDEN'],
    [{ room: { isOpen: false } }, 'FORBIDDEN'],
    [{ team: { isActive: false } }, 'FORBIDDEN'],
    [{ room: null }, 'NOT_FOUND'],
    [{ isCalm: false }, 'FORBIDDEN']
  ])) {
    world = { ...start }
    const client = await open(app, app.guard.sign({ sub: 'ada' }), { path: '/acme' })
    await assertEndsOn(t, app, client, () => Object.assign(world, change), code)
  }
})

t.test("the handler sees what the last check loaded, and not a check's failure", async (t) => {
  let load = () => ({ version: 1 })
  let request
  const row = resource('row', () => load())
  const app = await watchingApp(t)
  app.get('/', watched({ rule: row.is('is there', () => true) }), (given, reply) => {
    request = given
    app.feed(given, reply)
  })
  const client = await open(app, app.guard.sign({}))
  load = () => ({ version: 2 })
  await until(async () => (await row.of(request)).version === 2)
  load = () => Promise.reject(new Error('down'))
  await client.ended
  t.same(await row.of(request), { version: 2 })
})

t.test("all the route's guards are decided, each only once its own turn has come", async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  let isBanned = false
  const loadUser = async (request) => {
    await store.hasRead(3)
    request.user = 'ada'
  }
  const preHandler = [loadUser, app.guard.protect((_token, request) => request.user === 'ada' && !isBanned)]
  app.get('/', { ...watched(), preHandler }, app.feed)
  await assertEndsOn(t, app, await open(app, app.guard.sign({})), () => (isBanned = true), 'FORBIDDEN')
})

t.test('a check in the meantime does not let one row speak for the others', async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  const row = resource('row', () => ({ isMine: true }))
  const isMine = async (_token, request) => (await row.of(request)).isMine
  const slowly = (token, request) => store.hasRead(3).then(() => isMine(token, request))
  const onRequest = app.guard.protect({ watch: OFTEN })
  app.get('/filter', { onRequest }, (request) => row.filter(request, slowly))
  let isFirst = true
  const once = async (token, request) => !isFirst || isMine(token, request)
  const guard = { rule: once, fields: row.fields({ secret: { read: once } }) }
  app.get('/fields', { onRequest, config: { guard } }, async () => {
    isFirst = false
    await store.hasRead(3)
    isFirst = true
    return [{ isMine: false, secret: 1 }]
  })
  for (const url of each(t, ['/filter', '/fields'])) {
    const response = await assertRefused(t, app, { url, token: app.guard.sign({}) }, 'CONFIG')
    t.match(response.json().message, /there is no one row/)
  }
})

t.test('a refresh token that the handler has used is not taken for a stolen one', async (t) => {
  const app = await watchingApp(t, { refreshGrace: 0, defaultGuard: { token: 'refresh' } })
  let next
  const onRequest = app.guard.protect({ optional: true, ignoreInvalid: true, watch: OFTEN })
  app.get('/', { onRequest }, async (request) => {
    next = await app.guard.refresh(request.token)
    return aWhile()
  })
  t.equal((await open(app, (await app.guard.issue({ sub: 'ada' })).refresh_token)).status, 200)
  await t.resolves(app.guard.verify(next.access_token))
})

t.test('an API key is verified and reviewed again', async (t) => {
  let owner
  const review = async () => ({ scopes: owner.scopes })
  const verify = async (_raw, request) => request && { sub: owner.sub, scope: 'feed' }
  const app = await watchingApp(t, { apiKeys: { prefix: 'acme', review, verify } })
  app.get('/', watched({ apiKey: 'feed' }), app.feed)
  const create = async () => (await app.guard.apiKeys.create({ owner: 'ada', name: 'CI', scopes: ['feed'] })).key
  for (const [key, change, code] of each(t, [
    [await create(), (key) => app.guard.revoke(key), 'TOKEN_REVOKED'],
    [await create(), () => (owner.scopes = []), 'FORBIDDEN'],
    ['acme_from_own_table', () => (owner.sub = 'bob'), 'TOKEN_INVALID']
  ])) {
    owner = { sub: 'ada', scopes: ['feed'] }
    await assertEndsOn(t, app, await open(app, key), () => change(key), code)
  }
})

t.test('a callback that asks the request sees a key as it was last reviewed', async (t) => {
  let scopes = ['feed', 'more']
  const app = await watchingApp(t, { apiKeys: { prefix: 'acme', review: async () => ({ scopes }) } })
  const rule = (_token, request) => request.token.scopes.includes('more')
  app.get('/', watched({ apiKey: 'feed', rule }), app.feed)
  const { key } = await app.guard.apiKeys.create({ owner: 'ada', name: 'CI', scopes })
  await assertEndsOn(t, app, await open(app, key), () => (scopes = ['feed']), 'FORBIDDEN')
})

t.test('each check loads the user anew', async (t) => {
  const events = []
  const { app, accounts, rows } = await quickApp(t, { core: { onEvent: (event) => events.push(event) } })
  const rule = async (_token, request) => Boolean(await request.requireUser())
  app.get('/feed', watched({ rule }), (_request, reply) => void reply.raw.write('hello'))
  const client = await open(app, (await accounts.login(rows[0])).access_token, { path: '/feed' })
  await aWhile()
  t.ok(client.isOpen)
  rows[0] = { ...rows[0], active: false }
  await until(() => !client.isOpen)
  t.match(events.at(-1), { type: 'connection.ended', code: 'GATEHOUSE_USER_INVALID' })
})

t.test("field rules on a late answer go by a callback's new verdict", async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  let isManager = true
  const manages = () => isManager
  const fields = resource('row', () => ({})).fields({ salary: { read: manages } })
  app.get('/', watched({ rule: anyOf(manages, () => true), fields }), async () => {
    isManager = false
    await store.hasRead(2)
    return { name: 'ada', salary: 1 }
  })
  t.equal((await (await open(app, app.guard.sign({}))).ended).body, '{"name":"ada"}')
})

t.test("under a lease, another process's revocation ends it", async (t) => {
  const options = { store: { ...countingStore(), keysPerRead: 64 }, lease: '50ms' }
  const [app, other] = [await watchingApp(t, options), await watchingApp(t, options)]
  app.get('/', watched(), app.feed)
  await other.ready()
  const token = app.guard.sign({ sub: 'ada' })
  await assertEndsOn(t, app, await open(app, token), () => other.guard.revoke(token), 'TOKEN_REVOKED')
})

t.test('the provider is asked again about an opaque token', async (t) => {
  const provider = fakeProvider({ introspection: { cacheFor: '1ms' } })
  const app = await watchingApp(t, { providers: [provider.options] })
  app.get('/', watched(), app.feed)
  const token = provider.issue()
  await assertEndsOn(t, app, await open(app, token), () => provider.answers.delete(token), 'TOKEN_INVALID')
})

t.test("an impersonation ends with the actor's login", async (t) => {
  const events = []
  const { app, accounts, rows } = await quickApp(t, { core: { onEvent: (event) => events.push(event) } })
  app.get('/act', { config: { guard: true } }, (request) => accounts.impersonate(request, rows[1]))
  app.get('/feed', watched(), (_request, reply) => void reply.raw.write('hello'))
  rows.push({ ...rows[0], id: 2, username: 'bob', email: 'bob@example.com' })
  const own = (await accounts.login(rows[0])).access_token
  const acting = JSON.parse((await (await open(app, own, { path: '/act' })).ended).body).access_token
  const client = await open(app, acting, { path: '/feed' })
  await aWhile()
  await app.guard.revoke(own)
  await client.ended
  t.match(events.at(-1), { type: 'connection.ended', subject: '2', actor: '1' })
  t.equal(events.filter(({ type }) => type === 'impersonation.used').length, 1)
})

t.test(
  'it is decided when the token expires, however long the interval, and while a check hangs or fails',
  async (t) => {
    const passSeconds = stopClock(t)
    const store = countingStore()
    const app = await watchingApp(t, { store, clockTolerance: 1, storeTimeout: '1h', apiKeys: { prefix: 'acme' } })
    app.get('/', watched({ watch: '1h', apiKey: true }), app.feed)
    app.get('/often', watched(), app.feed)
    const hang = () => new Promise((resolve) => t.teardown(resolve))
    const jwt = () => app.guard.sign({}, { lifespan: 1 })
    const key = async () => (await app.guard.apiKeys.create({ owner: 'ada', name: 'CI', lifespan: 2 })).key
    for (const [make, path, instead] of each(t, [
      [jwt, '/'],
      [jwt, '/often', hang],
      [key, '/', () => Promise.reject(new Error('down'))]
    ])) {
      store.instead = undefined
      const token = await make()
      passSeconds(1.995)
      const client = await open(app, token, { path })
      await assertEndsOn(
        t,
        app,
        client,
        async () => {
          store.instead = instead
          if (instead === hang) await store.hasRead(1).then(aWhile)
          passSeconds(0.005)
        },
        'TOKEN_EXPIRED'
      )
      passSeconds(1 - (Date.now() % 1000) / 1000)
    }
  }
)

t.test('an optional guard asks nothing without a token, and a token that goes bad is not taken for none', async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  app.get('/', watched({ optional: true, ignoreInvalid: true }), app.feed)
  const strangers = [await open(app), await open(app, 'junk')]
  await aWhile()
  t.equal(store.reads, 0)
  const token = app.guard.sign({})
  await assertEndsOn(t, app, await open(app, token), () => app.guard.revoke(token), 'TOKEN_REVOKED')
  t.ok(strangers.every(({ isOpen }) => isOpen))
})

t.test('under reportOnly a rule is reported once and ends nothing, but a revocation does', async (t) => {
  const app = await watchingApp(t, { reportOnly: true })
  let asked = 0
  app.get('/', watched({ rule: () => asked++ === 0 }), app.feed)
  const token = app.guard.sign({})
  const client = await open(app, token)
  await until(() => asked > 3)
  t.same(
    app.events.map(({ type }) => type),
    ['access.refused']
  )
  await assertEndsOn(t, app, client, () => app.guard.revoke(token), 'TOKEN_REVOKED')
})

t.test('one failed check ends nothing, and two in a row do', async (t) => {
  // So that a busy machine cannot make one check last a whole interval.
  const time = performance.now()
  t.capture(performance, 'now', () => time)
  for (const thrown of each(t, [new Error('down'), 'text', undefined, { statusCode: 502 }])) {
    const { lines, server } = collectLogs()
    const app = await watchingApp(t, {}, server)
    const script = ['pass', 'fail', 'pass', 'fail', 'pass', 'fail', 'fail', 'never asked']
    let signal
    const rule = () => script.shift() === 'pass' || Promise.reject(thrown)
    app.get('/', watched({ rule }), (request, reply) => {
      signal = app.guard.watch(request)
      app.feed(request, reply)
    })
    await (await open(app, app.guard.sign({}))).ended
    t.same([script, signal.reason.code, signal.reason.cause], [['never asked'], 'GATEHOUSE_UNAVAILABLE', thrown])
    t.match(lines.join(), /could not be decided/)
  }
})

t.test("a callback's own 4xx is a refusal, and a failure that took a whole interval gets no second try", async (t) => {
  const passTime = fastForward(t)
  for (const [fail, code] of each(t, [
    [() => Promise.reject({ statusCode: 403 }), 'FORBIDDEN'],
    [() => Promise.reject(passTime(5)), 'UNAVAILABLE']
  ])) {
    const app = await watchingApp(t)
    let asked = 0
    app.get('/', watched({ rule: () => asked++ === 0 || fail() }), app.feed)
    await open(app, app.guard.sign({}))
    t.same([await app.endings(), asked], [[code], 2])
  }
})

t.test('slow checks never overlap or end anything, but one that hangs is an outage', async (t) => {
  const passTime = fastForward(t)
  let [running, most, asked, answer] = [0, 0, 0]
  async function rule() {
    most = Math.max(most, ++running)
    const verdict = ++asked < 4 ? await sleep(20, true) : await new Promise((resolve) => (answer = resolve))
    running--
    return verdict
  }
  const app = await watchingApp(t, { storeTimeout: '1m' })
  app.get('/', watched({ rule }), app.feed)
  // Its checks keep the timer going, which then finds the other's time up.
  app.get('/other', watched(), app.feed)
  const client = await open(app, app.guard.sign({}))
  await open(app, app.guard.sign({}), { path: '/other' })
  await until(() => answer)
  await assertEndsOn(t, app, client, () => passTime(61_000), 'UNAVAILABLE')
  answer(true)
  await aWhile()
  t.same([most, asked, await app.endings()], [1, 4, ['UNAVAILABLE']])
})

t.test('nothing more is asked or reported for a client that has gone', async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  let [asked, answer, signal, hasClosed] = [0]
  app.get('/', watched({ rule: () => ++asked > 0 }), (request, reply) => {
    signal = app.guard.watch(request)
    reply.raw.on('close', () => (hasClosed = true))
    app.feed(request, reply)
  })
  for (const entries of each(t, [
    [null, null],
    ['1', null]
  ])) {
    store.instead = answer = hasClosed = undefined
    const client = await open(app, app.guard.sign({ sub: 'ada' }))
    store.instead = () => new Promise((resolve) => (answer = resolve))
    await until(() => answer)
    client.request.destroy()
    await until(() => hasClosed)
    const before = [asked, store.reads]
    answer(entries)
    await aWhile()
    t.same([asked, store.reads, signal.aborted, app.events], [...before, false, []])
  }
})

t.test('the store, the rules and the listeners are each called in their own async context', async (t) => {
  const context = new AsyncLocalStorage()
  t.teardown(() => context.disable())
  const databases = { a: memoryStore(), b: memoryStore() }
  const pass =
    (method) =>
    async (...given) =>
      databases[context.getStore()][method](...given)
  const app = countingApp(t)
  app.addHook('onRequest', ({ params }, _reply, done) => context.run(params.tenant, done))
  await app.register(gatehouse, { secret: SECRET, store: { get: pass('get'), swap: pass('swap'), increment: never } })
  app.addHook('preValidation', ({ params }, _reply, done) => context.run(`rules of ${params.tenant}`, done))
  app.addHook('preHandler', ({ params }, _reply, done) => context.run(`handler of ${params.tenant}`, done))
  const seen = new Set()
  const rule = (_token, { params }) => Boolean(seen.add(`${params.tenant}: ${context.getStore()}`))
  app.get('/:tenant', watched({ rule }), (request, reply) => {
    reply.raw.write('hello ')
    app.guard.watch(request).addEventListener('abort', () => reply.raw.write(context.getStore()))
  })
  const token = app.guard.sign({})
  const [a, b] = await Promise.all([open(app, token, { path: '/a' }), open(app, token, { path: '/b' })])
  await aWhile()
  await context.run('b', () => app.guard.revoke(token))
  t.equal((await b.ended).body, 'hello handler of b')
  await aWhile()
  t.same([a.isOpen, [...seen].sort()], [true, ['a: rules of a', 'b: rules of b']])
})

t.test('a bad watch stops the start', async (t) => {
  const app = await watchingApp(t)
  for (const watch of each(t, [0, -1, '0s', 'soon', 'true', '', null, undefined, [], {}, Infinity, () => true])) {
    t.throws(() => app.get('/', watched({ watch }), app.feed), failure('CONFIG', /^The guard of GET \/: watch /))
    t.throws(() => app.guard.protect({ watch }), failure('CONFIG', /^protect\(\): watch /))
  }
  t.throws(() => app.guard.protect({ watch: true, token: 'refresh' }), failure('CONFIG', /watch cannot go with token/))
  await t.rejects(watchingApp(t, { defaultGuard: { watch: 'soon' } }), failure('CONFIG', /^defaultGuard: watch /))
})

t.test('what could not be watched is an error, and never passes for watched', async (t) => {
  const app = await watchingApp(t)
  const guard = { watch: true }
  const row = resource('row', () => ({}))
  const calls = [
    (request) => app.guard.watch(request),
    (request) => app.guard.watch(request.raw),
    (request) => app.guard.enforce(request, guard),
    (request) => app.guard.allows(request, guard),
    (request) => row.filter(request, guard)
  ]
  const preHandler = async (request) => calls[request.params.index](request)
  app.get('/:index', { config: { guard: true }, preHandler }, app.handler)
  app.get('/late', { onRequest: (a, b, c) => app.guard.protect(guard)(a, b, c) }, app.handler)
  for (const path of each(t, [...calls.keys(), 'late'])) {
    const response = await assertRefused(t, app, { url: `/${path}`, token: app.guard.sign({}) }, 'CONFIG')
    t.match(response.json().message, /watch/)
  }
})

t.test('the route report and OpenAPI show the shortest interval', async (t) => {
  const app = await watchingApp(t)
  await app.register(swagger, { openapi: {} })
  app.get('/usual', watched({ rule: hasRoles('admin'), watch: true }), app.feed)
  app.get('/both', { ...watched({ watch: 120 }), onRequest: app.guard.protect({ watch: { minutes: 1 } }) }, app.feed)
  app.get('/quick', watched({ watch: '350ms' }), app.feed)
  app.get('/off', watched({ watch: false }), app.feed)
  await app.ready()
  t.same(
    app.guard.routes().map(({ guard }) => guard),
    [
      'role admin; watched every 5 seconds',
      'token; watched every 1 minute',
      'token; watched every 0.35 seconds',
      'token'
    ]
  )
  t.equal(app.swagger().paths['/usual'].get.description, 'Guard: `role admin; watched every 5 seconds`')
})
