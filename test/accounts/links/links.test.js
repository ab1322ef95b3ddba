import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { accountsApp, MAIL, NEW_PASSWORD, outcome, PASSWORD, tokenIn } from '../../support/accounts.js'
import {
  assertRefused,
  claimsOf,
  collectLogs,
  failure,
  foreignToken,
  now,
  SECRET,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'

const bob = { username: 'bob', email: 'bob@example.com', password: PASSWORD }

t.test('a second registration changes nothing', async (t) => {
  const { rows, post, outbox, logIn, nextToken } = await accountsApp(t)
  const fresh = await post('register', bob)
  outbox.length = 0
  const before = structuredClone(rows)

  for (const email of each(t, ['new@example.com', bob.email]))
    t.equal(outcome(await post('register', { ...bob, username: 'ada', email })), '409 USER_EXISTS')
  t.same(outbox, [])
  const known = await post('register', { username: 'other', email: 'ADA@example.com', password: NEW_PASSWORD })
  t.same([known.statusCode, known.body], [fresh.statusCode, fresh.body])
  t.match(outbox.shift(), { to: 'ada@example.com', subject: 'You already have an account', text: 'Hello ada' })

  // The address's owner comes after a stranger.
  await post('register', { ...bob, username: 'real bob', password: NEW_PASSWORD })
  t.same(rows, before)
  const token = await nextToken()
  t.equal(
    outcome(await post('confirm', { token })),
    '401 TOKEN_MISUSED',
    "the link cannot confirm the stranger's password"
  )
  t.equal(outcome(await post('reset-password', { token, password: NEW_PASSWORD })), '204')
  t.equal(outcome(await logIn('bob')), '401 CREDENTIALS_INVALID')
  t.equal(outcome(await logIn('bob', NEW_PASSWORD)), '200', 'a reset confirms the address')
})

t.test('simultaneous registrations make one account', async (t) => {
  const { rows, post } = await accountsApp(t)
  const responses = await Promise.all(
    [bob, bob, { ...bob, email: 'rival@example.com' }].map((body) => post('register', body))
  )
  t.equal(rows.length, 2)
  const expected = rows[1].email === bob.email ? [202, 202, 409] : [409, 409, 202]
  t.same(
    responses.map(({ statusCode }) => statusCode),
    expected
  )
})

t.test('a mailed token works only for its purpose, and in time', async (t) => {
  const advance = stopClock(t)
  const { app, rows, post, nextToken } = await accountsApp(t)
  const { accounts } = app
  await accounts.sendRegistrationEmail(rows[0])
  await accounts.sendResetEmail('ada@example.com')
  await accounts.sendTokenEmail(rows[0], { purpose: 'invite', url: 'https://app.example.com/join', lifespan: '2d' })
  const [registration, reset, action] = [await nextToken(), await nextToken(), await nextToken()]
  const access = await accounts.tokenFor(rows[0])
  t.same(
    [registration, reset, action].map((raw) => claimsOf(raw).exp - now()),
    [86_400, 3600, 172_800]
  )
  const before = structuredClone(rows)

  for (const token of each(t, [registration, reset, action])) {
    await assertRefused(t, app, token, 'TOKEN_MISUSED')
    for (const path of each(t, ['refresh', 'logout']))
      t.equal(outcome(await post(path, { token })), '401 TOKEN_MISUSED')
  }
  for (const token of each(t, [reset, action, access]))
    t.equal(outcome(await post('confirm', { token })), '401 TOKEN_MISUSED')
  const resetWith = async (token) => outcome(await post('reset-password', { token, password: NEW_PASSWORD }))
  for (const token of each(t, [registration, action, access])) t.equal(await resetWith(token), '401 TOKEN_MISUSED')
  t.equal(await resetWith(`${reset.slice(0, -4)}AAAA`), '401 TOKEN_INVALID')
  await t.rejects(accounts.redeemToken(action, 'login'), failure('TOKEN_MISUSED'))
  await t.rejects(accounts.redeemToken(action), failure('CONFIG', /purpose/))
  t.equal((await accounts.checkResetToken(reset)).id, 1)

  for (const [change, expected] of each(t, [
    [{ email: 'new@example.com' }, '401 TOKEN_REVOKED'],
    [{ active: false }, '403 USER_INVALID'],
    [{ id: 2 }, '401 USER_MISSING']
  ])) {
    rows[0] = { ...before[0], ...change }
    t.equal(await resetWith(reset), expected)
  }
  rows[0] = { ...before[0] }
  advance(3600)
  t.equal(await resetWith(reset), '401 TOKEN_EXPIRED')
  t.same(rows, before)

  const race = await Promise.allSettled(Array.from({ length: 10 }, () => accounts.redeemToken(action, 'invite')))
  t.same(
    race.flatMap(({ value }) => value?.id ?? []),
    [1],
    'one of a race wins'
  )
})

t.test('a refused password or a failed update does not use a link up', async (t) => {
  const { app, users, post, logIn, nextToken } = await accountsApp(t)
  for (let attempt = 0; attempt < 5; attempt++) await logIn('ada', 'forgotten')
  await app.accounts.sendResetEmail('ada@example.com')
  const token = await nextToken()
  const resetTo = async (password) => outcome(await post('reset-password', { token, password }))
  for (const password of each(t, ['short', '', 'x'.repeat(1025)])) t.equal(await resetTo(password), '400 PASSWORD_WEAK')
  const { update } = users
  users.update = () => Promise.reject(new Error('database down'))
  t.equal(await resetTo(NEW_PASSWORD), '500')
  users.update = update

  const passwords = [...'abcde'].map((letter) => letter.repeat(8))
  const outcomes = await Promise.all(passwords.map(resetTo))
  t.same(outcomes.toSorted(), ['204', ...Array(4).fill('401 TOKEN_REVOKED')])
  t.equal(outcome(await logIn('ada', passwords[outcomes.indexOf('204')])), '200', 'and the failed logins are forgiven')
})

t.test('a store that forgets does not make a link work twice', async (t) => {
  const first = await accountsApp(t)
  await first.app.accounts.sendResetEmail('ada@example.com')
  const token = await first.nextToken()
  await first.app.accounts.resetPassword(token, NEW_PASSWORD)
  await t.rejects((await accountsApp(t)).app.accounts.checkResetToken(token), failure('TOKEN_REVOKED'))
})

t.test("flask-praetorian's mailed tokens work once", async (t) => {
  const { app, rows } = await accountsApp(t)
  const mailed = (mark) => foreignToken({ id: 1, jti: mark, iat: now(), rf_exp: now() + 600, [mark]: true })
  const registration = await mailed('is_ert')
  t.equal((await app.accounts.confirmRegistration(registration)).confirmed, true)
  t.equal(rows[0].confirmed, true)
  await t.rejects(app.accounts.confirmRegistration(registration), failure('TOKEN_REVOKED'))
  t.equal((await app.accounts.resetPassword(await mailed('is_prt'), NEW_PASSWORD)).id, 1)
})

t.test('forgot-password answers alike, at once, and mail to one address is limited', async (t) => {
  const { lines, server } = collectLogs()
  const { app, post, outbox, transport } = await accountsApp(t, { server })
  const forgot = (email) => post('forgot-password', { email }, { headers: { host: 'evil.example.com' } })
  const unknown = await forgot('nobody@example.com')
  t.equal(unknown.statusCode, 202)
  const { sendMail } = transport
  const failed = new Promise((resolve) => {
    transport.sendMail = (message) => new Promise((_resolve, reject) => resolve({ message, reject }))
  })
  t.equal((await forgot('ada@example.com')).body, unknown.body)
  const { message: unsent, reject } = await failed
  reject(new Error('mail server down'))
  transport.sendMail = sendMail
  for (let request = 0; request < 10; request++) t.equal((await forgot('ada@example.com')).body, unknown.body)

  t.equal(outcome(await post('register', { ...bob, email: 'ada@example.com' })), '202')
  await app.close()
  t.equal(outbox.length, 5)
  t.match(outbox[0].text, 'https://app.example.com/reset?lang=en&token=')
  t.match(lines.join(), 'Could not send a reset mail')
  for (const mail of each(t, [unsent, ...outbox])) t.notMatch(lines.join(), tokenIn(mail))
})

t.test('a reset link goes to the address on file, not to one that the database takes for it', async (t) => {
  const { app, users, rows, outbox } = await accountsApp(t)
  users.lookupByEmail = () => rows[0]
  await app.accounts.sendResetEmail('ada@exämple.com')
  t.same(
    outbox.map(({ to }) => to),
    ['ada@example.com']
  )
})

t.test("the app's own templates", async (t) => {
  const outbox = []
  const reset = {
    subject: 'Hallo',
    lifespan: '30m',
    template: ({ user, url, lifespan, html }) => ({ text: `${url} ${lifespan}`, html: html`<b>${user.username}</b>` })
  }
  const { app, rows } = await accountsApp(t, {
    mail: { ...MAIL, transport: { sendMail: (mail) => outbox.push(mail) }, reset }
  })
  rows[0].username = '<i>'
  await app.accounts.sendResetEmail('ada@example.com')
  t.match(outbox.pop(), { from: MAIL.from, subject: 'Hallo', text: / 30 minutes$/, html: '<b>&lt;i&gt;</b>' })
  const template = async ({ user, url }) => `${user.username} ${url}`
  await app.accounts.sendRegistrationEmail(rows[0], { from: 'b@example.com', url: 'https://b.example.com/', template })
  t.match(outbox.pop(), { from: 'b@example.com', html: '&lt;i&gt; <a href="https://b.example.com/?token=' })
  await t.rejects(app.accounts.sendRegistrationEmail(rows[0], { template: () => {} }), failure('CONFIG', /template/))
  await t.rejects(app.accounts.sendTokenEmail(rows[0], { purpose: 'x' }), failure('CONFIG', /url/))
})

t.test("a stranger's confirmations do not keep the owner's link away", async (t) => {
  const { app, rows, post, outbox } = await accountsApp(t)
  for (let attempt = 0; attempt < 7; attempt++) await post('register', bob)
  await t.rejects(app.accounts.sendRegistrationEmail(rows[1]), failure('THROTTLED'))
  await post('register', { ...bob, username: 'real bob', password: NEW_PASSWORD })
  t.same(
    outbox.map((mail) => claimsOf(tokenIn(mail)).type),
    [...Array(5).fill('registration'), 'reset']
  )
})

t.test("a change with the old password never outlives the owner's reset", async (t) => {
  for (const delay of each(t, [0, 5, 15, 30, 60])) {
    const { app, post, logIn, nextToken } = await accountsApp(t)
    const stolen = (await logIn()).json().access_token
    await app.accounts.sendResetEmail('ada@example.com')
    const token = await nextToken()
    const changing = post(
      'change-password',
      { current_password: PASSWORD, password: "an intruder's" },
      { token: stolen }
    )
    await new Promise((resolve) => setTimeout(resolve, delay))
    const reset = await post('reset-password', { token, password: NEW_PASSWORD })
    const change = await changing
    // A change that was over before the reset began has ended the link.
    if (reset.statusCode !== 204) {
      t.same([outcome(reset), outcome(change)], ['401 TOKEN_REVOKED', '200'])
      continue
    }
    t.equal(outcome(await logIn('ada', NEW_PASSWORD)), '200')
    await t.rejects(app.guard.verify(change.json().access_token ?? stolen), failure('TOKEN_REVOKED'))
  }
})

t.test("users may be an ORM's entities", async (t) => {
  class Entity {
    #row
    constructor(row) {
      this.#row = row
    }
    static {
      for (const name of ['id', 'username', 'email', 'passwordHash', 'confirmed']) {
        Object.defineProperty(Entity.prototype, name, {
          get() {
            return this.#row[name]
          }
        })
      }
    }
  }
  const { app, users, post, logIn, nextToken } = await accountsApp(t)
  for (const name of ['lookup', 'identify', 'lookupByEmail', 'create']) {
    const plain = users[name]
    users[name] = (value) => plain(value).then((row) => row && new Entity(row))
  }
  await post('register', bob)
  t.equal((await app.accounts.confirmRegistration(await nextToken())).confirmed, true)
  const { access_token } = (await logIn('bob')).json()
  await post('forgot-password', bob)
  t.type(await app.accounts.resetPassword(await nextToken(), NEW_PASSWORD), Entity)
  await assertRefused(t, app, access_token, 'TOKEN_REVOKED')
})

t.test("a database's error does not show the hash", async (t) => {
  const { lines, server } = collectLogs()
  const { users, post } = await accountsApp(t, { server })
  users.create = ({ passwordHash }) => Promise.reject(new Error(`Failed query, params: ${passwordHash}`))
  t.match((await post('register', bob)).json(), { statusCode: 500, message: 'Failed query, params: [hash]' })
  t.notMatch(lines.join(), '$argon2')
})

t.test('a link to a page that routes by its fragment', async (t) => {
  const { app, rows, outbox } = await accountsApp(t)
  await app.accounts.sendRegistrationEmail(rows[0], { url: new URL('https://example.com/#/confirm') })
  t.match(outbox[0].text, 'https://example.com/#/confirm?token=ey')
  await t.rejects(
    app.accounts.sendRegistrationEmail(rows[0], { url: 'localhost:3000/confirm' }),
    failure('CONFIG', /url/)
  )
})

t.test("a slow write of the old password's change cannot land after the reset", async (t) => {
  const inner = memoryStore()
  let onTurnedAway
  const turnedAway = new Promise((resolve) => {
    onTurnedAway = resolve
  })
  const swap = (...args) => {
    const swapped = inner.swap(...args)
    if (!swapped) onTurnedAway()
    return swapped
  }
  const { app, rows, users, logIn, nextToken } = await accountsApp(t, { core: { store: { ...inner, swap } } })
  await app.accounts.sendResetEmail('ada@example.com')
  const token = await nextToken()
  const { update } = users
  let resetting
  users.update = async (...args) => {
    users.update = update
    resetting = app.accounts.resetPassword(token, NEW_PASSWORD)
    // The write is held until the reset has either finished or found the user locked.
    await Promise.race([resetting, turnedAway])
    await update(...args)
  }
  await app.accounts.changePassword(rows[0], PASSWORD, "an intruder's")
  await resetting
  t.equal(outcome(await logIn('ada', NEW_PASSWORD)), '200')
})

t.test("a provider's token is no mailed link", async (t) => {
  const provider = await startKeyServer(t)
  const { app } = await accountsApp(t, { core: { secret: SECRET, providers: [provider.options] } })
  const token = await provider.addKey('k')({ sub: '1', type: 'reset' })
  await t.rejects(app.accounts.resetPassword(token, NEW_PASSWORD), failure('TOKEN_MISUSED'))
})

t.test('a mailed token that was pasted with white space around it works', async (t) => {
  const { post, nextToken } = await accountsApp(t)
  await post('register', bob)
  t.equal(outcome(await post('confirm', { token: ` ${await nextToken()}\r\n` })), '204')
})
