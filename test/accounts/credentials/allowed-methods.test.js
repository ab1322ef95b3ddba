import t from 'tap'
import { MAIL, NEW_PASSWORD, outcome, PASSWORD, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { claimsOf, failure, foreignToken, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { totpApp } from '../../support/totp.js'

const DENIED = failure('USER_INVALID', /may not use a password/)
const allowLogin = async (user, method) => method === 'passkey' || !user.isStaff

t.test('a password that may not be used is a wrong one, and only true allows', async (t) => {
  let answer
  const asked = []
  const ask = (user, method) => asked.push([user.id, method]) && answer()
  const { accounts, logIn } = await quickApp(t, { allowLogin: ask, throttle: { attempts: 9 } })
  const visible = ({ statusCode, body, headers: { date, ...headers } }) => ({ statusCode, body, headers })
  const wrong = visible(await logIn('ada', 'not her password'))
  t.same(asked, [], 'no guess takes longer for it')
  answer = () => Promise.reject(new Error('down'))
  for (let count = 0; count < 2; count++) t.equal(outcome(await logIn()), '503 UNAVAILABLE')
  for (const value of each(t, [false, undefined, null, 1, 'true', {}, Promise.resolve(false)])) {
    answer = () => value
    t.same(visible(await logIn()), wrong)
  }
  await t.rejects(accounts.authenticate('ada', PASSWORD), failure('CREDENTIALS_INVALID'))
  t.same(asked[0], [1, 'password'])
  t.equal(outcome(await logIn()), '401 CREDENTIALS_INVALID')
  t.equal(outcome(await logIn()), '429 THROTTLED', 'it counts as one, and the failures of allowLogin do not')
  await t.rejects(quickApp(t, { allowLogin: true }), failure('CONFIG', /allowLogin/))
})

t.test('it sees the row from identify, before a code is asked for and again at login()', async (t) => {
  const { accounts, rows, users, enrol, tryCode } = await totpApp(t, { allowLogin })
  const { recovery } = await enrol()
  const { lookup } = users
  users.lookup = async (name) => ({ ...(await lookup(name)), isStaff: undefined })
  const user = await accounts.authenticate('ada', PASSWORD, { code: recovery[0] })
  rows[0].isStaff = true
  t.equal(await tryCode(), '401 CREDENTIALS_INVALID')
  await t.rejects(accounts.login(user), DENIED)
})

t.test('it is asked at each refresh and renewal, but not about a login that the app answers for', async (t) => {
  const advance = stopClock(t)
  const { app, accounts, rows, logIn } = await quickApp(t, { allowLogin })
  const vouched = [await accounts.login({ ...rows[0] }), await app.guard.issue({ sub: 1 })]
  const renewables = [await accounts.tokenFor({ ...rows[0] }), app.guard.sign({ sub: 1 }, { renewable: true })]
  const pair = await app.guard.refresh((await logIn()).json().refresh_token)
  const renewable = await accounts.tokenFor(await accounts.authenticate('ada', PASSWORD))
  const foreign = await foreignToken({ sub: '1', type: 'refresh' })
  rows[0].isStaff = true
  for (const token of [pair.refresh_token, foreign]) await t.rejects(app.guard.refresh(token), DENIED)
  advance(3600)
  await t.rejects(app.guard.renew(renewable), DENIED)
  for (const { refresh_token } of vouched)
    await t.resolves(app.guard.refresh((await app.guard.refresh(refresh_token)).refresh_token))
  for (const token of renewables) await t.resolves(app.guard.renew(token))
})

t.test('a login from before the option was set counts as one by password', async (t) => {
  const before = await quickApp(t)
  const token = await before.accounts.tokenFor(before.rows[0], { lifespan: 1 })
  t.notOk('method' in claimsOf(token).gh)
  const { app, rows } = await quickApp(t, { allowLogin })
  await t.resolves(app.guard.renew(token))
  rows[0].isStaff = true
  await t.rejects(app.guard.renew(token), DENIED)
})

t.test('she cannot set a password, prove herself with one, or get or use a reset link', async (t) => {
  const routes = { prefix: '/auth', stepUp: true }
  const { accounts, rows, post, outbox, resetToken } = await totpApp(t, { allowLogin, routes })
  const [link, token] = [await resetToken(), await accounts.tokenFor(rows[0])]
  rows[0].isStaff = true
  for (const [path, body] of each(t, [
    ['change-password', { current_password: PASSWORD, password: NEW_PASSWORD }],
    ['step-up', { password: PASSWORD }],
    ['totp', { current_password: PASSWORD }],
    ['reset-password', { token: link, password: NEW_PASSWORD }]
  ])) {
    t.equal(outcome(await post(path, body, { token })), '403 USER_INVALID')
  }
  await t.rejects(accounts.checkResetToken(link), DENIED)
  await t.rejects(accounts.setPassword(rows[0], NEW_PASSWORD), DENIED)
  await accounts.sendResetEmail('ada@example.com')
  t.same([outbox, rows[0].passwordHash], [[], QUICK_HASH])
  rows[0].passwordHash = null
  t.equal(outcome(await post('change-password', { password: NEW_PASSWORD }, { token })), '403 USER_INVALID')
})

t.test('a sign-up with her address is answered alike, and mails her no link', async (t) => {
  const sent = []
  const mail = { ...MAIL, transport: { sendMail: (message) => sent.push(message.text) } }
  const { rows, post } = await quickApp(t, { allowLogin, mail, throttle: { mails: 2 } })
  const signUp = async () =>
    (await post('register', { username: 'x', email: 'ada@example.com', password: PASSWORD })).body
  const usual = await signUp()
  rows[0].isStaff = true
  t.same([await signUp(), await signUp(), sent.length], [usual, usual, 2])
  t.same(
    sent.map((text) => text.includes('token=')),
    [true, false]
  )
})
