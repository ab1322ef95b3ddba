import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  failure,
  foreignToken,
  guardedApp,
  jarOf,
  now,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'

const DAY = 86_400
const keepingApp = (t, options) => guardedApp(t, { rotate: false, ...options })
const oldRefreshToken = (claims) =>
  foreignToken({ sub: 7, type: 'refresh', jti: 'old', iat: now(), exp: now() + DAY, ...claims })
const REFRESH_TOKENS = {
  ours: async ({ guard }) => (await guard.issue({ sub: 7 })).refresh_token,
  "another library's": () => oldRefreshToken()
}

/** Two processes on one store, of which only one rotates. */
async function bothApps(t) {
  const store = memoryStore()
  return { rotating: (await buildApp(t, { store })).guard, keeping: (await keepingApp(t, { store })).guard }
}

t.test('rotate must be true or false', (t) => t.rejects(buildApp(t, { rotate: 'no' }), failure('CONFIG', /rotate/)))

for (const [whose, make] of Object.entries(REFRESH_TOKENS)) {
  t.test(`rotate: false, with a refresh token of ${whose}`, async (t) => {
    const pass = stopClock(t)

    t.test('it is given back each time, long after the grace, and by many at once', async (t) => {
      const app = await keepingApp(t)
      const refreshToken = await make(app)
      for (const count of [1, 1, 150]) {
        pass(1000)
        const pairs = await Promise.all(Array.from({ length: count }, () => app.guard.refresh(refreshToken)))
        t.same([...new Set(pairs.map((pair) => pair.refresh_token))], [refreshToken])
        await assertAllowed(t, app, pairs.at(-1).access_token)
      }
      await assertRefused(t, app, refreshToken, 'TOKEN_MISUSED')
    })

    t.test('each way to end the login ends all its tokens', async (t) => {
      const ways = [
        (guard, pair) => guard.revoke(pair.refresh_token),
        (guard, pair) => guard.revoke(pair.access_token),
        (guard) => guard.revokeAll(7),
        async (guard) => guard.endLogin(7, (await guard.logins(7))[0].id)
      ]
      for (const end of each(t, ways)) {
        const app = await keepingApp(t, { listLogins: true })
        const refreshToken = await make(app)
        const pairs = [await app.guard.refresh(refreshToken), await app.guard.refresh(refreshToken)]
        await end(app.guard, pairs[0])
        for (const pair of pairs) await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED')
        await t.rejects(app.guard.refresh(refreshToken), failure('TOKEN_REVOKED'))
      }
    })

    t.test('a blocklist that holds its jti can refuse its access tokens', async (t) => {
      const blocked = new Set()
      const app = await keepingApp(t, { isRevoked: ({ loginId }) => blocked.has(loginId) })
      const pair = await app.guard.refresh(await make(app))
      await assertAllowed(t, app, pair.access_token)
      blocked.add(claimsOf(pair.refresh_token).jti)
      await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED')
    })

    t.test('a refresh counts against idleTimeout, and shows in the list', async (t) => {
      const app = await keepingApp(t, { idleTimeout: '30m', listLogins: true })
      const refreshToken = await make(app)
      for (let turn = 0; turn < 3; turn++) {
        pass(1700)
        await app.guard.refresh(refreshToken)
        const times = (await app.guard.logins(7)).map((login) => [+login.refreshedAt, +login.expiresAt])
        t.same(times, [[Date.now(), Date.now() + 1_800_000]])
      }
      pass(1800)
      await t.rejects(app.guard.refresh(refreshToken), failure('REFRESH_EXPIRED'))
    })

    t.test('it is used up once rotation is switched on', async (t) => {
      const { rotating, keeping } = await bothApps(t)
      const refreshToken = await make({ guard: keeping })
      await keeping.refresh(refreshToken)
      pass(60)
      t.not((await rotating.refresh(refreshToken)).refresh_token, refreshToken)
      pass(60)
      await t.rejects(rotating.refresh(refreshToken), failure('REFRESH_REUSED'))
    })

    t.test('one that was used up stays so, however lately its successor was used', async (t) => {
      const { rotating, keeping } = await bothApps(t)
      const used = await make({ guard: rotating })
      const { refresh_token: latest } = await rotating.refresh(used)
      pass(60)
      const pair = await keeping.refresh(latest)
      t.equal(pair.refresh_token, latest)
      t.throws(() => keeping.setCookies({}, { ...pair, access_token: 'no token' }), failure('CONFIG'))
      await new Promise(setImmediate)
      await t.rejects(keeping.refresh(used), failure('REFRESH_REUSED'))
    })

    t.test('one in its grace period is traded for one that lasts', async (t) => {
      const { rotating, keeping } = await bothApps(t)
      const used = await make({ guard: rotating })
      await rotating.refresh(used)
      const { refresh_token: next } = await keeping.refresh(used)
      pass(60)
      t.equal((await keeping.refresh(next)).refresh_token, next)
    })
  })
}

