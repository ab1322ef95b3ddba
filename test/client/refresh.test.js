import t from 'tap'
import { NEW_PASSWORD } from '../support/accounts.js'
import { failure } from '../support/app.js'
import { ADA, BOB, clientSite, faults, inBothModes } from '../support/client-site.js'
import { each } from '../support/each.js'

const statusesOf = async (sent) => (await Promise.all(sent)).map(({ status }) => status)

inBothModes(t, 'requests that fail together share one refresh, and keep their bodies', async (t, site) => {
  const auth = await site.loggedIn()
  auth.subscribe(() => t.fail('user() changed'))
  site.expire()
  const held = site.hold('/notes')
  const late = auth.fetch('/notes', { method: 'PUT', body: 'late' })
  const release = await held
  const form = new FormData()
  form.set('name', 'in a form')
  const sent = [
    auth.fetch('/notes', { method: 'POST', body: 'text' }),
    auth.fetch(new Request(`${site.origin}/notes`, { method: 'POST', body: 'request' })),
    auth.fetch(new URL('/notes', site.origin), { method: 'POST', body: new Blob(['stream']).stream(), duplex: 'half' }),
    auth.fetch('notes', { method: 'POST', headers: [['content-type', 'application/json']], body: '"json"' }),
    auth.fetch('/notes', { method: 'POST', body: form }),
    auth.fetch('/notes', { method: 'HEAD' })
  ]
  t.same(await statusesOf(sent), Array(6).fill(200))
  release()
  t.same([(await late).status, site.count('/auth/refresh')], [200, 1])
  const bodies = site.notes.map(([, body]) => String(body).replace(/^--.*(in a form).*/s, '$1'))
  t.same(bodies.sort(), ['in a form', 'json', 'late', 'null', 'request', 'stream', 'text'])
})

t.test('a route with an optional guard still sees her once the access cookie has expired', async (t) => {
  const site = await clientSite(t, { cookies: true })
  site.app.post('/comments', { config: { guard: { optional: true } } }, async ({ token }) => [token?.subject])
  const auth = await site.loggedIn()
  const comment = async () => (await auth.fetch('/comments', { method: 'POST' })).status
  site.advance(14 * 60)
  t.same([await comment(), site.count('/auth/refresh')], [200, 0])
  site.advance(60)
  site.seen.length = 0
  const mend = site.hinder('/auth/refresh', faults.answer(503, failure('UNAVAILABLE')))
  t.same([await comment(), site.count('/comments')], [503, 0], 'it is not sent as a stranger')
  mend()
  t.same([await comment(), site.count('/comments'), site.count('/auth/refresh')], [200, 1, 2])
})

t.test('a request is sent again only once, and only for its token', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn()
  for (const [status, body, tries, refreshes] of each(t, [
    [401, failure('TOKEN_EXPIRED'), 2, 1],
    [401, failure('CODE_INVALID'), 1, 0],
    [401, failure('STEP_UP_REQUIRED'), 1, 0],
    [401, { code: 'WRONG_PIN' }, 1, 0],
    [401, 'no', 1, 0],
    [403, failure('TOKEN_EXPIRED'), 1, 0]
  ])) {
    site.seen.length = 0
    site.hinder('/notes', faults.answer(status, body))
    const response = await auth.fetch('/notes')
    t.same([response.status, site.count('/notes'), site.count('/auth/refresh')], [status, tries, refreshes])
    t.ok(await response.text(), 'its body can be read')
  }
  t.equal(auth.user().id, 1)
})

inBothModes(t, 'only the server’s refusal of the refresh logs her out', async (t, site) => {
  const auth = await site.loggedIn()
  for (const [fault, expected] of each(t, [
    [faults.unreachable, 'TypeError'],
    [faults.lostAnswer, 'TypeError'],
    [faults.answer(503, failure('UNAVAILABLE')), 503],
    [faults.answer(502, 'Bad gateway'), 502],
    [faults.answer(429, {}), 429],
    [faults.answer(200, '<h1>Hotel</h1>'), 'Error'],
    [faults.answer(404, {}), 'Error'],
    [faults.answer(403, '<h1>Blocked</h1>'), 'Error'],
    [faults.answer(403, { message: 'Forbidden' }), 'Error'],
    [faults.answer(403, failure('CROSS_ORIGIN')), 'Error'],
    [faults.answer(401, 'Who?', { 'www-authenticate': 'Basic' }), 'Error']
  ])) {
    site.expire()
    const mend = site.hinder('/auth/refresh', fault)
    const outcome = async () => (await auth.fetch('/notes').catch((error) => ({ status: error.name }))).status
    t.same([await outcome(), await outcome(), auth.user()?.id], [expected, expected, 1])
    mend()
    site.advance(3600)
    t.equal(await outcome(), 200, 'the next request tries again, long after the grace')
  }
})

