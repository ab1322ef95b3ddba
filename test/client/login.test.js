import t from 'tap'
import { NEW_PASSWORD, PASSWORD } from '../support/accounts.js'
import { failure } from '../support/app.js'
import { ADA, BOB, clientSite, createClient, faults, inBothModes } from '../support/client-site.js'
import { each } from '../support/each.js'
import { codeOf } from '../support/totp.js'

inBothModes(t, 'a login and a logout', async (t, site) => {
  const { user, subscribe, login, logout, fetch, ready, reload } = await site.open()
  const shown = []
  const stop = subscribe(() => shown.push(user()?.username ?? user()))
  t.equal(user(), undefined)
  await ready
  t.equal(user(), null)
  t.equal((await fetch('/notes')).status, 401)

  const refusal = await login({ ...ADA, password: 'wrong' }).catch((error) => error)
  t.ok(refusal instanceof Error)
  t.match(refusal, { ...failure('CREDENTIALS_INVALID'), statusCode: 401 })
  t.equal((await refusal.response.json()).message, refusal.message)

  await login(ADA)
  const ada = user()
  t.strictSame(ada, { id: 1, username: 'ada', email: 'ada@example.com', roles: ['admin'] })
  t.same(await (await fetch('/notes')).json(), { subject: '1' })
  await reload()
  t.equal(user(), ada, 'the same object while nothing changes')
  site.rows[0].email = 'ada@example.org'
  await reload()
  t.equal(user().email, 'ada@example.org')

  const { headers } = site.seen.at(-1)
  await logout()
  t.equal(user(), null)
  t.equal((await site.app.inject({ url: '/notes', headers })).json().code, 'GATEHOUSE_TOKEN_REVOKED')
  t.equal((await fetch('/notes')).status, 401)
  await t.resolves(logout(), 'a second logout does no harm')
  stop()
  await login(BOB)
  t.same([shown, site.notes.length], [[null, 'ada', 'ada', null], 1])
})

inBothModes(t, 'a logout that did not reach the server leaves her logged in', async (t, site) => {
  const auth = await site.loggedIn()
  const page = faults.answer(200, '<h1>Hotel</h1>')
  const proxy = faults.answer(401, 'Who?', { 'www-authenticate': 'Basic' })
  for (const fault of each(t, [faults.unreachable, faults.answer(503, {}), faults.answer(403, {}), page, proxy])) {
    const mend = site.hinder('/auth/logout', fault)
    await t.rejects(auth.logout())
    t.equal(auth.user().username, 'ada')
    mend()
  }
  site.expire()
  await auth.logout()
  t.equal(auth.user(), null)
})

t.test('an impersonation in the cookie lasts its own time, and its logout shows the actor again', async (t) => {
  const site = await clientSite(t, { cookies: true })
  site.app.post('/act', { config: { guard: true } }, async (request, reply) => {
    site.app.guard.setCookies(reply, await site.app.accounts.impersonate(request, site.rows[1]))
    return {}
  })
  const auth = await site.loggedIn()
  site.advance(10 * 60)
  await auth.fetch('/act', { method: 'POST' })
  await auth.reload()
  site.advance(10 * 60)
  t.same([await (await auth.fetch('/notes')).json(), auth.user().username], [{ subject: '2' }, 'bob'])
  await auth.logout()
  t.equal(auth.user().username, 'ada')
  await auth.logout()
  t.equal(auth.user(), null)
})

inBothModes(t, 'new credentials bring a new login, and the user never flickers', async (t, site) => {
  const auth = await site.loggedIn()
  auth.subscribe(() => t.fail('user() changed'))
  const wrong = auth.post('/change-password', { current_password: 'wrong', password: NEW_PASSWORD })
  await t.rejects(wrong, failure('CREDENTIALS_INVALID'))
  t.equal(site.count('/auth/change-password'), 1, 'a wrong password is not sent twice')

  await auth.post('/change-password', { current_password: PASSWORD, password: NEW_PASSWORD })
  const { secret } = await auth.post('/totp', { current_password: NEW_PASSWORD })
  const mend = site.hinder('/auth/me', faults.unreachable)
  const { recovery_codes: codes } = await auth.post('/totp/confirm', { code: codeOf(secret) })
  mend()
  t.same([(await auth.fetch('/notes')).status, site.count('/auth/refresh')], [200, 0])
  t.notMatch([...(site.storage?.items.values() ?? [])].join(), codes[0], 'recovery codes are never stored')

  const other = await site.open({ storageKey: 'other' })
  await t.rejects(other.login({ ...ADA, password: NEW_PASSWORD }), failure('CODE_REQUIRED'))
  await other.login({ ...ADA, password: NEW_PASSWORD, code: codes[0] })
  t.equal(other.user().id, 1)
})