t.test('a token whose successor was in doubt is used up once that successor is kept', async (t) => {
  const pass = stopClock(t)
  const { rotating, keeping } = await bothApps(t)
  const { refresh_token: used } = await rotating.issue({ sub: 7 })
  const pair = await rotating.refresh(used)
  t.throws(() => rotating.setCookies({}, { ...pair, access_token: 'no token' }))
  await new Promise(setImmediate)
  pass(60)
  await keeping.refresh(pair.refresh_token)
  await t.rejects(keeping.refresh(used), failure('REFRESH_REUSED'))
})

t.test("a logout by access token is remembered for as long as another library's refresh token lasts", async (t) => {
  const pass = stopClock(t)
  for (const life of each(t, [90 * DAY, undefined])) {
    const { guard } = await keepingApp(t, { refreshLifespan: '1d', requireExpiry: false, listLogins: true })
    const refreshToken = await oldRefreshToken({ exp: life && now() + life })
    const pair = await guard.refresh(refreshToken)
    pass(2 * DAY)
    t.equal((await guard.logins(7)).length, 1)
    await guard.revoke(pair.access_token)
    pass(80 * DAY)
    await t.rejects(guard.refresh(refreshToken), failure('TOKEN_REVOKED'))
  }
})

t.test('a login still ends after refreshLifespan', async (t) => {
  const pass = stopClock(t)
  const { guard } = await keepingApp(t, { refreshLifespan: '1h' })
  const { refresh_token: refreshToken } = await guard.issue({ sub: 7 })
  pass(3590)
  t.equal((await guard.refresh(refreshToken)).expires_in, 10)
  pass(10)
  await t.rejects(guard.refresh(refreshToken), failure('REFRESH_EXPIRED'))
})

t.test('a store that cannot be written to gives 503, and the token works afterwards', async (t) => {
  const store = hookedStore()
  const { guard } = await keepingApp(t, { store })
  const { refresh_token: refreshToken } = await guard.issue({ sub: 7 })
  store.before = (method) => method === 'swap' && Promise.reject(new Error('down'))
  await t.rejects(guard.refresh(refreshToken), failure('UNAVAILABLE'))
  store.before = undefined
  t.equal((await guard.refresh(refreshToken)).refresh_token, refreshToken)
})

t.test('in cookies, each refresh follows the account and is checked for its origin', async (t) => {
  const pass = stopClock(t)
  const { post, logIn, rows } = await quickApp(t, {
    core: { rotate: false, from: ['cookie'] },
    routes: { prefix: '/auth', cookies: true }
  })
  const cookies = jarOf(await logIn('ada', PASSWORD))
  for (const roles of [[], ['editor']]) {
    pass(60)
    rows[0].roles = roles
    const next = jarOf(await post('refresh', {}, { cookies }))
    t.same([claimsOf(next.access_token).roles, next.refresh_token], [roles, cookies.refresh_token])
  }
  const headers = { 'sec-fetch-site': 'cross-site' }
  t.equal(outcome(await post('refresh', {}, { cookies, headers })), '403 CROSS_ORIGIN')
  rows[0].active = false
  t.equal(outcome(await post('refresh', {}, { cookies })), '403 USER_INVALID')
})

t.test("a step-up takes the place of another library's login, even one without end", async (t) => {
  for (const exp of each(t, [now() + DAY, undefined])) {
    const { post, use } = await quickApp(t, {
      core: { rotate: false, requireExpiry: false },
      routes: { prefix: '/auth', stepUp: true }
    })
    const refresh = (refreshToken) => post('refresh', { refresh_token: refreshToken })
    const old = (await refresh(await oldRefreshToken({ sub: 1, exp }))).json()
    const next = (await post('step-up', { password: PASSWORD }, { token: old.access_token })).json()
    t.equal(await use(next), '200')
    t.ok(claimsOf(next.refresh_token).exp <= now() + 30 * DAY, 'within refreshLifespan')
    t.equal((await refresh(next.refresh_token)).json().refresh_token, next.refresh_token)
    t.equal(outcome(await refresh(old.refresh_token)), '401 TOKEN_REVOKED')
  }
})

