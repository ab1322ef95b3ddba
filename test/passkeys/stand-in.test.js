import swagger from '@fastify/swagger'
import accounts from 'fastify-gatehouse/accounts'
import passkeys from 'fastify-gatehouse/passkeys'
import t from 'tap'
import { MAIL, NEW_PASSWORD, outcome, QUICK_HASH, usersTable } from '../support/accounts.js'
import { buildApp, claimsOf, stopClock } from '../support/app.js'
import { ORIGIN } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { passkeysApp, passkeysTable } from '../support/passkeys.js'
import { codeOf } from '../support/totp.js'

const routes = { prefix: '/auth', stepUp: true }

/** Ada is logged in by passkey, and has no password. */
async function withoutPassword(t, options) {
  const site = await passkeysApp(t, { routes, ...options })
  const device = await site.add()
  site.rows[0].passwordHash = null
  const token = (await site.useKey(device)).json().access_token
  site.outbox.length = 0
  return { ...site, token, nextText: async () => (await eventually(() => site.outbox.shift())).text }
}

t.test('she is mailed of a factor and a password for which a login stood in', async (t) => {
  const { post, token, nextText, outbox } = await withoutPassword(t)
  const { secret } = (await post('totp', { current_password: '' }, { token })).json()
  const next = (await post('totp/confirm', { code: codeOf(secret) }, { token })).json().access_token
  t.match(await nextText(), /a new second factor.*Please contact us/s)
  const first = await post('change-password', { current_password: '', password: NEW_PASSWORD }, { token: next })
  t.match(await nextText(), /a new password.*Please reset your password/s)
  const body = { current_password: NEW_PASSWORD, password: `${NEW_PASSWORD}!` }
  t.same([outcome(await post('change-password', body, { token: first.json().access_token })), outbox], ['200', []])
})

t.test('the notices speak of no password that she cannot have', async (t) => {
  const sent = []
  const mail = { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail: (message) => sent.push(message) } }
  const allowLogin = (user, method) => method === 'passkey' || user.passwordHash !== null
  const { post, token, add } = await withoutPassword(t, { mail, allowLogin })
  const next = async () => (await eventually(() => sent.shift())).text
  t.match(await next(), 'reset your password')
  await add(undefined, token)
  t.notMatch(await next(), 'password')
  await post('change-email', { email: 'new@example.com' }, { token })
  await post('confirm-email', { token: (await next()).match(/token=(\S+)/)[1] })
  t.match(await next(), 'someone else has been in your account')
})

t.test('additions are limited before they are made, and a failed one is not counted', async (t) => {
  const advance = stopClock(t)
  const { post, token, add, remove, table, outbox, attest, rows } = await withoutPassword(t, {
    throttle: { window: 60 }
  })
  table.before = (method) => method === 'save' && Promise.reject(new Error('down'))
  await t.rejects(add(undefined, token), /UNAVAILABLE/)
  table.before = undefined
  let device
  for (let count = 2; count < 20; count++) {
    device = await add(undefined, token)
    await remove(device.id, token)
  }
  const answer = await attest(token, device)
  await add(undefined, token)
  const { secret } = (await post('totp', {}, { token })).json()
  for (const [path, body] of each(t, [
    ['passkeys', answer],
    ['passkeys/options', {}],
    ['change-password', { password: NEW_PASSWORD }],
    ['totp/confirm', { code: codeOf(secret) }]
  ])) {
    t.equal(outcome(await post(path, body, { token })), '429 THROTTLED')
  }
  t.same([table.rows.size, outbox.length, rows[0].passwordHash, rows[0].totp], [2, 19, null, undefined])
  advance(61)
  t.equal(outcome(await post('passkeys', answer, { token })), '201')
})

