import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import {
  assertAllowed,
  assertRefused,
  failure,
  foreignToken,
  guardedApp,
  now,
  SECRET,
  send,
  stopClock
} from '../../support/app.js'
import { keyPairFor } from '../../support/keys.js'

const pair = keyPairFor('ES256')
const KEYS = [{ ...pair.publicKey.export({ format: 'jwk' }), kid: 'k' }]

/** A key server that answers only when the test says so. */
function heldServer(t, issuer = 'https://id.example.com') {
  const held = []
  const server = {
    held,
    options: {
      issuer,
      jwksUrl: `${issuer}/keys`,
      audience: 'api',
      fetch: () => new Promise((answer) => held.push(answer))
    },
    sign: (claims, kid = 'k') =>
      foreignToken(
        { iss: issuer, aud: 'api', exp: now() + 86_400, ...claims },
        { alg: 'ES256', kid, key: pair.privateKey }
      ),
    async asked() {
      while (held.length === 0) await nextTurn()
    },
    async answer(keys = KEYS, status = 200) {
      await server.asked()
      held.shift()(Response.json({ keys }, { status }))
    },
    /** Has the app fetch the keys, and gives a token that they verify. */
    async warm(app, claims) {
      const raw = await server.sign(claims)
      await Promise.all([app.guard.verify(raw), server.answer()])
      return raw
    }
  }
  t.teardown(() => {
    for (const answer of held) answer(Response.json({ keys: KEYS }))
  })
  return server
}

/** Keeps the timers of a fetch from running, and lists them. */
function holdTimers(t) {
  const timers = new Map()
  const realSetTimeout = setTimeout
  t.capture(globalThis, 'setTimeout', (callback, delay, ...args) => {
    if (delay < 500 || delay > 5000) return realSetTimeout(callback, delay, ...args)
    timers.set(delay, callback)
  })
  return timers
}

t.test('an app in use never waits for a key server that hangs', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.warm(app)
  const timers = holdTimers(t)
  advance(299)
  await assertAllowed(t, app, raw)
  t.equal(server.held.length, 0)
  advance(1)
  for (let second = 300; second < 1200; second += 30) {
    await assertAllowed(t, app, raw, `at ${second} s`)
    t.equal(server.held.length, 1, 'one fetch is under way')
    timers.get(5000)()
    server.held.length = 0
    await nextTurn()
    advance(30)
  }
})

t.test('a fetch in the background withdraws a key', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.warm(app)
  advance(300)
  await assertAllowed(t, app, raw)
  await Promise.all([send(app, await server.sign({}, 'waits for the fetch')), server.answer([])])
  await assertRefused(t, app, raw, 'TOKEN_INVALID')
})

t.test('after a lull, a known key waits until the server is late, and an unknown one for its answer', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.warm(app)
  const timers = holdTimers(t)
  advance(3600)
  const [known, unknown] = [send(app, raw), send(app, await server.sign({}, 'next'))]
  await server.asked()
  await nextTurn()
  t.equal(app.runs, 0)
  timers.get(500)()
  t.equal((await known).statusCode, 200)
  await assertAllowed(t, app, raw, 'those after it do not wait')
  await server.answer([{ ...KEYS[0], kid: 'next' }])
  t.equal((await unknown).statusCode, 200)
  await Promise.all([assertRefused(t, app, raw, 'TOKEN_INVALID', 'the late answer counts'), server.answer([])])
})

t.test('a server that is always slow is given the time to withdraw a key', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.sign()
  const first = app.guard.verify(raw)
  advance(1)
  await Promise.all([first, server.answer()])
  const timers = holdTimers(t)
  advance(600)
  await Promise.all([assertRefused(t, app, raw, 'TOKEN_INVALID'), server.answer([])])
  t.same([timers.has(500), timers.has(2000)], [false, true])
})

t.test('keys of 6 hours do not serve, however late the server is', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.warm(app)
  const timers = holdTimers(t)
  advance(6 * 3600)
  const refused = assertRefused(t, app, raw, 'UNAVAILABLE')
  await server.asked()
  timers.get(500)()
  await nextTurn()
  timers.get(5000)()
  await refused
})