t.test('a request that a change of password overtakes is sent with the new login', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn()
  const held = site.hold('/notes')
  const slow = auth.fetch('/notes')
  const release = await held
  await auth.post('/change-password', { current_password: PASSWORD, password: NEW_PASSWORD })
  release()
  t.same([(await slow).status, site.count('/auth/refresh'), auth.user().id], [200, 0, 1])
})

t.test('with a storage, a login that fails offline changes nothing for the other tabs', async (t) => {
  const site = await clientSite(t)
  const [tab, other] = [await site.loggedIn(), await site.open()]
  await other.ready
  for (const path of ['/auth/login', '/auth/me']) site.hinder(path, faults.unreachable)
  await t.rejects(other.login(BOB))
  t.same([(await tab.fetch('/notes')).status, tab.user().username], [200, 'ada'])
})

t.test('a dead mail link says nothing about the login', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn()
  await t.rejects(auth.post('/reset-password', { token: 'cut', password: NEW_PASSWORD }), failure('TOKEN_INVALID'))
  await t.rejects(auth.post('confirm', { token: 'cut' }), failure('TOKEN_INVALID'))
  t.same([site.seen.map(({ path }) => path), auth.user().id], [['/auth/reset-password', '/auth/confirm'], 1])
})

inBothModes(t, 'while /me cannot be had, the user is not known', async (t, site) => {
  const mend = site.hinder('/auth/me', faults.answer(502, 'Bad gateway'))
  const auth = await site.open()
  await auth.login(ADA)
  await t.rejects(auth.reload(), { statusCode: 502, message: /502/ })
  t.equal(auth.user(), undefined)
  t.equal((await auth.fetch('/notes')).status, 200, 'the rest of the API may still work')
  mend()
  t.same([(await auth.fetch('/notes')).status, auth.user().id], [200, 1])
})

t.test('a storage that does not fit the server is named at the first login', async (t) => {
  const [withPairs, withCookies] = [await clientSite(t), await clientSite(t, { cookies: true })]
  const withoutCookies = (request, init) => {
    request.headers.delete('cookie')
    return fetch(request, init)
  }
  for (const auth of [
    await withPairs.open({ storage: 'cookies' }),
    await withCookies.open({ storage: withPairs.storage }),
    await withCookies.open({ fetch: withoutCookies })
  ]) {
    await t.rejects(auth.login(ADA), failure('CONFIG', /storage, routes.cookies/))
    t.equal(auth.user(), null)
  }
})

t.test('a storage that is blocked, full or damaged', async (t) => {
  const site = await clientSite(t)
  const refuse = () => {
    throw new Error('Refused')
  }
  for (const storage of each(t, [
    { getItem: refuse, setItem: refuse, removeItem: refuse },
    { getItem: () => '{"access_to', setItem: refuse, removeItem() {} },
    { getItem: () => 'null', setItem: refuse, removeItem() {} }
  ])) {
    const auth = await site.open({ storage })
    await auth.ready
    t.equal(auth.user(), null)
    await auth.login(ADA)
    site.expire()
    t.equal((await auth.fetch('/notes')).status, 200)
    await auth.logout()
    t.equal((await auth.fetch('/notes')).status, 401)
  }
})

t.test('on a server, a client without baseUrl knows no user, and says why it cannot fetch', async (t) => {
  const auth = createClient()
  await t.rejects(auth.ready, { message: /baseUrl/ })
  await t.rejects(auth.fetch('/notes'), { message: /baseUrl/ })
  t.equal(auth.user(), undefined)
})

t.test('the recipe for rendering as a visitor never uses her refresh token up', async (t) => {
  const site = await clientSite(t, { cookies: true })
  const { cookies } = await site.logIn()
  const render = async () => {
    const auth = await site.open({
      fetch(request, init) {
        request.headers.set('cookie', `access_token=${cookies[0].value}`)
        return fetch(request, init)
      }
    })
    await auth.ready
    return auth.user()?.username
  }
  t.equal(await render(), 'ada')
  site.expire()
  t.equal(await render(), undefined)
  site.advance(60)
  t.equal((await site.post('refresh', { refresh_token: cookies[1].value })).statusCode, 200)
})
