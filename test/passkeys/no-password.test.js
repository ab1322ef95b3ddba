import t from 'tap'
import { MAIL, NEW_PASSWORD, outcome, PASSWORD, quickApp } from '../support/accounts.js'
import { claimsOf, failure, send, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { passkeysApp } from '../support/passkeys.js'
import { codeOf } from '../support/totp.js'

const CHANGES = [
  ['change-password', { password: NEW_PASSWORD }],
  ['change-email', { email: 'new@example.com' }],
  ['totp', {}],
  ['totp/remove', {}],
  ['step-up', {}]
]

/** Ada has a passkey and no password. `fresh` logs her in. */
async function withoutPassword(t, options) {
  const sent = []
  const mail = { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail: (message) => sent.push(message) } }
  const core = { apiKeys: { prefix: 'app' } }
  const site = await passkeysApp(t, { core, mail, routes: { prefix: '/auth', stepUp: true }, ...options })
  const { app, accounts, rows } = site
  app.post('/act', { config: { guard: true } }, (request) =>
    accounts.impersonate(request, rows[0], { allowRoles: ['admin'] })
  )
  app.post('/begin', { config: { guard: { apiKey: true } } }, (request) =>
    accounts.forRequest(request).startTotp(rows[0], null)
  )
  const device = await site.add()
  site.rows[0].passwordHash = null
  return { ...site, sent, fresh: async () => (await site.useKey(device)).json() }
}

t.test('she changes her address and sets a first password', async (t) => {
  const { post, sent, fresh, logIn, table } = await withoutPassword(t)
  const { access_token: token } = await fresh()
  t.equal(outcome(await post('change-email', { email: 'new@example.com', current_password: '' }, { token })), '202')
  const { text } = await eventually(() => sent.find(({ to }) => to === 'new@example.com'))
  t.equal(outcome(await post('confirm-email', { token: text.match(/token=(\S+)/)[1] })), '204')
  const changed = await post('change-password', { password: NEW_PASSWORD, current_password: null }, { token })
  t.same(claimsOf(changed.json().access_token).amr, ['pwd'])
  t.same([outcome(await logIn('ada', NEW_PASSWORD)), table.rows.size], ['200', 1])
})

t.test('she adds a second factor, steps up and removes it, and her login gets no fresher', async (t) => {
  const advance = stopClock(t)
  const site = await withoutPassword(t, {
    allowLogin: (user, method) => method === 'passkey' || user.passwordHash !== null
  })
  const { app, post, fresh, rows, use } = site
  const first = (await fresh()).access_token
  const { secret } = (await post('totp', {}, { token: first })).json()
  advance(60)
  const confirmed = (await post('totp/confirm', { code: codeOf(secret) }, { token: first })).json()
  advance(60)
  t.equal(outcome(await post('step-up', {}, { token: confirmed.access_token })), '401 CODE_REQUIRED')
  const stepped = (await post('step-up', { code: codeOf(secret) }, { token: confirmed.access_token })).json()
  for (const { access_token } of each(t, [confirmed, stepped, await app.guard.refresh(stepped.refresh_token)])) {
    const { amr, auth_time } = claimsOf(access_token)
    t.same([amr, auth_time], [['pop', 'mfa', 'otp'], claimsOf(first).auth_time])
  }
  const token = stepped.access_token
  t.equal(outcome(await post('totp/remove', {}, { token })), '401 CODE_REQUIRED')
  t.equal(outcome(await post('totp/remove', { code: confirmed.recovery_codes[0] }, { token })), '204')
  t.same([rows[0].totp, await use(token)], [null, '200'])
})

t.test('an old hash that she may no longer use is no password', async (t) => {
  const advance = stopClock(t)
  const allowLogin = (user, method) => method === 'passkey' || !user.isStaff
  const { post, fresh, rows } = await withoutPassword(t, { allowLogin })
  Object.assign(rows[0], { passwordHash: rows[1].passwordHash, isStaff: true })
  const { access_token: token } = await fresh()
  t.equal(outcome(await post('change-password', { password: NEW_PASSWORD }, { token })), '403 USER_INVALID')
  t.equal(outcome(await post('change-email', { email: 'new@example.com' }, { token })), '202')
  const { secret } = (await post('totp', {}, { token })).json()
  const confirmed = (await post('totp/confirm', { code: codeOf(secret) }, { token })).json()
  t.same(claimsOf(confirmed.access_token).amr, ['pop', 'mfa', 'otp'])
  advance(301)
  const removal = await post('totp/remove', { code: codeOf(secret) }, { token: confirmed.access_token })
  t.equal(outcome(removal), '401 STEP_UP_REQUIRED')
})

