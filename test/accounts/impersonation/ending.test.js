import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, NEW_PASSWORD, outcome, PASSWORD, usersTable } from '../../support/accounts.js'
import { assertAllowed, assertRefused, claimsOf, failure, jarOf, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { codeOf, TOTP } from '../../support/totp.js'
import { actingSite } from './site.js'

const forged = (token) => `${token.slice(0, token.lastIndexOf('.'))}.${'A'.repeat(43)}`

for (const [name, makeStore] of Object.entries({ memoryStore, hookedStore })) {
  t.test(`what ends it, on a ${name}`, async (t) => {
    const store = makeStore()
    const sizes = new Set()
    store.before = (method, keys) => method === 'get' && sizes.add(keys.length)
    const { app, rows, accounts, start, post, ask, use } = await actingSite(t, {
      core: { store, refreshGrace: 0 },
      routes: { prefix: '/auth', stepUp: true }
    })
    const endings = [
      ({ pair }) => post('logout', { refresh_token: pair.refresh_token }),
      ({ pair }) => app.guard.endLogin(1, claimsOf(pair.access_token).gh.login),
      async ({ pair }) => {
        await app.guard.refresh(pair.refresh_token)
        await t.rejects(app.guard.refresh(pair.refresh_token), failure('REFRESH_REUSED'))
      },
      ({ pair }) => post('step-up', { password: PASSWORD }, { token: pair.access_token }),
      ({ token }) => app.guard.revoke(token),
      () => app.guard.revokeAll(1),
      () => app.guard.revokeAll(2),
      () => accounts.setPassword(rows[0], NEW_PASSWORD)
    ]
    for (const end of each(t, endings)) {
      const started = await start()
      // Often enough for the token to be cached.
      for (let round = 0; round < 3; round++) await assertAllowed(t, app, started.token)
      await end(started)
      await assertRefused(t, app, started.token, 'TOKEN_REVOKED')
    }
    const single = await accounts.tokenFor(rows[0])
    const [ofSingle, { pair, token }] = [(await ask(single)).json(), await start()]
    await app.guard.revoke(single)
    await app.guard.revoke((await accounts.login(rows[1])).access_token)
    await app.guard.refresh(pair.refresh_token)
    t.same([await use(ofSingle), await use(token)], ['401 TOKEN_REVOKED', '200'], 'other logins do not count')
    t.ok(Math.max(...sizes) <= 3, 'no read has more than three keys')
  })
}

t.test('a revokeAll while impersonate is at work', async (t) => {
  const table = usersTable()
  let meanwhile
  const { identify } = table.users
  table.users.identify = async (id) => {
    const row = await identify(id)
    if (id === '2') await meanwhile()
    return row
  }
  const { app, rows, accounts, ask, use } = await actingSite(t, { table })
  const pair = await accounts.login(rows[0])
  meanwhile = () => app.guard.revokeAll(2)
  t.equal(await use((await ask(pair)).json()), '401 TOKEN_REVOKED')
  meanwhile = () => app.guard.revokeAll(1)
  t.equal(outcome(await ask(pair)), '401 TOKEN_REVOKED')
})

t.test('it goes on with the one login that a removed factor spares', async (t) => {
  stopClock(t)
  const { app, rows, accounts, start, use, post } = await actingSite(t, { totp: TOTP })
  const { secret } = await accounts.startTotp(rows[0], PASSWORD)
  const { recoveryCodes } = await accounts.confirmTotp(rows[0], codeOf(secret))
  const logIn = async (code) => (await post('login', { username: 'ada', password: PASSWORD, code })).json()
  const [kept, other] = [await start({}, await logIn(recoveryCodes[0])), await start({}, await logIn(recoveryCodes[1]))]
  const body = { current_password: PASSWORD, code: recoveryCodes[2] }
  t.equal(outcome(await post('totp/remove', body, { token: kept.pair.access_token })), '204')
  t.same([await use(kept.token), await use(other.token)], ['200', '401 TOKEN_REVOKED'])
  await app.guard.revokeAll(1)
  t.equal(await use(kept.token), '401 TOKEN_REVOKED')
})

t.test('isRevoked sees the actor', async (t) => {
  const banned = new Set()
  const isRevoked = ({ subject, actor }) => banned.has(subject) || banned.has(actor)
  const { app, start } = await actingSite(t, { core: { isRevoked } })
  const { token } = await start()
  banned.add('1')
  await assertRefused(t, app, token, 'TOKEN_REVOKED')
})

t.test('once it has expired, it does not shield the login that the body names', async (t) => {
  const wait = stopClock(t)
  const { start, post } = await actingSite(t)
  const { token, pair } = await start()
  wait(3600)
  await post('logout', { refresh_token: pair.refresh_token }, { token })
  t.equal((await post('refresh', { refresh_token: pair.refresh_token })).json().code, 'GATEHOUSE_TOKEN_REVOKED')
})

t.test('its logout ends only itself', async (t) => {
  const { app, start, post, use, told } = await actingSite(t, { routes: { prefix: '/auth', cookies: true } })
  const cookiesOf = (pair) => ({ access_token: pair.access_token, refresh_token: pair.refresh_token })
  const ways = [
    ({ token }) => [{}, { token }],
    ({ token, pair }) => [{}, { token, cookies: cookiesOf(pair) }],
    ({ token, pair }) => [{ token }, { cookies: cookiesOf(pair) }],
    ({ token, pair }) => [{ refresh_token: pair.refresh_token }, { token }]
  ]
  for (const way of each(t, ways)) {
    const started = await start()
    told()
    const answer = await post('logout', ...way(started))
    t.same([answer.statusCode, answer.cookies, told()], [204, [], ['login.ended 2 1']])
    t.same([await use(started.token), await use(started.pair)], ['401 TOKEN_REVOKED', '200'])
    const again = await post('logout', ...way(started))
    t.same([again.statusCode, again.cookies, await use(started.pair)], [204, [], '200'], 'also once it has ended')
  }

  const inCookie = await start()
  const answer = await post('logout', {}, { cookies: { ...cookiesOf(inCookie.pair), access_token: inCookie.token } })
  t.same(jarOf(answer), { access_token: '' }, 'only its own cookie is cleared')
  t.same([await use(inCookie.token), await use(inCookie.pair)], ['401 TOKEN_REVOKED', '200'])

  const hers = await start()
  await post('logout', {}, { token: hers.pair.access_token, cookies: { access_token: hers.token } })
  t.equal(await use(hers.pair), '401 TOKEN_REVOKED', 'a cookie does not stop a logout that names her token')

  const { pair, token } = await start()
  await post('logout', {}, { token: forged(token), cookies: cookiesOf(pair) })
  await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED', 'nor does a forged token')
})

t.test("the actor's cookies beside the header", async (t) => {
  const { app, rows, accounts, start, post, use } = await actingSite(t, {
    core: { from: ['header', 'cookie'], autoUpdate: true },
    routes: { prefix: '/auth', endReplacedLogin: true }
  })
  app.get('/both', { config: { guard: true }, onRequest: app.guard.protect({ from: ['cookie'] }) }, app.handler)
  const { pair, token } = await start()
  const answer = await assertAllowed(t, app, { token, cookies: { access_token: pair.access_token } })
  t.same([answer.json().subject, answer.cookies], ['2', []])
  for (const { access_token } of each(t, [pair, await accounts.login(rows[1])])) {
    await assertRefused(t, app, { url: '/both', token, cookies: { access_token } }, 'TOKEN_INVALID')
  }
  await post('login', { username: 'bob', password: PASSWORD }, { token })
  t.same([await use(token), await use(pair)], ['401 TOKEN_REVOKED', '200'], 'a login replaces only the token')
})

t.test('the events name the actor', async (t) => {
  const advance = stopClock(t)
  const { app, start, told, during } = await actingSite(t)
  const onRequest = app.guard.protect({ from: ['query', 'header'] })
  const preHandler = app.guard.protect('write')
  app.get('/many', { config: { guard: true }, onRequest, preHandler }, (request) => app.guard.enforce(request, true))
  app.get('/refusing', { config: { guard: 'read' } }, app.handler)
  app.get('/optional', { config: { guard: { optional: true, ignoreInvalid: true } } }, app.handler)
  app.get('/asking', (request) => Promise.all([app.guard.allows(request, true), app.guard.allows(request, 'write')]))
  app.get('/public', app.handler)
  const { pair, token } = await start({ lifespan: 60 })
  t.same(told(), ['login.started 1 null', 'impersonation.started 2 1'])
  const USED = 'impersonation.used 2 1'
  const toldOf = async (url, raw = token) => (await send(app, { url, token: raw })) && told()
  for (const url of each(t, ['/', '/many', '/optional', '/asking'])) t.same(await toldOf(url), [USED])
  t.same(await toldOf('/refusing'), [USED, 'access.refused 2 1'])
  t.same([await toldOf('/public'), await toldOf('/', pair.access_token)], [[], []])
  await during(token, () => app.guard.revokeAll('x'))
  t.same(told(), [USED, 'subject.revoked x 1'])

  t.same(await toldOf('/', forged(token)), ['token.refused null null'])
  await app.guard.revoke(token)
  t.same(told(), ['login.ended 2 1'])
  t.same(await toldOf('/optional'), ['token.refused 2 1'])
  advance(60)
  t.same(await toldOf('/'), ['token.refused 2 1'])
})

// Never regenerated: tokens of this form must open, and end, for good.
t.test('the sample', async (t) => {
  const { time, tokens, entries } = JSON.parse(
    readFileSync(new URL('../../fixtures/impersonation-1.json', import.meta.url))
  )
  stopClock(t)((time - Date.now()) / 1000)
  const store = memoryStore()
  for (const [key, value] of Object.entries(entries)) store.swap(key, null, value, 60_000)
  const { app } = await actingSite(t, { core: { store } })
  t.match(await app.guard.verify(tokens.live), { subject: '2', actor: '1', roles: ['member'], loginId: null })
  for (const name of each(t, ['loggedOut', 'ofEndedLogin', 'beforeActorCutoff'])) {
    await assertRefused(t, app, tokens[name], 'TOKEN_REVOKED')
  }
})
