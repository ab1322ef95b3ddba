import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate as turn } from 'node:timers/promises'
import { crc32 } from 'node:zlib'
import { memoryStore } from 'fastify-gatehouse'
import { ObjectId } from 'mongodb'
import t from 'tap'
import { inHeader, keyApp, watchedStore } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, buildApp, collectLogs, failure, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'

const withChecksum = (text) => text + crc32(text).toString(16).padStart(8, '0')
const UNKNOWN = withChecksum(`acme_${'a'.repeat(43)}`)
const fail = () => Promise.reject(new Error('down'))

t.test('a key, its token and its line in the list', async (t) => {
  const advance = stopClock(t)
  // Past any cut-off that an earlier test took within this second.
  advance(2)
  const app = await keyApp(t)
  const given = { owner: 'org:7', scopes: ['read'], roles: ['bot'], claims: { plan: 'pro' }, createdBy: 4 }
  const { id, key } = await app.create({ ...given, lifespan: '1h' })
  const [createdAt, expiresAt] = [new Date(Date.now()), new Date(Date.now() + 3_600_000)]
  t.match(key, /^acme_[A-Za-z0-9]{51}$/)
  t.equal(key, withChecksum(key.slice(0, -8)))
  const line = { id, name: 'CI', start: key.slice(0, 11), scopes: ['read'], roles: ['bot'], createdBy: '4' }
  t.strictSame(await app.guard.apiKeys.list('org:7'), [{ ...line, createdAt, expiresAt, lastUsedAt: null }])
  const token = await app.tokenOf(key)
  t.match(token, { type: 'api_key', subject: 'org:7', id, scopes: ['read'], roles: ['bot'], claims: { plan: 'pro' } })
  t.strictSame([token.expiresAt, token.actor, token.loginId, token.issuer], [expiresAt, null, null, null])
  t.notMatch(JSON.stringify(token), key)

  advance(1)
  const lasting = await app.create({ owner: 'org:7', name: undefined })
  t.match(await app.guard.apiKeys.list('org:7'), [{ id: lasting.id, name: null, expiresAt: null }, { id }])
  advance(3599)
  await assertRefused(t, app, key, 'TOKEN_EXPIRED')
  t.equal((await app.guard.apiKeys.list('org:7')).length, 1)
  t.equal(await app.guard.apiKeys.revoke('org:7', id), false)
  advance(20 * 365 * 86_400)
  await assertAllowed(t, app, lasting.key)
})

t.test('an owner is any id that a driver gives', async (t) => {
  const app = await keyApp(t)
  for (const owner of each(t, [42, 2n ** 60n, new ObjectId(), 'ü'.repeat(256)])) {
    const { id, key } = await app.create({ owner })
    t.equal((await app.tokenOf(key)).subject, String(owner))
    t.equal((await app.guard.apiKeys.list(String(owner))).length, 1)
    t.equal(await app.guard.apiKeys.revoke(owner, id), true)
  }
})

t.test('bad options stop the start', async (t) => {
  const bad = [true, null, {}, { prefix: 'a-b' }, { prefix: 'a_' }, { prefix: 'a'.repeat(33) }]
  for (const apiKeys of each(t, [...bad, ...['review', 'verify', 'other'].map((key) => ({ prefix: 'a', [key]: 1 }))])) {
    await t.rejects(buildApp(t, { apiKeys }), failure('CONFIG', /apiKeys/))
  }
  const { guard } = await buildApp(t)
  for (const method of each(t, ['create', 'list', 'revoke'])) {
    await t.rejects(guard.apiKeys[method]('ada'), failure('CONFIG', /needs the option apiKeys/))
  }
})

t.test('the start warns of the memory store', async (t) => {
  for (const [store, warns] of each(t, [
    [undefined, true],
    [watchedStore().store, false]
  ])) {
    const { lines, server } = collectLogs()
    await keyApp(t, { store }, server)
    t.equal(lines.join().includes('apiKeys needs a store that lasts'), warns)
  }
})

t.test('create refuses bad input, and stores nothing', async (t) => {
  const { store, calls } = watchedStore()
  const app = await keyApp(t, { store, roleClaim: ['roles', 'realm/roles'] })
  for (const given of each(t, [
    ...[undefined, '', 2 ** 53, {}, 'a'.repeat(257)].map((owner) => ({ owner })),
    ...['', 7, 'a'.repeat(201)].map((name) => ({ name })),
    ...[[], 'x', { big: 1n }, { long: 'a'.repeat(8192) }, Promise.resolve({})].map((claims) => ({ claims })),
    ...[{ scopes: 'read' }, { roles: [1] }, { lifespan: 0 }, { lifespan: null }, { createdBy: {} }, { scope: [] }]
  ])) {
    await t.rejects(app.create(given), failure('CONFIG'))
  }
  const names = 'auth_time fresh amr acr act gh rf_exp sub jti iat exp nbf iss type is_prt scp scope roles'.split(' ')
  const others = [{ token_use: 'id' }, { realm: { roles: ['admin'] } }, { toJSON: () => ({ fresh: true }) }]
  for (const claims of each(t, [...names.map((name) => ({ [name]: 'x' })), ...others])) {
    await t.rejects(app.create({ claims }), failure('CLAIM_COLLISION'))
  }
  t.strictSame(calls, [])
})

