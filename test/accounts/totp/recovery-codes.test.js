import { once } from 'node:events'
import t from 'tap'
import { accountsApp, hookedStore, outcome, PASSWORD, usersTable } from '../../support/accounts.js'
import { failure, jarOf, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'
import { amrOf, codeOf, totpApp, wrongCodeOf } from '../../support/totp.js'

const [INVALID, WRONG] = ['401 CODE_INVALID', '401 CREDENTIALS_INVALID']
const routes = { prefix: '/auth', recoveryCodes: true }

/** A logged-in user with a factor. */
async function enrolled(t, { core, ...options } = {}) {
  const events = []
  const site = await totpApp(t, { routes, core: { onEvent: ({ type }) => events.push(type), ...core }, ...options })
  const factor = await site.enrol()
  const replace = (body, more) =>
    site.post('totp/recovery-codes', { current_password: PASSWORD, ...body }, { token: factor.token, ...more })
  return { ...site, ...factor, events, replace }
}

/** Runs `work` just before the `nth` time from now that a user's lock is taken. */
function beforeLock(store, nth, work) {
  let calls = 0
  store.before = (method, [key]) => {
    // Each taking is followed by a release.
    if (method !== 'swap' || !key.includes('lock') || ++calls < 2 * nth - 1) return undefined
    store.before = undefined
    return work()
  }
}

t.test('the route needs the totp option', async (t) => {
  await t.rejects(accountsApp(t, { routes }), failure('CONFIG', 'routes.recoveryCodes needs the totp option'))
})

t.test('new codes replace all the old ones, and the app and the logins go on', async (t) => {
  const pass = stopClock(t)
  for (const kind of each(t, ['digits', 'recovery'])) {
    const { app, secret, recovery, pair, events, outbox, replace, tryCode } = await enrolled(t)
    const code = kind === 'digits' ? codeOf(secret, 1) : recovery[0]
    const response = await replace({ code })
    const { recovery_codes: codes, ...rest } = response.json()
    t.same([new Set(codes).size, rest, response.headers['cache-control']], [10, {}, 'no-store'])
    t.equal(events.at(-1), 'recovery_codes.replaced')
    t.equal(outcome(await replace({ code })), INVALID)
    t.same([await tryCode(recovery[1]), await tryCode(codes[0]), await tryCode(codes[0])], [INVALID, '200', INVALID])
    pass(90)
    t.equal(await tryCode(codeOf(secret)), '200')
    t.same(amrOf(await app.guard.refresh(pair.refresh_token)), ['pwd', 'otp'])
    t.same(outbox, [])
  }
})

t.test('it needs the password, a code, and a login in person', async (t) => {
  const core = { apiKeys: { prefix: 'acme' } }
  const { app, rows, secret, recovery, replace } = await enrolled(t, { core })
  const { key } = await app.guard.apiKeys.create({ owner: '1', name: 'CI' })
  const [before, code] = [rows[0].totp, recovery[0]]
  for (const [body, more, expected] of each(t, [
    [{ code }, { token: undefined }, '401 TOKEN_MISSING'],
    [{ code }, { token: key }, '401 TOKEN_MISUSED'],
    [{ code, current_password: 'wrong' }, {}, WRONG],
    [{ code, current_password: '' }, {}, WRONG],
    [{ code, current_password: undefined }, {}, '400 FST_ERR_VALIDATION'],
    [{}, {}, '401 CODE_REQUIRED'],
    [{ code: wrongCodeOf(secret) }, {}, INVALID]
  ])) {
    t.same([outcome(await replace(body, more)), rows[0].totp], [expected, before])
  }
})

t.test('an actor is refused, by the route and by the method', async (t) => {
  const { app, accounts, rows, post, enrol } = await totpApp(t, { routes })
  rows.push({ id: 2, username: 'staff', passwordHash: null })
  const guarded = { config: { guard: true } }
  app.get('/act', guarded, (request) => accounts.impersonate(request, rows[0], { allowRoles: ['admin'] }))
  app.post('/own', guarded, async (request) =>
    accounts.replaceRecoveryCodes(await request.requireUser(), PASSWORD, request.body)
  )
  const {
    recovery: [code],
    token: own
  } = await enrol()
  const staff = await accounts.login(rows[1])
  const token = (await send(app, { url: '/act', token: staff.access_token })).json().access_token
  const viaMethod = (token) => send(app, { method: 'POST', url: '/own', body: { code }, token })
  t.equal(outcome(await post('totp/recovery-codes', { current_password: PASSWORD, code }, { token })), '403 FORBIDDEN')
  t.equal(outcome(await viaMethod(token)), '403 FORBIDDEN')
  t.equal((await viaMethod(own)).json().length, 10)
})

t.test('a user without a factor gets none', async (t) => {
  const { rows, post, logIn } = await totpApp(t, { routes })
  const token = (await logIn()).json().access_token
  const response = await post('totp/recovery-codes', { current_password: PASSWORD }, { token })
  t.same([outcome(response), rows[0].totp], ['403 USER_INVALID', undefined])
})

t.test('for a user without a password a recent login stands in, and she is mailed', async (t) => {
  const pass = stopClock(t)
  const { rows, outbox, recovery, replace } = await enrolled(t, { allowLogin: () => true })
  rows[0].passwordHash = null
  const ask = (code) => replace({ code, current_password: undefined })
  t.equal(outcome(await ask()), '401 CODE_REQUIRED')
  let [code] = recovery
  for (let made = 0; made < 20; made++) [code] = (await ask(code)).json().recovery_codes
  t.equal(outcome(await ask(code)), '429 THROTTLED')
  await eventually(() => outbox.length === 20)
  t.match(outbox[0], { to: 'ada@example.com', text: /has new recovery codes.*Please contact us/s })
  pass(301)
  t.equal(outcome(await ask(code)), '401 STEP_UP_REQUIRED')
})

t.test('of two requests at once one wins, and its codes work', async (t) => {
  const store = hookedStore()
  const { secret, recovery, replace, tryCode } = await enrolled(t, { core: { store } })
  let winner
  beforeLock(store, 2, async () => (winner = await replace({ code: codeOf(secret, 1) })))
  t.equal(outcome(await replace({ code: recovery[0] })), '503 UNAVAILABLE')
  t.equal(await tryCode(recovery[0]), INVALID, "the loser's code is not given back into the new set")
  t.equal(await tryCode(winner.json().recovery_codes[0]), '200')
})

t.test('a new password or a removal that comes in between stands', async (t) => {
  for (const [change, expected] of each(t, [
    [{ passwordHash: 'another' }, WRONG],
    [{ totp: null }, INVALID]
  ])) {
    const store = hookedStore()
    const { rows, secret, replace } = await enrolled(t, { core: { store } })
    const after = { ...rows[0], ...change }
    beforeLock(store, 1, () => Object.assign(rows[0], change))
    t.same([outcome(await replace({ code: codeOf(secret, 1) })), rows[0]], [expected, after])
  }
})

t.test('after a failure at any step the old codes work, or else the answer has new ones', async (t) => {
  const [store, table] = [hookedStore(), usersTable()]
  const { recovery, replace } = await enrolled(t, { table, core: { store }, throttle: false })
  const { update } = table.users
  let [codes, left, failures] = [recovery, -1, 0]
  const step = () => {
    if (left-- === 0) throw new Error('down')
  }
  // A lock that could not be released would be waited out.
  store.before = (_, [key]) => key.includes('lock') || step()
  table.users.update = (...args) => update(...args).then(step)
  for (let calls = 0; left < 0; calls++) {
    left = calls
    const response = await replace({ code: codes[1] })
    if (response.statusCode === 200) codes = response.json().recovery_codes
    else t.ok(response.statusCode >= 500 && ++failures, `step ${calls}`)
  }
  t.ok(failures > 3)
  t.not(codes, recovery)
})

t.test('a client that has gone keeps its old codes', async (t) => {
  const store = hookedStore()
  const { app, rows, secret, token, ...site } = await enrolled(t, { core: { store } })
  const before = rows[0].totp
  const url = await app.listen({ port: 0, host: '127.0.0.1' })
  const closed = once(app.server, 'connection').then(([socket]) => once(socket, 'close'))
  const client = new AbortController()
  beforeLock(store, 1, () => client.abort() ?? closed)
  const body = JSON.stringify({ current_password: PASSWORD, code: codeOf(secret, 1) })
  const headers = { authorization: `Bearer ${token}` }
  await t.rejects(fetch(`${url}/auth/totp/recovery-codes`, { method: 'POST', body, headers, signal: client.signal }))
  await closed
  t.ok(await eventually(async () => (await site.tryCode(JSON.parse(body).code)) === '200', 2000), 'and its code')
  t.equal(rows[0].totp, before)
})

t.test('it works by cookie, and shows in the route report', async (t) => {
  const table = usersTable()
  const { recovery } = await enrolled(t, { table })
  const all = { ...routes, cookies: true, resendConfirmation: true, correctEmail: true }
  const { app, post, withCode } = await totpApp(t, { table, routes: all })
  const cookies = jarOf(await withCode(recovery[0]))
  const body = { current_password: PASSWORD, code: recovery[1] }
  const from = (site) => post('totp/recovery-codes', body, { cookies, headers: { 'sec-fetch-site': site } })
  t.equal(outcome(await from('cross-site')), '403 CROSS_ORIGIN')
  t.equal((await from('same-origin')).json().recovery_codes.length, 10)
  const report = app.guard.routes({ callers: { visitor: null } })
  const verdictOf = (path) => report.find(({ url }) => url === `/auth/${path}`).access.visitor
  t.same(['resend-confirmation', 'correct-email', 'totp/recovery-codes'].map(verdictOf), ['yes', 'yes', 'no'])
})
