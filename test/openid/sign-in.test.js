import formbody from '@fastify/formbody'
import swagger from '@fastify/swagger'
import { memoryStore } from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import openid from 'fastify-gatehouse/openid'
import t from 'tap'
import { hookedStore, NEW_PASSWORD, outcome, usersTable } from '../support/accounts.js'
import { bearer, buildApp, claimsOf, collectLogs, SECRET, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { browserOn, endOf, fragmentOf, ORIGIN, signInApp } from '../support/sign-in.js'
import { CLIENT, mockProvider } from '../support/sign-in-provider.js'

const FROM_PROVIDER = { origin: 'https://id.example.com', 'sec-fetch-site': 'cross-site' }

/** Posts the answer as a browser does from another site: without its Lax cookies. */
function postAnswer(browser, url) {
  const headers = { ...FROM_PROVIDER, 'content-type': 'application/x-www-form-urlencoded' }
  const [path, body] = url.split('?')
  return browser.go(path, { method: 'POST', body, headers, withCookies: false })
}

t.test('a sign-in gives a ticket, and the ticket a pair', async (t) => {
  const { browser, provider, found, use } = await signInApp(t)
  const asked = { return_to: '/docs?page=2', prompt: 'login', login_hint: 'a&b=c', max_age: '60', scope: 'admin' }
  const response = await browser.request(`/auth/sign-in/acme?${new URLSearchParams(asked)}`)
  t.match(response.headers, {
    'cache-control': 'no-store',
    'set-cookie': /^__Host-sign_in_[\w-]{8}=[\w-]{43}; Max-Age=1200; Path=\/; HttpOnly; Secure; SameSite=Lax$/
  })
  const { state, nonce, code_challenge, ...rest } = Object.fromEntries(new URL(response.headers.location).searchParams)
  t.equal(new Set([state, nonce, code_challenge].filter((value) => value?.length >= 43)).size, 3)
  t.same(rest, {
    prompt: 'login',
    login_hint: 'a&b=c',
    max_age: '60',
    scope: 'openid email profile',
    redirect_uri: `${ORIGIN}/auth/sign-in/acme/callback`,
    code_challenge_method: 'S256',
    client_id: CLIENT.clientId,
    response_type: 'code'
  })
  const end = await browser.go(provider.approve(response.headers.location))
  t.match(end, /^https:\/\/app\.example\.com\/docs\?page=2#ticket=[\w-]{43}$/)
  t.match(found, [
    { provider: 'acme', issuer: provider.issuer, subject: 'ada-1', email: 'ada@example.com', claims: { nonce } }
  ])
  const pair = (await browser.exchange(end)).json()
  t.match(claimsOf(pair.access_token), { sub: '1', roles: ['admin'] })
  t.equal(await use(pair), '200')
})

t.test('with routes.cookies the callback sets them, and can end the login that it replaces', async (t) => {
  const { browser, signIn, use } = await signInApp(t, { cookies: true, routes: { endReplacedLogin: true } })
  t.equal(await signIn({ return_to: '/docs#part' }), `${ORIGIN}/docs#part`)
  t.equal((await browser.request('/auth/me')).json().username, 'ada')
  const first = browser.jar.get('access_token')
  await signIn()
  t.same([await use(first), await use(browser.jar.get('access_token'))], ['401 TOKEN_REVOKED', '200'])
  t.equal(outcome(await browser.post('refresh')), '200')
})

t.test('a form_post answer works without its cookies, and its code is in no URL', async (t) => {
  const site = await signInApp(t, { cookies: true, acme: { parameters: { response_mode: 'form_post' } } })
  const { browser, provider } = site
  const location = await browser.begin()
  t.equal(new URL(location).searchParams.get('response_mode'), 'form_post')
  const relay = await postAnswer(browser, provider.approve(location))
  t.match(relay, /^https:\/\/app\.example\.com\/auth\/sign-in\/acme\/callback\?posted=[\w-]+$/)
  t.notMatch(Buffer.from(relay.split('=')[1], 'base64url').toString(), /code/)
  await site.assertFails(t, () => site.newBrowser().go(relay), 'CREDENTIALS_INVALID')
  t.equal(await browser.go(relay, { headers: FROM_PROVIDER }), `${ORIGIN}/`)
  t.ok(browser.jar.has('access_token'))

  const cancelled = provider.approve(await browser.begin(), { code: undefined, error: 'access_denied' })
  t.equal(endOf(await browser.go(await postAnswer(browser, cancelled))), 'access_denied')
  const twice = `${provider.approve(await browser.begin())}&code=another`
  await site.assertFails(t, async () => browser.go(await postAnswer(browser, twice)), 'CREDENTIALS_INVALID')
  const huge = provider.approve(await browser.begin(), { code: 'x'.repeat(8000) })
  await site.assertFails(t, () => postAnswer(browser, huge), 'CREDENTIALS_INVALID')
  const list = await browser.post('sign-in/acme/callback', [])
  await site.assertFails(t, () => browser.go(list.headers.location), 'CREDENTIALS_INVALID')
})

t.test('beside the app’s own parsers, defaultGuard and OpenAPI, and without the ready-made routes', async (t) => {
  for (const hasParser of each(t, [false, true])) {
    const [app, provider, { users }] = [await buildApp(t, { defaultGuard: true }), mockProvider(), usersTable()]
    if (hasParser) await app.register(formbody)
    await app.register(swagger, { openapi: {} })
    await app.register(accounts, { users })
    const options = { origin: ORIGIN, providers: { acme: provider.options }, findUser: () => users.identify('1') }
    await app.register(async (scope) => scope.register(openid, options), { prefix: '/auth/' })
    app.post('/form', { config: { guard: false } }, async ({ body }) => body)
    const browser = browserOn((request) => app.inject(request))
    const end = await browser.go(await postAnswer(browser, provider.approve(await browser.begin())))
    t.equal(outcome(await browser.exchange(end)), '200')
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    t.equal(
      (await app.inject({ method: 'POST', url: '/form', headers, body: 'a=1' })).statusCode,
      hasParser ? 200 : 415
    )
    const { paths } = app.swagger()
    t.same(
      Object.keys(paths).filter((path) => path !== '/form'),
      ['/auth/sign-in/{provider}', '/auth/sign-in/{provider}/callback', '/auth/sign-in/exchange']
    )
    t.match(paths['/auth/sign-in/{provider}'].get.parameters[0], { name: 'return_to', in: 'query' })
  }
})

t.test('tabs that begin at once all work, and cookies do not pile up', async (t) => {
  const { browser, provider } = await signInApp(t)
  const tabs = await Promise.all(['/a', '/b'].map((return_to) => browser.begin({ return_to })))
  for (let count = 0; count < 30; count++) await browser.begin()
  t.equal(browser.jar.size, 2)
  const ends = await Promise.all(tabs.map((location) => browser.go(provider.approve(location))))
  t.match(ends, [/\/a#ticket=/, /\/b#ticket=/])
  for (const end of ends) t.equal(outcome(await browser.exchange(end)), '200')
  browser.jar.clear()
  await Promise.all(Array.from({ length: 30 }, () => browser.begin()))
  await browser.begin()
  t.equal(browser.jar.size, 20)
})

t.test('the cookie follows the scheme and the app’s sameSite', async (t) => {
  for (const [origin, sameSite, expected] of each(t, [
    ['http://localhost:3000', 'none', /^sign_in_.*HttpOnly; SameSite=Lax$/],
    [ORIGIN, 'strict', /Secure; SameSite=Lax$/],
    [ORIGIN, 'none', /Secure; SameSite=None$/]
  ])) {
    const { browser } = await signInApp(t, { core: { cookie: { sameSite } }, options: { origin } })
    t.match((await browser.request('/auth/sign-in/acme')).headers['set-cookie'], expected)
  }
})

t.test('a stranger writes nothing to the store', async (t) => {
  const store = hookedStore()
  const { browser, provider } = await signInApp(t, { core: { store } })
  const writes = []
  store.before = (method) => method === 'get' || writes.push(method)
  t.equal(endOf(await browser.go(provider.approve(await browser.begin(), { code: 'made-up' }))), 'CREDENTIALS_INVALID')
  t.equal(outcome(await browser.exchange(`${ORIGIN}/#ticket=made-up`)), '401 CREDENTIALS_INVALID')
  t.same(writes, [])
})

t.test('an answer starts no login', async (t) => {
  const advance = stopClock(t)
  const site = await signInApp(t, { cookies: true })
  const { browser, provider } = site
  const answer = async (more) => provider.approve(await browser.begin({ return_to: '/back' }), more)
  const refused = (t, url, who = browser) => site.assertFails(t, () => who.go(url), 'CREDENTIALS_INVALID')

  await t.test('in another browser, and its own can still finish', async (t) => {
    const [url, victim] = [await answer(), site.newBrowser()]
    await refused(t, url, victim)
    await victim.begin()
    await refused(t, url, victim)
    t.equal(provider.count('token'), 0)
    t.equal(await browser.go(url), `${ORIGIN}/back`)
  })

  await t.test('by a cookie that a sibling subdomain has planted', async (t) => {
    const [url, victim] = [await answer(), site.newBrowser()]
    for (const [name, value] of browser.jar) victim.jar.set(name.replace('__Host-', ''), value)
    await refused(t, url, victim)
  })

  await t.test('a second time, or twice at once', async (t) => {
    const url = await answer()
    t.same((await Promise.all([browser.go(url), browser.go(url)])).map(endOf).sort(), ['CREDENTIALS_INVALID', 'done'])
    const calls = provider.count('token')
    await refused(t, url)
    t.equal(provider.count('token'), calls)
  })

  await t.test('at another provider’s callback, which is not shown the code', async (t) => {
    const calls = provider.count('token')
    await refused(t, (await answer()).replace('/acme/', '/other/'))
    t.equal(provider.count('token'), calls)
  })

  await t.test('with the code of another sign-in', async (t) => {
    const stolen = new URL(provider.approve(await site.newBrowser().begin())).searchParams.get('code')
    await refused(t, await answer({ code: stolen }))
  })

  await t.test('that names another issuer, or has a state that is not ours', async (t) => {
    await refused(t, await answer({ iss: 'https://evil.example.com' }))
    for (const state of each(t, [undefined, '', 'x', 'x'.repeat(300)])) await refused(t, await answer({ state }))
    await refused(
      t,
      (await answer()).replace(/state=(.)/, (_, first) => `state=${first === 'A' ? 'B' : 'A'}`)
    )
    await refused(t, '/auth/sign-in/acme/callback?posted=x')
    t.match(site.events.at(-1), { type: 'credentials.refused', subject: null, code: 'GATEHOUSE_CREDENTIALS_INVALID' })
  })

  await t.test('after 15 minutes', async (t) => {
    const [inTime, late] = [await answer(), await answer()]
    advance(899)
    t.equal(endOf(await browser.go(inTime)), 'done')
    advance(1)
    await site.assertFails(t, () => browser.go(late), 'TOKEN_EXPIRED')
    t.equal(await browser.go(late), `${ORIGIN}/back#error=GATEHOUSE_TOKEN_EXPIRED`)
  })
})

t.test('a reset or revokeAll refuses a sign-in that had begun, and its ticket', async (t) => {
  const site = await signInApp(t)
  const { browser, provider, app } = site
  for (const end of each(t, [
    () => app.guard.revokeAll(1),
    async () => app.accounts.resetPassword(await site.resetToken(), NEW_PASSWORD)
  ])) {
    const [keptBack, ticket] = [provider.approve(await browser.begin()), await site.signIn()]
    await end()
    t.equal(endOf(await browser.go(keptBack)), 'TOKEN_REVOKED')
    t.equal(outcome(await browser.exchange(ticket)), '401 TOKEN_REVOKED')
  }
  t.same(site.eventsOf('login.started'), [])
  t.equal(await site.use(await site.pair()), '200')
})

t.test('the login is listed, and begins at its start, however long the sign-in took', async (t) => {
  const advance = stopClock(t)
  const { app, browser, provider } = await signInApp(t, {
    core: { idleTimeout: '5m', lifespan: '1m', listLogins: true },
    routes: { logins: true }
  })
  const location = await browser.begin()
  advance(600)
  const end = await browser.go(provider.approve(location))
  advance(200)
  const pair = (await browser.exchange(end, undefined, { headers: { 'user-agent': 'Firefox' } })).json()
  const logins = await browser.request('/auth/logins', { headers: bearer(pair.access_token) })
  t.match(logins.json(), [{ device: 'Firefox', started_at: new Date(Date.now()).toISOString() }])
  advance(200)
  await t.resolves(app.guard.refresh(pair.refresh_token))
})

t.test('findUser, the user’s state and allowLogin can each refuse', async (t) => {
  let [give, allowed] = [null, 'openid:acme']
  const site = await signInApp(t, {
    cookies: true,
    allowLogin: (_user, method) => method === allowed,
    options: { findUser: async () => give() }
  })
  for (const [findUser, expected] of each(t, [
    [() => null, 'USER_MISSING'],
    [() => undefined, 'USER_MISSING'],
    [() => ({ id: 7 }), 'USER_MISSING'],
    [() => ({}), 'CONFIG'],
    [() => Promise.reject(new Error('database down')), 'UNAVAILABLE'],
    [() => Object.assign(site.rows[0], { active: false }), 'USER_INVALID']
  ])) {
    give = findUser
    t.equal(endOf(await site.signIn()), expected)
  }
  give = () => Object.assign(site.rows[0], { active: true })
  allowed = 'openid:other'
  t.equal(endOf(await site.signIn()), 'USER_INVALID')
  t.same(site.eventsOf('login.started'), [])
  allowed = 'openid:acme'
  t.equal(endOf(await site.signIn()), 'done')
  allowed = 'password'
  t.equal(outcome(await site.browser.post('refresh')), '403 USER_INVALID')
})

t.test('another process finishes a sign-in, also during a change of keys, but another app does not', async (t) => {
  const [store, provider] = [memoryStore(), mockProvider()]
  const newKey = { kid: 'new', secret: 'the-next-secret-of-at-least-32-bytes' }
  const [old, rotated, stranger] = await Promise.all(
    [{}, { keys: [newKey, { kid: 'old', secret: SECRET }] }, { keys: [newKey] }].map((core) =>
      signInApp(t, { provider, core: { store, ...core } })
    )
  )
  const via = (site) => ({ via: (request) => site.app.inject(request) })
  const url = provider.approve(await old.browser.begin())
  t.equal(endOf(await old.browser.go(url, via(stranger))), 'CREDENTIALS_INVALID')
  t.equal(outcome(await old.browser.exchange(await old.browser.go(url, via(rotated)))), '200')
})

t.test('no code, token, ticket or secret reaches the log, an event or the store', async (t) => {
  const { lines, server } = collectLogs()
  server.logger.serializers = { req: ({ url, query }) => ({ url, query }) }
  const [inner, stored] = [memoryStore(), []]
  const store = { ...inner, swap: (...args) => stored.push(args) && inner.swap(...args) }
  const { browser, provider, signIn, events, app } = await signInApp(t, { server, core: { store } })
  await app.inject('/?kept=1')
  const end = await signIn()
  await browser.exchange(end)
  provider.claims = { aud: 'another' }
  await signIn()
  for (const body of ['{"access_token":"the-access-token"}', 'the-access-token']) {
    provider.answers.token = () => new Response(body, { headers: { 'content-type': 'application/json' } })
    await signIn()
  }
  const written = JSON.stringify([lines, events, stored])
  t.match(written, /kept=1.*sign-in\/acme\/callback.*unexpected JWT \W+aud/)
  for (const secret of each(t, [
    'code-',
    'the-access',
    'eyJ',
    'odd',
    fragmentOf(end).ticket,
    ...browser.jar.values()
  ])) {
    t.notOk(written.includes(secret))
  }
})