t.test('a retry_key from before the switch no longer works once the next token is kept', async (t) => {
  const pass = stopClock(t)
  const store = memoryStore()
  const rotating = await quickApp(t, { core: { store } })
  const keeping = await quickApp(t, { core: { store, rotate: false } })
  const body = { refresh_token: (await rotating.logIn()).json().refresh_token, retry_key: 'a random key of the client' }
  const next = (await rotating.post('refresh', body)).json()
  pass(60)
  t.equal(outcome(await keeping.post('refresh', { refresh_token: next.refresh_token })), '200')
  t.equal(outcome(await keeping.post('refresh', body)), '401 REFRESH_REUSED')
})

t.test("every event names the login of another library's refresh token by one id", async (t) => {
  const pass = stopClock(t)
  const told = []
  const onEvent = ({ type, loginId }) => type.startsWith('login.') && told.push(`${type} ${loginId}`)
  const { post } = await quickApp(t, { core: { rotate: false, onEvent } })
  const body = { refresh_token: await oldRefreshToken({ sub: 1 }) }
  t.same([outcome(await post('refresh', body)), outcome(await post('logout', body))], ['200', '204'])
  t.same(told.splice(0), ['login.refreshed old', 'login.ended old'])

  const { guard } = await buildApp(t, { onEvent })
  await guard.refresh(body.refresh_token)
  pass(60)
  await t.rejects(guard.refresh(body.refresh_token), failure('REFRESH_REUSED'))
  t.same(told, ['login.refreshed old', 'login.reused old'])
})

t.test(
  "another library's refresh token is revoked for good, whatever it lacks and whenever it was traded",
  async (t) => {
    const pass = stopClock(t)
    const lacking = [{}, { jti: undefined }, { exp: undefined }, { jti: undefined, exp: undefined, iat: undefined }]
    for (const lacks of each(t, lacking)) {
      for (const trades of [0, 2]) {
        const app = await keepingApp(t, { requireExpiry: false, refreshLifespan: '1h' })
        const [refreshToken, other] = [
          await oldRefreshToken(lacks),
          await oldRefreshToken({ ...lacks, sub: 8, jti: 'b' })
        ]
        const pairs = await Promise.all(Array.from({ length: trades }, () => app.guard.refresh(refreshToken)))
        await app.guard.revoke(refreshToken)
        for (const pair of pairs) await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED')
        pass(DAY - 1)
        await t.rejects(app.guard.refresh(refreshToken), failure('TOKEN_REVOKED'))
        await assertAllowed(t, app, (await app.guard.refresh(other)).access_token)
      }
    }
  }
)

t.test('a token whose successor never arrived is traded for one that lasts', async (t) => {
  const pass = stopClock(t)
  const { rotating, keeping } = await bothApps(t)
  const { refresh_token: used } = await rotating.issue({ sub: 7 })
  const lost = await rotating.refresh(used)
  t.throws(() => rotating.setCookies({}, { ...lost, access_token: 'no token' }))
  await new Promise(setImmediate)
  pass(60)
  const { refresh_token: next } = await keeping.refresh(used)
  pass(60)
  t.equal((await keeping.refresh(next)).refresh_token, next)
  t.not(claimsOf(next).jti, claimsOf(next).gh.login, 'blocking its jti does not block the login')
  t.not(claimsOf(used).jti, claimsOf(used).gh.login, 'nor does blocking a token that rotates')
})

t.test('a refresh in the same moment as the last writes nothing, unless an earlier token would live on', async (t) => {
  const pass = stopClock(t)
  const store = hookedStore()
  const rotating = await quickApp(t, { core: { store } })
  const { guard } = await keepingApp(t, { store })
  for (const retryKey of each(t, [undefined, 'a random key of the client'])) {
    const body = { refresh_token: (await rotating.logIn()).json().refresh_token, retry_key: retryKey }
    await guard.refresh(body.refresh_token)
    store.before = (method) => method === 'swap' && Promise.reject(new Error('No write was needed'))
    await guard.refresh(body.refresh_token)
    store.before = undefined

    const next = (await rotating.post('refresh', body)).json()
    if (retryKey === undefined) t.throws(() => rotating.app.guard.setCookies({}, { ...next, access_token: 'no token' }))
    await new Promise(setImmediate)
    await guard.refresh(next.refresh_token)
    pass(60)
    t.equal(outcome(await rotating.post('refresh', body)), '401 REFRESH_REUSED')
  }
})