t.test('junk never reaches the store, and a returning key is one read', async (t) => {
  const { store, calls, entries } = watchedStore()
  const app = await keyApp(t, { store })
  const key = await app.keyWith()
  calls.length = 0
  const mistyped = `acme_${key[5] === 'a' ? 'b' : 'a'}${key.slice(6)}`
  const jwt = app.guard.sign({ sub: 'ada' })
  for (const junk of each(t, ['acme_', key.slice(0, -1), `${key}0`, mistyped, withChecksum('acme_a'), `acme_${jwt}`])) {
    t.match((await assertRefused(t, app, junk, 'TOKEN_INVALID')).json().message, /API key is malformed/)
  }
  t.strictSame(calls, [])
  t.match((await assertRefused(t, app, UNKNOWN, 'TOKEN_INVALID')).json().message, /API key is unknown/)
  await assertAllowed(t, app, key)
  await assertAllowed(t, app, key)
  t.notMatch(JSON.stringify([calls, [...entries]]), key.slice(11, 30), 'the store never sees it')
  calls.length = 0
  await assertAllowed(t, app, key)
  t.match(calls, { length: 1, 0: ['get', { length: 2 }] })
})

t.test('what has the prefix is never shown to a provider', async (t) => {
  const server = await startKeyServer(t)
  const introspection = { clientId: 'api', clientSecret: 'secret' }
  const app = await keyApp(t, { providers: [{ issuer: server.issuer, audience: 'api', introspection }] })
  for (const raw of each(t, [UNKNOWN, `acme_${'a'.repeat(40)}`])) {
    t.match((await assertRefused(t, app, raw, 'TOKEN_INVALID')).json().message, /The API key/)
    await assertRefused(t, app, { url: '/people', token: raw }, 'TOKEN_MISUSED')
    await t.rejects(app.guard.verify(raw), failure('TOKEN_MISUSED'))
  }
})

t.test('each way of revoking reaches a process that has the key in its cache', async (t) => {
  for (const cacheSize of [0, 1, 10]) {
    const watch = watchedStore()
    const [app, other] = await Promise.all([0, 1].map(() => keyApp(t, { store: watch.store, cacheSize })))
    const spared = await app.keyWith({ owner: 'bob' })
    const lasting = watch.lasting()
    for (const revoke of each(t, [
      ({ id }) => other.guard.apiKeys.revoke('ada', id),
      ({ key }) => other.guard.revoke(key),
      async ({ key }) => other.guard.revoke(await other.tokenOf(key)),
      () => other.guard.revokeAll('ada')
    ])) {
      const made = await app.create()
      await assertAllowed(t, app, made.key)
      await revoke(made)
      await assertRefused(t, app, made.key, 'TOKEN_REVOKED')
      t.strictSame(
        watch.lasting().filter((kind) => kind !== 'cutoff'),
        lasting,
        'nothing of it is kept for good'
      )
      t.strictSame(await app.guard.apiKeys.list('ada'), [])
      t.equal(await app.guard.apiKeys.revoke('ada', made.id), false)
      await app.guard.revoke(made.key)
      await assertAllowed(t, app, spared)
    }
    await assertAllowed(t, app, await app.keyWith(), 'a key from after revokeAll')
  }
})

t.test('revoke ends only a key of that owner, and pretends nothing', async (t) => {
  const app = await keyApp(t)
  const { id, key } = await app.create()
  for (const args of each(t, [['bob', id], ['ada', 'other'], ['ada'], ['ada', [id]]])) {
    t.equal(await app.guard.apiKeys.revoke(...args), false)
  }
  for (const raw of each(t, [UNKNOWN, 'acme_x'])) await t.rejects(app.guard.revoke(raw), failure('TOKEN_INVALID'))
  await assertAllowed(t, app, key)
  const results = await Promise.all([1, 2, 3].map(() => app.guard.apiKeys.revoke('ada', id)))
  t.strictSame(results.sort(), [false, false, true])
})

