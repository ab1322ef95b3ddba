import { setTimeout as sleep } from 'node:timers/promises'
import { inTenant, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { claimsOf, failure, foreignToken, jarOf, now, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { amrOf, codeOf, totpApp, wrongCodeOf } from '../../support/totp.js'

const routes = { prefix: '/auth', stepUp: true }

function withStepUp(site) {
  site.app.get('/strong', { config: { guard: stepUp({ within: '5m' }) } }, site.app.handler)
  return {
    ...site,
    stepUp: (given, body = { password: PASSWORD }) =>
      site.post('step-up', body, { token: given.access_token ?? given }),
    useStrong: async ({ access_token: token }) => outcome(await send(site.app, { url: '/strong', token }))
  }
}

t.test("a new pair with a new auth_time takes the old login's place", async (t) => {
  const wait = stopClock(t)
  const site = withStepUp(
    await quickApp(t, {
      routes: { ...routes, logins: true },
      core: { listLogins: true, issuer: 'me', audience: 'api' }
    })
  )
  const [old, other] = [(await site.logIn()).json(), (await site.logIn()).json()]
  wait(600)
  t.equal(await site.useStrong(old), '401 STEP_UP_REQUIRED')
  site.rows[0].roles = ['editor']
  const next = (await site.stepUp(old)).json()
  t.match(claimsOf(next.access_token), { auth_time: now(), amr: ['pwd'], roles: ['editor'], aud: 'api' })
  t.same([await site.useStrong(next), await site.use(old), await site.use(other)], ['200', '401 TOKEN_REVOKED', '200'])
  t.equal(outcome(await site.post('refresh', old)), '401 TOKEN_REVOKED')
  t.equal((await site.app.guard.logins(1)).length, 2)
  t.equal(claimsOf(next.refresh_token).exp, claimsOf(old.refresh_token).exp, 'the login ends when it would have')
  site.rows[0].roles = ['editor', 'admin']
  t.same(
    claimsOf((await site.post('refresh', next)).json().access_token).roles,
    ['editor', 'admin'],
    'it is a full login still'
  )
})

t.test('a wrong password is throttled, and leaves the login as it is', async (t) => {
  const site = withStepUp(await quickApp(t, { routes }))
  const old = (await site.logIn()).json()
  const outcomes = []
  for (let guess = 0; guess < 6; guess++) outcomes.push(outcome(await site.stepUp(old, { password: 'wrong' })))
  t.same(outcomes, [...Array(5).fill('401 CREDENTIALS_INVALID'), '429 THROTTLED'])
  t.same([outcome(await site.stepUp(old)), await site.use(old)], ['429 THROTTLED', '200'])
})

t.test('it needs the option, a login, a password and a user who may log in', async (t) => {
  const off = withStepUp(await quickApp(t))
  const pair = (await off.logIn()).json()
  t.same([(await off.stepUp(pair)).statusCode, amrOf(pair)], [404, undefined])
  const site = withStepUp(await quickApp(t, { routes }))
  const old = (await site.logIn()).json()
  t.equal(outcome(await site.post('step-up', { password: PASSWORD })), '401 TOKEN_MISSING')
  t.equal(outcome(await site.stepUp(old.refresh_token)), '401 TOKEN_MISUSED')
  t.equal((await site.stepUp(old, {})).statusCode, 400)
  site.rows[0].active = false
  t.equal(outcome(await site.stepUp(old)), '403 USER_INVALID')
  const claiming = await quickApp(t, { routes, claims: () => ({ amr: ['mfa'] }) })
  await t.rejects(claiming.accounts.login(claiming.rows[0]), failure('CLAIM_COLLISION', /routes.stepUp/))
})

t.test('a second factor needs its code, and gives mfa for as long as the user has it', async (t) => {
  const wait = stopClock(t)
  const site = withStepUp(await totpApp(t, { routes }))
  const { secret } = await site.enrol()
  wait(30)
  const old = (await site.withCode(codeOf(secret))).json()
  t.same(amrOf(old), ['pwd', 'otp', 'mfa'])
  t.equal(outcome(await site.stepUp(old)), '401 CODE_REQUIRED')
  for (const code of each(t, [wrongCodeOf(secret), codeOf(secret)])) {
    t.equal(outcome(await site.stepUp(old, { password: PASSWORD, code })), '401 CODE_INVALID')
  }
  wait(30)
  const next = (await site.stepUp(old, { password: PASSWORD, code: codeOf(secret) })).json()
  t.same(amrOf(next), ['pwd', 'otp', 'mfa'])
  site.rows[0].totp = null
  t.same(amrOf((await site.post('refresh', next)).json()), ['pwd'])
})

t.test('a limited login keeps its limits, also after a refresh', async (t) => {
  stopClock(t)
  const claims = () => ({ tenants: { acme: ['admin'], beta: ['admin'] } })
  const site = withStepUp(await quickApp(t, { routes, claims }))
  const { guard } = site.app
  const own = { sub: 1, tenants: { acme: ['admin'] }, kiosk: true, acr: 'gold', amr: ['mfa'] }
  const options = { roles: [], scopes: ['read'], lifespan: '2m' }
  for (const [old, seconds] of each(t, [
    [await guard.issue(own, { ...options, refreshLifespan: '1h' }), 3600],
    [guard.sign(own, { ...options, renewable: true, refreshLifespan: '1h' }), 3600],
    [guard.sign({ ...own, fresh: true }, options), 120]
  ])) {
    const next = (await site.stepUp(old)).json()
    for (const pair of [next, (await site.post('refresh', next)).json()]) {
      const { roles, scp, tenants, kiosk, acr, amr, fresh, gh } = claimsOf(pair.access_token)
      t.strictSame(
        { roles, scp, tenants, kiosk, acr, amr, fresh, full: gh.full, until: gh.until, life: pair.expires_in },
        {
          roles: [],
          scp: ['read'],
          tenants: own.tenants,
          kiosk: true,
          acr: undefined,
          amr: ['pwd'],
          fresh: undefined,
          full: undefined,
          until: now() + seconds,
          life: 120
        }
      )
    }
    t.equal(await site.use(old), '401 TOKEN_REVOKED')
  }
})

t.test("another library's token becomes a whole login, and onRefresh has its say", async (t) => {
  const site = withStepUp(await quickApp(t, { routes, core: { onRefresh: () => ({ scopes: [] }) } }))
  const next = (await site.stepUp(await foreignToken({ sub: '1' }))).json()
  t.match(claimsOf(next.access_token), { roles: ['admin'], scp: { length: 0 }, gh: { full: true } })
  t.ok(claimsOf(next.refresh_token).exp > now() + 86_400)
})

t.test('tenants that onRefresh takes away stay away, and come back with a later refresh', async (t) => {
  const all = () => ({ acme: [], beta: [] })
  let changes = { claims: { tenants: { acme: [] } } }
  const core = { memberships: all, onRefresh: () => changes }
  const site = withStepUp(await quickApp(t, { routes, core, claims: () => ({ tenants: all(), acr: 'staff' }) }))
  site.app.get('/:org', { config: { guard: inTenant('params:org') } }, site.app.handler)
  const inBeta = async ({ access_token: token }) => outcome(await send(site.app, { url: '/beta', token }))
  const once = (await site.stepUp((await site.logIn()).json())).json()
  t.same([await inBeta(once), claimsOf(once.access_token).acr], ['403 FORBIDDEN', 'staff'])
  const twice = (await site.stepUp(once)).json()
  changes = undefined
  t.equal(await inBeta((await site.post('refresh', twice)).json()), '200')
})

t.test('one login gives one new login, and none once it has ended', async (t) => {
  let meanwhile
  // Slow, so that all three have looked at the old login before one ends it.
  const store = hookedStore()
  store.before = (method, [key]) => method === 'swap' && key.includes(':revoked:') && sleep(30)
  const site = withStepUp(
    await quickApp(t, { routes, core: { store, listLogins: true, onRefresh: () => meanwhile?.() } })
  )
  const old = (await site.logIn()).json()
  const outcomes = (await Promise.all([1, 2, 3].map(() => site.stepUp(old)))).map(outcome)
  t.same(
    [outcomes.sort(), (await site.app.guard.logins(1)).length],
    [['200', '401 TOKEN_REVOKED', '401 TOKEN_REVOKED'], 1]
  )
  meanwhile = () => site.app.guard.revokeAll(1)
  t.equal(outcome(await site.stepUp((await site.logIn()).json())), '401 TOKEN_REVOKED')
})

t.test('in cookie mode the cookies are replaced, and the old token does not slide', async (t) => {
  const wait = stopClock(t)
  const site = await quickApp(t, { routes: { ...routes, cookies: true }, core: { autoUpdate: true, from: ['cookie'] } })
  const cookies = jarOf(await site.logIn())
  wait(600)
  const response = await site.post('step-up', { password: PASSWORD }, { cookies })
  t.same([Object.keys(response.json()), response.cookies.length], [['expires_in'], 2])
  t.equal(claimsOf(jarOf(response).access_token).auth_time, now())
  const elsewhere = { cookies: jarOf(response), headers: { origin: 'https://example.com' } }
  t.equal(outcome(await site.post('step-up', { password: PASSWORD }, elsewhere)), '403 CROSS_ORIGIN')
})

t.test('if the old login cannot be ended there is no new one, and a reset meanwhile wins', async (t) => {
  const store = hookedStore()
  const site = withStepUp(await quickApp(t, { routes, core: { store, listLogins: true } }))
  const old = (await site.logIn()).json()
  store.before = (method, [key]) => {
    if (method === 'swap' && key.includes(':revoked:')) throw new Error('down')
  }
  t.equal(outcome(await site.stepUp(old)), '503 UNAVAILABLE')
  store.before = undefined
  t.same([await site.use(old), (await site.app.guard.logins(1)).length], ['200', 1])
  store.before = (_method, [key]) => {
    if (key.includes('account')) site.rows[0].passwordHash = 'pbkdf2:sha256:1$salt$00'
  }
  t.equal(outcome(await site.stepUp(old)), '401 CREDENTIALS_INVALID')
})