t.test('only a recent login stands in, and only for a user with no password', async (t) => {
  const advance = stopClock(t)
  const { app, post, fresh, rows, tokenOf } = await withoutPassword(t, { throttle: false })
  const old = await fresh()
  advance(301)
  const recent = (await fresh()).access_token
  const acting = (await send(app, { method: 'POST', url: '/act', token: await tokenOf('bob') })).json()
  for (const [token, passwordHash, given, expected] of each(t, [
    [(await app.guard.refresh(old.refresh_token)).access_token, null, undefined, '401 STEP_UP_REQUIRED'],
    [(await app.guard.issue({ sub: 1 })).access_token, null, undefined, '403 FORBIDDEN'],
    [acting.access_token, null, undefined, '403 FORBIDDEN'],
    [recent, null, PASSWORD, '401 CREDENTIALS_INVALID'],
    [recent, rows[1].passwordHash, '', '401 CREDENTIALS_INVALID'],
    [recent, rows[1].passwordHash, undefined, '400 FST_ERR_VALIDATION'],
    [recent, { unreadable: true }, undefined, '400 FST_ERR_VALIDATION']
  ])) {
    rows[0].passwordHash = passwordHash
    for (const [path, body] of CHANGES) {
      const field = path === 'step-up' ? 'password' : 'current_password'
      t.equal(outcome(await post(path, { ...body, [field]: given }, { token })), expected, path)
    }
    t.equal(rows[0].passwordHash, passwordHash)
  }
})

t.test('nothing stands in where the app knows only passwords', async (t) => {
  const { accounts, rows, post } = await quickApp(t)
  rows[0].passwordHash = null
  const token = await accounts.tokenFor(rows[0])
  const change = async (more) => outcome(await post('change-password', { password: NEW_PASSWORD, ...more }, { token }))
  t.same(
    [await change(), await change({ current_password: '' })],
    ['400 FST_ERR_VALIDATION', '401 CREDENTIALS_INVALID']
  )
})

t.test('app.accounts takes the login from forRequest, or from the option token', async (t) => {
  const advance = stopClock(t)
  const { app, accounts, rows, fresh, tokenOf } = await withoutPassword(t)
  const begin = (token) => send(app, { method: 'POST', url: '/begin', token })
  const raw = (await fresh()).access_token
  const { key } = await app.guard.apiKeys.create({ owner: '1', name: 'CI' })
  t.same([outcome(await begin(key)), outcome(await begin(await tokenOf('bob')))], Array(2).fill('401 TOKEN_MISUSED'))
  await t.rejects(accounts.changePassword(rows[0], null, NEW_PASSWORD), failure('CREDENTIALS_INVALID'))
  await t.resolves(
    accounts.startEmailChange(rows[0], undefined, 'new@example.com', { token: await app.guard.verify(raw) })
  )

  const { secret } = (await begin(raw)).json()
  advance(60)
  const { user } = await accounts.confirmTotp({ ...rows[0] }, codeOf(secret))
  const next = await accounts.tokenFor(user)
  t.match(claimsOf(next), { auth_time: claimsOf(raw).auth_time, gh: { method: 'passkey' } })
  await accounts.changePassword(user, null, NEW_PASSWORD, { token: await app.guard.verify(next) })
  t.match(rows[0].passwordHash, /^\$argon2/)
})

t.test('a step-up without a password fails once she has one', async (t) => {
  const { post, fresh, rows, users } = await withoutPassword(t)
  const [token, { identify }] = [(await fresh()).access_token, users]
  let loads = 0
  // The first two loads are those of the route and of the check.
  users.identify = (id) => {
    if (++loads === 3) rows[0].passwordHash = rows[1].passwordHash
    return identify(id)
  }
  t.equal(outcome(await post('step-up', {}, { token })), '401 CREDENTIALS_INVALID')
})