t.test('a revokeAll from a process that knows no keys ends them, and the list clears them away', async (t) => {
  const watch = watchedStore()
  const app = await keyApp(t, { store: watch.store })
  const [first, second] = [await app.create(), await app.create()]
  await assertAllowed(t, app, first.key)
  await (await buildApp(t, { store: watch.store })).guard.revokeAll('ada')
  for (const { key } of [first, second]) await assertRefused(t, app, key, 'TOKEN_REVOKED')
  t.strictSame(await app.guard.apiKeys.list('ada'), [])
  t.strictSame(watch.lasting(), ['cutoff'])
})

t.test('revokeAll ends keys in an app that has only providers', async (t) => {
  const issuer = 'https://id.example.com'
  const app = await keyApp(t, { providers: [{ issuer, audience: 'api' }] })
  for (const options of each(t, [undefined, { issuer }])) {
    const key = await app.keyWith()
    await assertAllowed(t, app, key)
    await app.guard.revokeAll('ada', options)
    await assertRefused(t, app, key, 'TOKEN_REVOKED')
  }
})

t.test('an owner has at most 100 live keys', async (t) => {
  const advance = stopClock(t)
  const watch = watchedStore()
  const app = await keyApp(t, { store: { ...watch.store, keysPerRead: 256 } })
  await app.create({ lifespan: 5 })
  const outcomes = await Promise.allSettled(Array.from({ length: 120 }, () => app.create()))
  const refused = outcomes.flatMap(({ reason }) => (reason ? `${reason.statusCode} ${reason.code}` : []))
  t.strictSame(refused, Array(21).fill('409 GATEHOUSE_TOO_MANY_KEYS'))
  t.equal(watch.entries.size, 101, 'the refused ones leave nothing')
  for (const makeRoom of each(t, [() => advance(5), () => app.guard.apiKeys.revoke('ada', outcomes[0].value.id)])) {
    await makeRoom()
    await app.create()
    await t.rejects(app.create(), failure('TOO_MANY_KEYS'))
  }
  await app.guard.revokeAll('ada')
  await app.create()
  t.equal((await app.guard.apiKeys.list('ada')).length, 1)
})

t.test('the writes that wait for one owner are bounded', async (t) => {
  const watch = watchedStore()
  const app = await keyApp(t, { store: watch.store })
  watch.before = (method) => method === 'get' && turn().then(fail)
  const outcomes = await Promise.allSettled(Array.from({ length: 1001 }, () => app.create()))
  t.match(outcomes.at(-1).reason, failure('UNAVAILABLE', /Too many/))
  t.equal(watch.calls.filter(([method]) => method === 'get').length, 1, 'and they share a failure')
  watch.before = () => {}
  await assertAllowed(t, app, await app.keyWith())
})

t.test('an outage from any step of create on leaves no key for good', async (t) => {
  for (const step of each(t, [1, 2, 3, 4])) {
    const watch = watchedStore()
    const app = await keyApp(t, { store: watch.store })
    watch.before = () => watch.calls.length >= step && fail()
    await t.rejects(app.create(), failure('UNAVAILABLE'))
    t.notOk(watch.lasting().includes('key'))
  }
})

t.test('in an outage at any step, revoke succeeds only if the key has ended', async (t) => {
  for (const step of each(t, [1, 2, 3, 4, 5, 6, 7])) {
    const watch = watchedStore()
    const app = await keyApp(t, { store: watch.store })
    const { id, key } = await app.create()
    watch.calls.length = 0
    watch.before = () => watch.calls.length >= step && fail()
    const outcome = await app.guard.apiKeys.revoke('ada', id).catch(({ code }) => code)
    await assertRefused(t, app, key, 'UNAVAILABLE')
    watch.before = () => {}
    const after = [outcome, (await send(app, key)).statusCode, (await app.guard.apiKeys.list('ada')).length]
    t.strictSame(after, step <= 4 ? ['GATEHOUSE_UNAVAILABLE', 200, 1] : [true, 401, 0])
  }
})

t.test('damaged entries open nothing', async (t) => {
  const { store, entries } = watchedStore()
  const app = await keyApp(t, { store })
  const key = await app.keyWith()
  await assertAllowed(t, app, key)
  const [record, list] = entries.keys()
  const good = JSON.parse(entries.get(record).value)
  const damage = (name, value) => store.swap(name, entries.get(name).value, value, Infinity)
  for (const change of each(t, [{ since: null }, { until: 'x' }, { owner: '' }, { scopes: 'a' }, { claims: 1 }])) {
    await damage(record, JSON.stringify({ ...good, ...change }))
    await assertRefused(t, app, key, 'TOKEN_INVALID')
  }
  await damage(list, '{')
  await t.rejects(app.guard.apiKeys.list('ada'), failure('UNAVAILABLE', /damaged/))
  await t.rejects(app.create(), failure('UNAVAILABLE', /damaged/))
})