t.test('a fetch that failed while the process was frozen is no outage now', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.warm(app)
  const timers = holdTimers(t)
  advance(300)
  await assertAllowed(t, app, raw)
  advance(3600)
  timers.get(5000)()
  server.held.length = 0
  await nextTurn()
  await Promise.all([assertRefused(t, app, raw, 'TOKEN_INVALID'), server.answer([])])
})

t.test("a made-up key id or a provider that hangs holds up nobody else's token", async (t) => {
  const [hanging, shared] = [heldServer(t), heldServer(t, 'https://shared.example.com')]
  const multiTenant = { ...shared.options, issuer: 'https://shared.example.com/{tenantid}', tenants: ['a', 'b'] }
  const app = await guardedApp(t, { secret: SECRET, providers: [hanging.options, multiTenant] })
  const tenant = (tid) => ({ iss: `https://shared.example.com/${tid}`, tid })
  await shared.warm(app, tenant('a'))
  holdTimers(t)
  const stuck = [send(app, await hanging.sign()), send(app, await shared.sign(tenant('a'), 'made up'))]
  await Promise.all([hanging.asked(), shared.asked()])
  await assertAllowed(t, app, app.guard.sign({}))
  await assertAllowed(t, app, await shared.sign(tenant('b')))
  await Promise.all([hanging.answer(), shared.answer()])
  t.match(await Promise.all(stuck), [{ statusCode: 200 }, { statusCode: 401 }])
})

t.test("a good cookie waits for an unknown key only if the cookie that names it is someone else's", async (t) => {
  const server = heldServer(t)
  const app = await guardedApp(t, { from: ['cookie'], providers: [server.options] })
  const good = await server.warm(app, { sub: 'ada' })
  const beside = (other) => ({ headers: { cookie: `access_token=${other}; access_token=${good}` } })
  await assertAllowed(t, app, beside(await server.sign({ sub: 'ada' }, 'withdrawn')))
  t.equal(server.held.length, 0)
  await Promise.all([
    assertRefused(t, app, beside(await server.sign({ sub: 'bob' }, 'next')), 'TOKEN_INVALID'),
    server.answer([...KEYS, { ...KEYS[0], kid: 'next' }])
  ])
  const expired = await server.sign({ sub: 'ada', exp: now() })
  await assertRefused(t, app, { headers: { cookie: `access_token=${expired}; access_token=junk` } }, 'TOKEN_EXPIRED')
})

t.test('between the tries at a failing server, a token without keys is refused at once', async (t) => {
  const advance = stopClock(t)
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.sign()
  for (let tries = 0; tries < 2; tries++) await Promise.all([send(app, raw), server.answer([], 500)])
  await assertRefused(t, app, raw, 'UNAVAILABLE')
  t.equal(server.held.length, 0)
  advance(1)
  await Promise.all([assertAllowed(t, app, raw), server.answer()])
})

t.test('no more than 10,000 tokens wait for one fetch', async (t) => {
  const server = heldServer(t)
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await server.sign()
  holdTimers(t)
  const waiting = Promise.allSettled(Array.from({ length: 10_000 }, () => app.guard.verify(raw)))
  await t.rejects(app.guard.verify(raw), failure('UNAVAILABLE', /Too many/))
  await server.answer([], 500)
  t.match((await waiting).at(-1), { reason: { message: /could not be fetched/ } })
})

t.test('requests that share a fetch each go on in their own async context', async (t) => {
  const context = new AsyncLocalStorage()
  const seen = []
  const server = heldServer(t)
  const isRevoked = ({ subject }) => seen.push([subject, context.getStore()]) < 0
  const app = await guardedApp(t, { providers: [server.options], isRevoked })
  const tokens = { ada: await server.sign({ sub: 'ada' }), bob: await server.sign({ sub: 'bob' }) }
  const checks = Object.entries(tokens).map(([name, raw]) => context.run(name, () => app.guard.verify(raw)))
  await Promise.all([...checks, server.answer()])
  t.same(seen, [
    ['ada', 'ada'],
    ['bob', 'bob']
  ])
})
