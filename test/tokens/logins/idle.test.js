import { setImmediate as tick } from 'node:timers/promises'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome, quickApp } from '../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  failure,
  foreignToken,
  guardedApp,
  now,
  send,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'

const MINUTE = 60
const IDLE = { idleTimeout: '30m', listLogins: true }
const EXPIRED = failure('REFRESH_EXPIRED')

const lifeOf = (raw) => claimsOf(raw).exp - claimsOf(raw).iat
const slid = async (app, raw) => (await send(app, raw)).headers.authorization.slice('Bearer '.length)

t.test('a login lasts while it is refreshed, and ends when it is not', async (t) => {
  const wait = stopClock(t)
  const app = await guardedApp(t, IDLE)
  app.get('/refresh', { config: { guard: { token: 'refresh' } } }, app.handler)
  let pair = await app.guard.issue({ sub: 'ada' })
  const unused = await app.guard.issue({ sub: 'bob' })
  for (const _ of [1, 2, 3]) {
    wait(30 * MINUTE - 1)
    pair = await app.guard.refresh(pair.refresh_token)
  }
  await t.rejects(app.guard.refresh(unused.refresh_token), EXPIRED)
  t.same(await app.guard.logins('bob'), [])
  wait(30 * MINUTE - 1)
  const [login] = await app.guard.logins('ada')
  t.equal(login.expiresAt.getTime(), Date.now() + 1000)
  wait(1)
  const token = pair.refresh_token
  await t.rejects(app.guard.refresh(token), EXPIRED)
  await t.rejects(app.guard.verify(token, { type: 'refresh', allowExpired: true }), EXPIRED)
  await assertRefused(t, app, { url: '/refresh', token }, 'REFRESH_EXPIRED')
  t.same(await app.guard.logins('ada'), [])
  t.equal(await app.guard.endLogin('ada', login.id), false)
})

t.test('an old refresh token has its grace period, and then still ends the login', async (t) => {
  const wait = stopClock(t)
  const app = await guardedApp(t, IDLE)
  const first = await app.guard.issue({ sub: 'ada' })
  wait(30 * MINUTE - 1)
  await app.guard.refresh(first.refresh_token)
  wait(5)
  const second = await app.guard.refresh(first.refresh_token)
  wait(MINUTE)
  await t.rejects(app.guard.refresh(first.refresh_token), failure('REFRESH_REUSED'))
  await assertRefused(t, app, second.access_token, 'TOKEN_REVOKED')
})

t.test('a renewable token goes idle too', async (t) => {
  const wait = stopClock(t)
  const app = await guardedApp(t, IDLE)
  const first = app.guard.sign({ sub: 'ada' }, { renewable: true })
  wait(30 * MINUTE - 1)
  const second = await app.guard.renew(first)
  wait(30 * MINUTE - 1)
  await t.rejects(app.guard.renew(first), EXPIRED)
  await t.resolves(app.guard.renew(second))
  wait(1)
  await t.rejects(app.guard.renew(second), EXPIRED)
})

t.test('it holds for logins from before the option was set', async (t) => {
  const wait = stopClock(t)
  const store = memoryStore()
  const before = await guardedApp(t, { store, lifespan: '1d', listLogins: true })
  const app = await guardedApp(t, { store, ...IDLE })
  const [idle, active] = [await before.guard.issue({ sub: 'ada' }), await before.guard.issue({ sub: 'ada' })]
  const [renewable, lone] = [true, false].map((renewable) => before.guard.sign({ sub: 'ada' }, { renewable }))
  wait(20 * MINUTE)
  const next = await before.guard.refresh(active.refresh_token)
  wait(10 * MINUTE)
  for (const raw of each(t, [idle.access_token, renewable])) await assertRefused(t, app, raw, 'TOKEN_EXPIRED')
  await t.rejects(app.guard.refresh(idle.refresh_token), EXPIRED)
  await t.rejects(app.guard.renew(renewable), EXPIRED)
  t.equal((await app.guard.logins('ada')).length, 1)
  await assertAllowed(t, app, next.access_token)
  await t.resolves(app.guard.refresh(next.refresh_token))
  await assertAllowed(t, app, lone, 'a lone token is no login')
})