t.test("a cached key is unknown in another tenant's store", async (t) => {
  const tenant = new AsyncLocalStorage()
  const [one, two] = [memoryStore(), memoryStore()]
  const methods = ['get', 'swap', 'increment'].map((name) => [name, (...args) => tenant.getStore()[name](...args)])
  const app = await keyApp(t, { store: Object.fromEntries(methods) })
  const key = await tenant.run(one, () => app.keyWith())
  for (const _ of [1, 2, 3]) await tenant.run(one, () => app.tokenOf(key))
  await t.rejects(
    tenant.run(two, () => app.tokenOf(key)),
    failure('TOKEN_INVALID')
  )
})

t.test('lastUsedAt', async (t) => {
  const advance = stopClock(t)
  const watch = watchedStore()
  const [app, other] = await Promise.all([0, 1].map(() => keyApp(t, { store: watch.store })))
  const { id, key } = await app.create()
  const lastUse = async () => (await app.guard.apiKeys.list('ada'))[0].lastUsedAt?.getTime()
  await send(app, { url: '/people', token: key })
  t.equal(await lastUse(), undefined, 'a refusal is no use')

  watch.calls.length = 0
  const first = Date.now()
  await Promise.all(Array.from({ length: 20 }, () => send(app, key)))
  advance(59)
  for (const one of [app, other]) await send(one, key)
  t.equal(watch.calls.filter(([method]) => method === 'swap').length, 1, 'once a minute')
  t.equal(await lastUse(), first)
  advance(1)
  await send(app, inHeader(key))
  t.equal(await lastUse(), first + 60_000)

  advance(60)
  watch.before = (method) => method === 'swap' && fail()
  await assertAllowed(t, app, key, 'a failed write')

  advance(60)
  let release
  watch.before = (method) => method === 'swap' && !release && new Promise((resolve) => (release = resolve))
  await assertAllowed(t, app, key, 'a slow write')
  t.equal(await other.guard.apiKeys.revoke('ada', id), true)
  release()
  await turn()
  await assertRefused(t, app, key, 'TOKEN_REVOKED', 'which brings nothing back')
})

t.test('events name the owner only of a real key', async (t) => {
  const advance = stopClock(t)
  const events = []
  const app = await keyApp(t, {
    onEvent: (event) => events.push(event),
    isRevoked: async ({ claims }) => claims.blocked === true,
    refuseClaims: { plan: 'gone' }
  })
  const take = () => events.splice(0).map(({ type, subject, keyId, code }) => [type, subject, keyId ?? code])
  const { id, key } = await app.create()
  for (const _ of [1, 2]) await app.guard.revoke(key)
  t.strictSame(take(), [
    ['api_key.created', 'ada', id],
    ['api_key.revoked', 'ada', id]
  ])
  const others = [{ lifespan: 1 }, { claims: { blocked: true } }, { claims: { plan: 'gone' } }]
  const [expired, blocked, refused] = await Promise.all(others.map(app.keyWith))
  advance(1)
  take()
  for (const [request, cause, subject] of each(t, [
    [key, 'TOKEN_REVOKED', 'ada'],
    [expired, 'TOKEN_EXPIRED', 'ada'],
    [blocked, 'TOKEN_REVOKED', 'ada'],
    [refused, 'TOKEN_INVALID', 'ada'],
    [UNKNOWN, 'TOKEN_INVALID', null],
    ['acme_junk', 'TOKEN_INVALID', null],
    [{ url: '/people', token: UNKNOWN }, 'TOKEN_MISUSED', null]
  ])) {
    await assertRefused(t, app, request, cause)
    t.notMatch(JSON.stringify(events), 'acme_')
    t.strictSame(take(), [['token.refused', subject, `GATEHOUSE_${cause}`]])
  }
})

t.test('a key is no other token, and no other token is a key', async (t) => {
  const app = await keyApp(t, { autoUpdate: true })
  const key = await app.keyWith({ lifespan: 5 })
  const { guard } = app
  for (const use of each(t, [
    () => guard.verify(key),
    () => guard.verify(key, { type: 'refresh', allowExpired: true }),
    () => guard.refresh(key),
    () => guard.renew(key),
    () => app.tokenOf(guard.sign({ sub: 'ada' }))
  ])) {
    await t.rejects(use(), failure('TOKEN_MISUSED'))
  }
  const { headers } = await assertAllowed(t, app, key)
  t.equal(headers.authorization, undefined, 'it does not slide')
})