for (const shared of [false, true]) {
  t.test(`a row that the app loads borrows no passkey login, shared: ${shared}`, async (t) => {
    const advance = stopClock(t)
    const { accounts, users, token, post } = await withoutPassword(t, { table: usersTable({ shared }) })
    const { secret } = await accounts.startTotp(await users.identify('1'), null, { token: { raw: token } })
    advance(60)
    await accounts.confirmTotp(await users.identify('1'), codeOf(secret))
    const next = (await accounts.login(await users.identify('1'))).access_token
    const { amr, gh, auth_time } = claimsOf(next)
    t.same([amr, gh.method, auth_time], [undefined, undefined, claimsOf(token).auth_time + 60])
    t.equal(outcome(await post('passkeys/options', {}, { token: next })), '401 STEP_UP_REQUIRED')
  })
}

t.test('a login by password stays one after a step-up without it', async (t) => {
  let isAllowed = true
  const { post, rows, tokenOf } = await passkeysApp(t, { routes, allowLogin: () => isAllowed })
  const token = await tokenOf('ada')
  rows[0].passwordHash = null
  const { refresh_token } = (await post('step-up', { password: '' }, { token })).json()
  isAllowed = false
  t.equal(outcome(await post('refresh', { refresh_token })), '403 USER_INVALID')
})

t.test("a passkey's mfa outlasts the second factor", async (t) => {
  const { app, post, token } = await withoutPassword(t)
  const { secret } = (await post('totp', {}, { token })).json()
  const pair = (await post('totp/confirm', { code: codeOf(secret) }, { token })).json()
  const body = { current_password: '', code: pair.recovery_codes[0] }
  t.equal(outcome(await post('totp/remove', body, { token: pair.access_token })), '204')
  t.same(claimsOf((await app.guard.refresh(pair.refresh_token)).access_token).amr, ['pop', 'mfa'])
})

t.test('a row without the field has no password only if no login by password would find one', async (t) => {
  const { post, token, rows, users, tokenOf } = await withoutPassword(t, { throttle: false })
  const [ada, { identify }] = [{ ...rows[0], passwordHash: QUICK_HASH }, users]
  rows[0] = ada
  const byPassword = await tokenOf('ada')
  const omit = (row, fields) => Object.fromEntries(Object.entries(row).filter(([name]) => !fields.includes(name)))
  const REFUSED = ['400 FST_ERR_VALIDATION', '401 CREDENTIALS_INVALID']
  for (const [absent, hidden, caller, expected] of each(t, [
    [['passwordHash'], [], token, ['200', '200']],
    [['passwordHash', 'username'], [], token, ['200', '200']],
    [['passwordHash'], [], byPassword, REFUSED],
    [[], ['passwordHash'], token, REFUSED],
    [[], ['passwordHash', 'username'], token, REFUSED],
    [[], ['passwordHash', 'email'], token, REFUSED],
    [[], ['passwordHash', 'username', 'email'], token, REFUSED]
  ])) {
    rows[0] = omit(ada, absent)
    users.identify = async (id) => omit(await identify(id), hidden)
    const begin = async (body) => outcome(await post('totp', body, { token: caller }))
    t.same([await begin({}), await begin({ current_password: '' })], expected, `${absent} / ${hidden}`)
  }
  rows[0] = omit(ada, ['passwordHash'])
  users.identify = identify
  t.equal(outcome(await post('change-password', { password: NEW_PASSWORD }, { token })), '200')
})

t.test('OpenAPI tells of the empty password only where a login can stand in', async (t) => {
  for (const hasPasskeys of each(t, [true, false])) {
    const app = await buildApp(t)
    await app.register(swagger, { openapi: { openapi: '3.1.0' } })
    await app.register(accounts, { users: usersTable().users, routes: { register: false } })
    if (hasPasskeys)
      await app.register(passkeys, { origin: ORIGIN, name: 'App', credentials: passkeysTable().credentials })
    await app.ready()
    const { properties } = app.swagger().paths['/change-password'].post.requestBody.content['application/json'].schema
    t.same(
      [/empty/.test(properties.current_password.description), properties.password.description],
      [hasPasskeys, undefined]
    )
  }
})
