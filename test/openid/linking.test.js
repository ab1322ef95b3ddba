import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { NEW_PASSWORD, outcome } from '../support/accounts.js'
import { bearer, claimsOf, collectLogs, send, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { endOf, ORIGIN, signInApp } from '../support/sign-in.js'
import { codeOf } from '../support/totp.js'

async function linkingApp(t, options) {
  const linked = []
  const link = async (user, identity) => (identity.subject === 'taken' ? false : void linked.push([user.id, identity]))
  const site = await signInApp(t, { options: { link }, ...options })
  const ask = (token, body = {}, path = 'link/acme') => site.browser.post(path, body, { headers: bearer(token) })
  return {
    ...site,
    linked,
    ask,
    token: async () => (await site.logIn()).json().access_token,
    /** Gives the URL of the provider's answer. */
    beginLink: async (...args) => site.provider.approve((await ask(...args)).json().url)
  }
}

t.test('linking calls link, mails her, and starts no login', async (t) => {
  const site = await linkingApp(t)
  const { browser, provider } = site
  const token = await site.token()
  const url = await site.beginLink(token, { return_to: '/settings#ways' })
  t.equal(await browser.go(url), `${ORIGIN}/settings#ways`)
  t.match(site.linked, [[1, { provider: 'acme', issuer: provider.issuer, subject: 'ada-1', email: 'ada@example.com' }]])
  t.same([site.found, site.eventsOf('login.started').length], [[], 1])
  t.match(site.eventsOf('identity.linked'), [{ subject: '1', provider: 'acme', issuer: provider.issuer }])
  t.match(await eventually(() => site.outbox.shift()), { to: 'ada@example.com', text: /acme/ })
  t.equal(endOf(await browser.go(url)), 'CREDENTIALS_INVALID', 'only once')

  provider.claims = { sub: 'taken' }
  const taken = await site.beginLink(token, {}, 'link/acme?return_to=/query')
  t.equal(await browser.go(taken), `${ORIGIN}/query#error=GATEHOUSE_USER_EXISTS`)
  t.same([site.linked.length, site.eventsOf('identity.linked').length, site.outbox], [1, 1, []])
  t.match(
    (await site.ask(token, { prompt: 'select_account', max_age: 0 })).json().url,
    /prompt=select_account&max_age=0/
  )
})

t.test('with cookies, and not for another site', async (t) => {
  const { browser, provider, linked, signIn } = await linkingApp(t, { cookies: true })
  await signIn()
  const before = browser.jar.get('access_token')
  const headers = { origin: 'https://evil.com', 'sec-fetch-site': 'cross-site' }
  t.equal(outcome(await browser.post('link/other', {}, { headers })), '403 CROSS_ORIGIN')
  await browser.go(provider.approve((await browser.post('link/other')).json().url))
  t.same([linked.length, browser.jar.get('access_token')], [1, before])
})

t.test('only a recent, full login of her own begins it', async (t) => {
  const advance = stopClock(t)
  const site = await linkingApp(t, {
    core: { reportOnly: true },
    allowLogin: (_user, method) => method !== 'openid:other'
  })
  const { app, rows, ask } = site
  rows.push({ id: 2, username: 'bob' })
  app.post('/act', { config: { guard: true } }, (request) => app.accounts.impersonate(request, rows[1]))
  const token = await site.token()
  const acting = (await app.inject({ method: 'POST', url: '/act', headers: bearer(token) })).json().access_token
  t.equal(outcome(await site.browser.post('link/acme')), '401 TOKEN_MISSING')
  t.equal(outcome(await ask(acting)), '403 FORBIDDEN')
  t.equal(outcome(await ask(token, {}, 'link/other')), '403 USER_INVALID')
  t.equal(outcome(await ask(token, {}, 'link/constructor')), '404 NOT_FOUND')
  t.equal(outcome(await ask(token, { return_to: '//evil.com' })), '403 CROSS_ORIGIN')
  advance(301)
  t.equal(outcome(await ask(token)), '401 STEP_UP_REQUIRED')
})

t.test('it ends only in the browser that began it, and while that login stands', async (t) => {
  const advance = stopClock(t)
  const blocked = new Set()
  const site = await linkingApp(t, {
    core: { isRevoked: ({ id }) => blocked.has(id), lifespan: 60, refreshLifespan: 600 }
  })
  const { browser, app, rows } = site
  const victim = site.newBrowser()
  await victim.begin()
  t.equal(endOf(await victim.go(await site.beginLink(await site.token()))), 'CREDENTIALS_INVALID')
  for (const [end, expected = 'TOKEN_REVOKED'] of each(t, [
    [(token) => site.post('logout', {}, { token })],
    [() => app.guard.revokeAll(1)],
    [(token) => blocked.add(claimsOf(token).jti)],
    [() => advance(600)],
    [() => Object.assign(rows[0], { active: false }), 'USER_INVALID']
  ])) {
    const token = await site.token()
    const url = await site.beginLink(token)
    await end(token)
    t.equal(endOf(await browser.go(url)), expected)
  }
  rows[0].active = true
  t.same(site.linked, [])

  const [slow, overtaken] = [await site.beginLink(await site.token()), await site.beginLink(await site.token())]
  advance(120)
  t.equal(endOf(await browser.go(slow)), 'done', 'its access token may have expired')
  await app.accounts.resetPassword(await site.resetToken(), NEW_PASSWORD)
  t.same([endOf(await browser.go(overtaken)), site.linked.length], ['TOKEN_REVOKED', 1])
})

t.test('the store holds the login sealed, and one login’s entry cannot stand in for another’s', async (t) => {
  const store = memoryStore()
  const site = await linkingApp(t, { core: { store } })
  const [first, second] = [await site.token(), await site.token()]
  const urls = [await site.beginLink(first), await site.beginLink(second)]
  const keys = [first, second].map((token) => `v1:pending:link:${claimsOf(token).gh.login}`)
  const [one, two] = store.get(keys)
  t.notMatch(Buffer.from(one, 'base64url').toString() + one, first.split('.')[2])
  store.swap(keys[0], one, two, 60_000)
  store.swap(keys[1], two, null, 1)
  for (const url of urls) t.equal(endOf(await site.browser.go(url)), 'TOKEN_REVOKED')
})

t.test('a link that outlasts the lock and lands after a reset is taken back', async (t) => {
  const advance = stopClock(t)
  const identities = new Set()
  let meanwhile
  const link = async (_user, { subject }) => {
    advance(16)
    await meanwhile()
    identities.add(subject)
  }
  const site = await linkingApp(t, { options: { link }, onReset: () => identities.clear() })
  const finish = async () => endOf(await site.browser.go(await site.beginLink(await site.token())))

  meanwhile = () => site.app.guard.revokeAll(1)
  await finish()
  t.equal(identities.size, 1, 'without a reset it stays')
  advance(1)
  meanwhile = async () => site.accounts.resetPassword(await site.resetToken(), NEW_PASSWORD)
  t.same([await finish(), identities.size], ['TOKEN_REVOKED', 0])
})

t.test('a login that has gone idle links nothing', async (t) => {
  const advance = stopClock(t)
  const site = await linkingApp(t, { core: { lifespan: '1m', idleTimeout: '2m' } })
  for (const begin of [site.token, () => site.accounts.tokenFor(site.rows[0])]) {
    const [early, late] = [await site.beginLink(await begin()), await site.beginLink(await begin())]
    advance(119)
    await site.browser.go(early)
    advance(1)
    t.same([endOf(await site.browser.go(late)), site.linked.splice(0).length], ['REFRESH_EXPIRED', 1])
  }
})

t.test('a link that gives 0 rows has not linked, and a link without onReset gets a warning', async (t) => {
  for (const [onReset, warnings] of each(t, [
    [undefined, 1],
    [() => {}, 0]
  ])) {
    const { lines, server } = collectLogs()
    const site = await linkingApp(t, { options: { link: () => 0 }, server, onReset })
    t.equal(endOf(await site.browser.go(await site.beginLink(await site.token()))), 'USER_EXISTS')
    t.equal(lines.filter((line) => line.includes('onReset')).length, warnings)
  }
})

t.test("requireRecentLogin makes the same check for a route of the app's", async (t) => {
  const advance = stopClock(t)
  const { app, token } = await linkingApp(t, { core: { apiKeys: { prefix: 'app' } } })
  const unlinked = []
  app.delete('/identity', { config: { guard: { apiKey: true, optional: true } } }, async (request) =>
    unlinked.push((await app.accounts.requireRecentLogin(request)).id)
  )
  const old = await token()
  advance(301)
  for (const [given, expected] of each(t, [
    [undefined, '401 TOKEN_MISSING'],
    [old, '401 STEP_UP_REQUIRED'],
    [(await app.guard.issue({ sub: 1 })).access_token, '403 FORBIDDEN'],
    [(await app.guard.apiKeys.create({ owner: 1 })).key, '403 FORBIDDEN'],
    [await token(), '200']
  ])) {
    t.equal(outcome(await send(app, { method: 'DELETE', url: '/identity', token: given })), expected)
  }
  t.same(unlinked, [1])
})

t.test('the mfa of a second factor does not outlast it, by way of a step-up without a password', async (t) => {
  const site = await signInApp(t, { routes: { prefix: '/auth', stepUp: true } })
  const { post, rows, accounts } = site
  rows[0].passwordHash = null
  const first = (await accounts.login(rows[0])).access_token
  const { secret } = (await post('totp', {}, { token: first })).json()
  const { access_token: token, recovery_codes: codes } = (
    await post('totp/confirm', { code: codeOf(secret) }, { token: first })
  ).json()
  t.same(claimsOf(token).amr, ['otp', 'mfa'])
  t.equal(outcome(await post('totp/remove', { code: codes[0] }, { token })), '204')
  t.equal(claimsOf((await post('step-up', {}, { token })).json().access_token).amr, undefined)
})
