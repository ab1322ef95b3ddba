import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, MAIL, NEW_PASSWORD, outcome, PASSWORD, tokenIn, usersTable } from '../../support/accounts.js'
import { failure, foreignToken, now, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'
import { codeOf, totpApp } from '../../support/totp.js'

const NEW = 'new@example.com'
const REVOKED = '401 TOKEN_REVOKED'

async function changeApp(t, { mail, ...options } = {}) {
  const outbox = []
  const transport = { sendMail: async (message) => outbox.push(message) }
  const site = await totpApp(t, {
    mail: { ...MAIL, transport, changeEmailUrl: 'https://app.example.com/address', ...mail },
    ...options
  })
  const ask = async (email, more) =>
    site.post(
      'change-email',
      { current_password: PASSWORD, email, ...more },
      { token: await site.accounts.tokenFor({ ...site.rows[0] }) }
    )
  return {
    ...site,
    outbox,
    transport,
    ask,
    linkTo: (email) => ask(email).then(() => tokenIn(outbox.pop())),
    confirm: async (token) => outcome(await site.post('confirm-email', { token }))
  }
}

t.test('nothing changes until the link is used', async (t) => {
  const { users, rows, outbox, post, ask, confirm } = await changeApp(t)
  const updates = t.capture(users, 'update', users.update)
  t.equal(outcome(await post('change-email', { current_password: PASSWORD, email: NEW })), '401 TOKEN_MISSING')
  t.equal(outcome(await ask(NEW, { current_password: 'wrong' })), '401 CREDENTIALS_INVALID')
  t.match((await ask('new@localhost')).json(), { statusCode: 400, message: /email/ })
  t.equal(outcome(await ask(' New@Example.com')), '202')
  t.match(outbox, [{ to: NEW, text: 'https://app.example.com/address?token=' }])
  t.equal(rows[0].email, 'ada@example.com')

  const token = tokenIn(outbox.pop())
  t.same((await Promise.all([token, token].map(confirm))).sort(), ['204', REVOKED])
  t.same(updates.args(), [[1, { email: NEW }]])
  t.match(outbox, [{ to: 'ada@example.com', subject: 'Your address has changed', text: NEW }])
  t.notMatch(outbox[0].html, 'href')
})

t.test('a taken address gets the same answer, and no link', async (t) => {
  const { rows, outbox, transport, ask, linkTo, confirm } = await changeApp(t)
  const token = await linkTo(NEW)
  rows.push({ id: 2, email: NEW })
  t.equal(await confirm(token), '409 USER_EXISTS', 'it was taken meanwhile')
  const taken = await ask(NEW)
  t.same(outbox, [])
  transport.sendMail = () => Promise.reject(new Error('down'))
  const free = await ask('free@example.com')
  t.same([taken.statusCode, taken.body], [202, free.body])
  for (const expected of each(t, [202, 202, 429]))
    t.equal((await ask(NEW)).statusCode, expected, 'requests are counted by user')
})

t.test('what ends a pending change', async (t) => {
  for (const end of each(t, [
    ({ accounts, rows }) => accounts.changePassword(rows[0], PASSWORD, NEW_PASSWORD),
    async ({ accounts, outbox }) =>
      accounts
        .sendResetEmail('ada@example.com')
        .then(() => accounts.resetPassword(tokenIn(outbox.pop()), NEW_PASSWORD)),
    ({ rows }) => Object.assign(rows[0], { passwordHash: 'set by the app' }),
    ({ ask }) => ask('corrected@example.com'),
    ({ enrol }) => enrol()
  ])) {
    const site = await changeApp(t)
    const token = await site.linkTo(NEW)
    await end(site)
    t.same([await site.confirm(token), site.rows[0].email], [REVOKED, 'ada@example.com'])
  }
})

t.test('a change ends the links that went to the old address, for good', async (t) => {
  const { accounts, outbox, linkTo, confirm } = await changeApp(t)
  const resetLink = (email) => accounts.sendResetEmail(email).then(() => tokenIn(outbox.pop()))
  const old = [
    await resetLink('ada@example.com'),
    await foreignToken({ id: 1, jti: 'a', iat: now(), rf_exp: now() + 600, is_prt: true })
  ]
  for (const email of each(t, [NEW, 'ada@example.com'])) {
    t.equal(await confirm(await linkTo(email)), '204')
    for (const token of each(t, old)) await t.rejects(accounts.checkResetToken(token), failure('TOKEN_REVOKED'))
    t.equal((await accounts.checkResetToken(await resetLink(email))).email, email)
  }
})

t.test('its link and other links do not stand in for each other', async (t) => {
  const { accounts, rows, linkTo, confirm } = await changeApp(t)
  const token = await linkTo(NEW)
  await t.rejects(accounts.redeemToken(token, 'change-email'), failure('TOKEN_MISUSED'))
  await t.rejects(accounts.checkResetToken(token), failure('TOKEN_MISUSED'))
  const other = await accounts.sendTokenEmail(rows[0], { purpose: 'change-email', url: MAIL.confirmUrl, to: NEW })
  t.equal(await confirm(other.token), '401 TOKEN_MISUSED')
})

t.test('it takes a code where there is a factor', async (t) => {
  const { outbox, enrol, ask } = await changeApp(t)
  const { secret } = await enrol()
  t.same([outcome(await ask(NEW)), outbox], ['401 CODE_REQUIRED', []])
  t.equal(outcome(await ask(NEW, { code: codeOf(secret, 1) })), '202')
})

t.test('an adapter that drops the address is found out, and the link stays good', async (t) => {
  const emailChanged = { subject: 'Geändert', template: ({ newEmail }) => `Jetzt ${newEmail}` }
  const { accounts, users, rows, outbox } = await changeApp(t, { mail: { emailChanged } })
  await accounts.startEmailChange(rows[0], PASSWORD, NEW)
  await new Promise(setImmediate)
  const [token, { update }] = [tokenIn(outbox.pop()), users]
  users.update = () => {}
  await t.rejects(accounts.confirmEmailChange(token), failure('CONFIG', /must store the field email/))
  t.same(outbox, [])
  users.update = update
  t.equal((await accounts.confirmEmailChange(token)).email, NEW)
  t.match(outbox, [{ subject: 'Geändert', text: `Jetzt ${NEW}` }])
})

t.test('it is off until it is asked for', async (t) => {
  const { accounts, rows, post } = await totpApp(t)
  t.equal((await post('change-email', {})).statusCode, 404)
  await t.rejects(accounts.startEmailChange(rows[0], PASSWORD, NEW), failure('CONFIG', /changeEmailUrl/))
  const users = { ...usersTable().users, lookupByEmail: undefined }
  await t.rejects(
    changeApp(t, { users, mail: { resetUrl: undefined } }),
    failure('CONFIG', /changeEmailUrl needs users.lookupByEmail/)
  )
})

t.test('of two users who move to one address at once, one gets it, in whichever process', async (t) => {
  const shared = { table: usersTable(), core: { store: memoryStore() } }
  const sites = [await changeApp(t, shared), await changeApp(t, shared)]
  const { rows, users } = shared.table
  rows.push({ ...rows[0], id: 2, username: 'bob', email: 'bob@example.com' })
  const links = []
  for (const [index, { accounts, outbox }] of sites.entries()) {
    await accounts.startEmailChange(rows[index], PASSWORD, NEW)
    links.push(tokenIn(await eventually(() => outbox.pop())))
  }
  const { update } = users
  // A table without a unique index, whose write takes a moment.
  users.update = (...args) => new Promise(setImmediate).then(() => update(...args))
  const answers = await Promise.all(sites.map(({ confirm }, index) => confirm(links[index])))
  t.same([answers.sort(), rows.filter(({ email }) => email === NEW).length], [['204', '409 USER_EXISTS'], 1])
})

t.test('an update that throws is answered by what came of it', async (t) => {
  for (const [effect, expected, mails] of each(t, [
    [(rows) => rows.push({ id: 2, email: NEW }), '409 USER_EXISTS', []],
    [(rows) => Object.assign(rows[0], { email: NEW }), '204', ['ada@example.com']],
    [() => {}, '500', []]
  ])) {
    const { users, rows, outbox, linkTo, confirm } = await changeApp(t)
    const token = await linkTo(NEW)
    users.update = () => {
      effect(rows)
      throw new Error('The write failed')
    }
    t.same([await confirm(token), outbox.map(({ to }) => to)], [expected, mails])
  }
})

t.test('a link whose change is stored is answered as done, though the user cannot be read back', async (t) => {
  for (const [path, linkOf] of each(t, [
    ['confirm-email', ({ linkTo }) => linkTo(NEW)],
    ['confirm', async ({ accounts, rows }) => (await accounts.sendRegistrationEmail(rows[0])).token],
    [
      'reset-password',
      ({ accounts, outbox }) => accounts.sendResetEmail('ada@example.com').then(() => tokenIn(outbox.pop()))
    ]
  ])) {
    const site = await changeApp(t)
    const [token, { update }] = [await linkOf(site), site.users]
    site.users.update = (...args) => {
      site.users.identify = () => Promise.reject(new Error('down'))
      return update(...args)
    }
    t.equal(
      outcome(await site.post(path, { token, ...(path === 'reset-password' && { password: NEW_PASSWORD }) })),
      '204'
    )
  }
})

t.test('wherever the store goes down for good, the link changes the address or works later', async (t) => {
  const advance = stopClock(t)
  for (let calls = 0, left = -1; left < 0; calls++) {
    const store = hookedStore()
    const { rows, linkTo, confirm } = await changeApp(t, { core: { store } })
    const token = await linkTo(NEW)
    left = calls
    store.before = () => (left-- > 0 ? null : Promise.reject(new Error('down')))
    const first = await confirm(token)
    store.before = undefined
    // Until the locks that could not be released have run out.
    advance(20)
    t.same([await confirm(token), rows[0].email], [first === '204' ? REVOKED : '204', NEW], `after ${calls} calls`)
  }
})