t.test("another library's token goes by iat, and is idle without one", async (t) => {
  stopClock(t)
  const { guard } = await guardedApp(t, IDLE)
  const refresh = async (iat) => guard.refresh(await foreignToken({ sub: 'ada', type: 'refresh', iat }))
  const renew = async (iat) => guard.renew(await foreignToken({ id: 'ada', exp: now(), rf_exp: now() + 600, iat }))
  for (const iat of each(t, [undefined, now() - 30 * MINUTE, now() + 3600])) {
    await t.rejects(refresh(iat), EXPIRED)
    await t.rejects(renew(iat), EXPIRED)
  }
  await t.resolves(guard.refresh((await refresh(now() - 29 * MINUTE)).refresh_token))
  await t.resolves(renew(now() - 29 * MINUTE))
})

t.test('a lifespan that leaves no time to refresh is cut to half the timeout', async (t) => {
  const wait = stopClock(t)
  const app = await guardedApp(t, { ...IDLE, lifespan: () => '1h', autoUpdate: true })
  const { guard } = app
  const pair = await guard.issue({ sub: 'ada' }, { lifespan: '30m' })
  const renewable = guard.sign({ sub: 'ada' }, { renewable: true, lifespan: 'forever' })
  t.equal(pair.expires_in, 15 * MINUTE)
  t.equal((await guard.issue({ sub: 'ada' })).expires_in, 15 * MINUTE)
  t.equal((await guard.issue({ sub: 'ada' }, { lifespan: '29m' })).expires_in, 29 * MINUTE)
  t.equal(lifeOf(guard.sign({ sub: 'ada' })), 60 * MINUTE)
  wait(15 * MINUTE - 1)
  const next = [
    (await guard.refresh(pair.refresh_token)).access_token,
    await guard.renew(renewable, { lifespan: '2h' }),
    await slid(app, pair.access_token)
  ]
  for (const raw of each(t, [renewable, ...next])) t.equal(lifeOf(raw), 15 * MINUTE)
})

t.test('sliding keeps a login alive, with a write a minute', async (t) => {
  const wait = stopClock(t)
  wait(MINUTE - (now() % MINUTE))
  const store = hookedStore()
  const app = await guardedApp(t, { ...IDLE, store, autoUpdate: true })
  const pair = await app.guard.issue({ sub: 'ada' })
  let writes = 0
  store.before = (method) => method === 'swap' && writes++
  let tokens = [pair.access_token, app.guard.sign({ sub: 'ada' }, { renewable: true })]
  for (const seconds of [1, 600, 1, 600, 600, 600]) {
    wait(seconds)
    const [sent] = tokens
    tokens = await Promise.all(tokens.map((raw) => slid(app, raw)))
    await tick()
    await send(app, sent)
  }
  t.equal(writes, 4)
  wait(29 * MINUTE)
  t.equal((await app.guard.logins('ada')).length, 1)
  await t.resolves(app.guard.renew(tokens[1]))
  const next = await app.guard.refresh(pair.refresh_token)

  wait(MINUTE)
  store.before = (method) => method === 'swap' && Promise.reject(new Error('down'))
  await assertAllowed(t, app, next.access_token, 'a failed write fails no request')
  await tick()
  wait(29 * MINUTE)
  await t.rejects(app.guard.refresh(next.refresh_token), EXPIRED)
})

t.test("the accounts plugin's refresh route", async (t) => {
  const wait = stopClock(t)
  const { logIn, post } = await quickApp(t, { core: IDLE })
  const { refresh_token } = (await logIn()).json()
  wait(30 * MINUTE)
  t.equal(outcome(await post('refresh', { refresh_token })), '401 REFRESH_EXPIRED')
})

t.test("an impersonation does not outlast its actor's idle login", async (t) => {
  const wait = stopClock(t)
  const { app, rows, logIn } = await quickApp(t, { core: IDLE })
  rows.push({ id: 2, username: 'bob' })
  app.get('/act', { config: { guard: true } }, (request) =>
    app.accounts.impersonate(request, rows[1], { lifespan: '1h' })
  )
  const token = (await logIn()).json().access_token
  wait(10 * MINUTE)
  t.equal((await send(app, { url: '/act', token })).json().expires_in, 20 * MINUTE)
})

t.test('a timeout that is no longer than lifespan stops the start', async (t) => {
  for (const options of each(t, [
    { idleTimeout: '15m' },
    { idleTimeout: '30m', lifespan: '1h' },
    { idleTimeout: 1, lifespan: () => 1 },
    { idleTimeout: 0 },
    { idleTimeout: 'soon' }
  ])) {
    await t.rejects(buildApp(t, options), failure('CONFIG', /idleTimeout/))
  }
})