inBothModes(t, 'a login that has ended logs her out', async (t, site) => {
  for (const end of each(t, [
    () => site.app.guard.revokeAll('1'),
    () => site.advance(40 * 86_400),
    () => {
      site.rows[0].active = false
      site.expire()
    }
  ])) {
    site.advance(1)
    const auth = await site.loggedIn()
    await end()
    t.same(await statusesOf([auth.fetch('/notes'), auth.fetch('/notes')]), [401, 401])
    t.same([auth.user(), site.count('/auth/refresh'), site.notes, site.storage?.items.size ?? 0], [null, 1, [], 0])
    await auth.fetch('/notes')
    await auth.reload()
    t.equal(site.count('/auth/refresh'), 1, 'and nothing more is tried')
  }
})

inBothModes(t, 'an error handler that leaves the code out', async (t, site) => {
  site.app.setErrorHandler((error, _request, reply) => reply.code(error.statusCode).type('text/plain').send('Sorry'))
  const auth = await site.loggedIn()
  site.expire()
  t.equal((await auth.fetch('/notes')).status, 200)
  await t.rejects(auth.post('/change-password', { current_password: 'wrong', password: NEW_PASSWORD }))
  t.same([site.count('/auth/change-password'), site.count('/auth/refresh')], [1, 1])
  await site.app.guard.revokeAll('1')
  t.same([(await auth.fetch('/notes')).status, auth.user()], [401, null])
})

t.test('tabs without Web Locks make one refresh', async (t) => {
  const site = await clientSite(t)
  const tabs = [await site.loggedIn(), await site.open(), await site.open()]
  await Promise.all(tabs.map(({ ready }) => ready))
  site.expire()
  t.same(await statusesOf(tabs.map((tab) => tab.fetch('/notes'))), [200, 200, 200])
  t.equal(site.count('/auth/refresh'), 1)
})

t.test('a request is never sent as another user than its tab showed', async (t) => {
  const site = await clientSite(t)
  const [tab, other] = [await site.loggedIn(), await site.open()]
  await other.login(BOB)
  await t.rejects(tab.fetch('/notes', { method: 'POST' }), failure('USER_CHANGED'))
  t.same([site.notes, tab.user().username], [[], 'bob'])

  await other.login(ADA)
  const mend = site.hinder('/auth/me', faults.unreachable)
  await t.rejects(tab.fetch('/notes', { method: 'POST' }), failure('USER_CHANGED'))
  t.same([site.notes, tab.user()], [[], undefined], 'nor is the former one shown')
  mend()
  await tab.reload()

  await other.login(ADA)
  t.equal((await tab.fetch('/notes')).status, 200, 'a new login of the same user is no change')
  await other.logout()
  t.same([(await tab.fetch('/notes')).status, tab.user()], [401, null])
})

inBothModes(t, 'nor is it sent again after the user has changed', async (t, site) => {
  const auth = await site.loggedIn()
  const held = site.hold('/notes')
  const slow = auth.fetch('/notes', { method: 'POST' })
  const release = await held
  site.expire()
  await auth.login(BOB)
  release()
  t.same([(await slow).status, site.notes, auth.user().username], [401, [], 'bob'])
})

t.test('an answer that comes after another tab’s login or logout is dropped', async (t) => {
  const site = await clientSite(t)
  for (const [path, change, name] of each(t, [
    ['/auth/refresh', (other) => other.login(BOB), 'bob'],
    ['/auth/refresh', (other) => other.logout(), undefined],
    ['/auth/me', (other) => other.login(BOB), 'bob']
  ])) {
    const [tab, other] = [await site.loggedIn(), await site.open()]
    await other.ready
    site.expire()
    const held = site.hold(path)
    const slow = tab.fetch('/notes')
    const release = await held
    await change(other)
    release()
    t.same([(await slow).status, site.notes, tab.user()?.username], [401, [], name])
    await other.reload()
    t.equal(other.user()?.username, name)
  }
})

t.test('an aborted request stops waiting, and the refresh goes on for the others', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn()
  await t.rejects(auth.fetch('/notes', { signal: AbortSignal.abort() }), { name: 'AbortError' })
  site.expire()
  const [controller, held] = [new AbortController(), site.hold('/auth/refresh')]
  const aborted = auth.fetch('/notes', { method: 'POST', body: 'aborted', signal: controller.signal })
  const release = await held
  const kept = auth.fetch('/notes', { method: 'POST', body: 'kept' })
  controller.abort()
  await t.rejects(aborted, { name: 'AbortError' })
  release()
  t.same([(await kept).status, site.notes], [200, [['1', 'kept']]])
})

t.test('it works where refresh tokens do not rotate', async (t) => {
  const site = await clientSite(t, { core: { rotate: false } })
  const auth = await site.loggedIn()
  for (const refreshes of [1, 2]) {
    site.expire()
    t.same([(await auth.fetch('/notes')).status, site.count('/auth/refresh')], [200, refreshes])
  }
})
