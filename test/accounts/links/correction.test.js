// A sign-up whose mail never came: asking for it again, and correcting the address.
import t from 'tap'
import {
  accountsApp,
  hookedStore,
  MAIL,
  NEW_PASSWORD,
  outcome,
  PASSWORD,
  QUICK_HASH,
  quickApp,
  tokenIn,
  usersTable
} from '../../support/accounts.js'
import { failure, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'
import { TOTP } from '../../support/totp.js'

const [TYPO, RIGHT] = ['bea@exmaple.com', 'bea@example.com']
const [CONFIRM, EXISTING] = ['Confirm your address', 'You already have an account']
const [REVOKED, REFUSED, WRONG] = ['401 TOKEN_REVOKED', '403 USER_INVALID', '401 CREDENTIALS_INVALID']

/** An app in which bea has signed up with a mistyped address. */
async function mistyped(t, { routes, core, row, ...options } = {}) {
  const events = []
  const site = await quickApp(t, {
    core: { onEvent: ({ type, subject }) => events.push(`${type} ${subject}`), ...core },
    routes: { prefix: '/auth', resendConfirmation: true, correctEmail: true, ...routes },
    ...options
  })
  const add = (fields) => {
    site.rows.push({ id: site.rows.length + 1, passwordHash: QUICK_HASH, confirmed: false, ...fields })
    return site.rows.at(-1)
  }
  const bea = add({ username: 'bea', email: TYPO, ...row })
  return {
    ...site,
    events,
    add,
    bea,
    correct: (body, more) =>
      site.post('correct-email', { username: 'bea', password: PASSWORD, email: RIGHT, ...body }, more),
    resend: (email) => site.post('resend-confirmation', { email }),
    confirm: async (token) => outcome(await site.post('confirm', { token })),
    linkFor: async (user) => (await site.accounts.sendRegistrationEmail(user)) && tokenIn(site.outbox.pop()),
    nextMail: () => eventually(() => site.outbox.shift()),
    /** All the mail that is left. Closing waits for what is on its way. */
    allMail: () => site.app.close().then(() => site.outbox.map(({ to, subject }) => `${to}: ${subject}`))
  }
}

const shown = ({ statusCode, body, headers: { date, ...headers } }) => ({ statusCode, body, headers })

t.test('the routes are off unless asked for, and the start names what they lack', async (t) => {
  const { post } = await quickApp(t, { totp: TOTP })
  for (const path of each(t, ['resend-confirmation', 'correct-email', 'totp/recovery-codes'])) {
    t.equal((await post(path, {})).statusCode, 404)
  }
  const resetOnly = { ...MAIL, confirmUrl: undefined, transport: { sendMail() {} } }
  for (const name of each(t, ['resendConfirmation', 'correctEmail'])) {
    for (const mail of [undefined, resetOnly]) {
      const starting = accountsApp(t, { mail, routes: { register: false, [name]: true } })
      await t.rejects(starting, failure('CONFIG', `routes.${name} needs mail.confirmUrl`))
    }
  }
})

t.test('a resend answers alike for all, and mails only an account that waits', async (t) => {
  const { add, resend, allMail } = await mistyped(t)
  add({ username: 'off', email: 'off@example.com', active: false })
  const first = shown(await resend(' BEA@exmaple.com'))
  t.equal(first.statusCode, 202)
  for (const email of each(t, ['ada@example.com', 'off@example.com', 'nobody@example.com'])) {
    t.same(shown(await resend(email)), first)
  }
  t.equal(outcome(await resend('bea')), '400 FST_ERR_VALIDATION')
  t.same(await allMail(), [`${TYPO}: ${CONFIRM}`])
})

t.test('a resend answers before it looks the address up, and stops at the limit on mails', async (t) => {
  const table = usersTable()
  const { lookupByEmail } = table.users
  const { resend, allMail } = await mistyped(t, { table, throttle: { mails: 2 } })
  let release
  const held = new Promise((resolve) => (release = resolve))
  table.users.lookupByEmail = (email) => held.then(() => lookupByEmail(email))
  for (const _ of [1, 2, 3]) t.equal(outcome(await resend(TYPO)), '202')
  release()
  t.equal((await allMail()).length, 2)
})

t.test('a used, an expired and a cut link differ by code, and a resent one confirms', async (t) => {
  const pass = stopClock(t)
  const { bea, linkFor, resend, nextToken, confirm, logIn } = await mistyped(t)
  const old = await linkFor(bea)
  pass(25 * 3600)
  t.equal(await confirm(old), '401 TOKEN_EXPIRED')
  await resend(TYPO)
  const token = await nextToken()
  for (const length of each(t, [1, 40, token.lastIndexOf('.'), token.lastIndexOf('.') + 1, token.length - 1])) {
    t.equal(await confirm(token.slice(0, length)), '401 TOKEN_INVALID')
  }
  t.equal(await confirm(token), '204')
  t.equal(await confirm(token), REVOKED)
  t.equal(outcome(await logIn('bea')), '200')
})

t.test(
  "once two have signed up with an address, a resend gives a reset link, which ends the stranger's password",
  async (t) => {
    const { post, resend, nextMail, confirm, logIn } = await mistyped(t)
    await post('register', { username: 'owner', email: TYPO, password: NEW_PASSWORD })
    await nextMail()
    await resend(TYPO)
    const mail = await nextMail()
    t.equal(mail.subject, EXISTING)
    t.equal(await confirm(tokenIn(mail)), '401 TOKEN_MISUSED')
    t.equal(outcome(await post('reset-password', { token: tokenIn(mail), password: NEW_PASSWORD })), '204')
    t.equal(outcome(await logIn('bea')), WRONG)
  }
)

t.test('a contested user who may have no password is resent the link that starts her afresh', async (t) => {
  const { bea, post, resend, nextMail, nextToken, confirm } = await mistyped(t, { allowLogin: () => false })
  await post('register', { username: 'owner', email: TYPO, password: NEW_PASSWORD })
  await nextMail()
  await resend(TYPO)
  t.equal(await confirm(await nextToken()), '204')
  t.equal(bea.passwordHash, '')
})

t.test('a correction replaces the address, ends the old links for good, and mails a new one', async (t) => {
  const { bea, accounts, outbox, post, events, linkFor, correct, nextMail, confirm, logIn, allMail } = await mistyped(t)
  const old = await linkFor(bea)
  await accounts.sendResetEmail(TYPO)
  const reset = { token: tokenIn(outbox.pop()), password: NEW_PASSWORD }
  for (const email of each(t, [RIGHT, TYPO])) {
    t.equal(outcome(await correct({ email })), '202')
    t.match(
      [bea, await nextMail()],
      [
        { email, confirmed: false },
        { to: email, subject: CONFIRM }
      ]
    )
    t.same([await confirm(old), outcome(await post('reset-password', reset))], [REVOKED, REVOKED])
  }
  await correct({ email: ' Bea@Example.com' })
  const token = tokenIn(await nextMail())
  t.equal(outcome(await correct()), '202', 'a second tap')
  await nextMail()
  t.equal(await confirm(token), '204', 'leaves the link of the first alone')
  t.equal(events.filter((event) => event === 'email.changed 2').length, 3)
  t.equal(outcome(await logIn('bea')), '200')
  t.same(await allMail(), [])
})

t.test('a correction is refused, with nothing changed or mailed', async (t) => {
  const legacy = { legacyHashes: 'refuse' }
  for (const [options, body, expected] of each(t, [
    [{}, { password: 'wrong' }, WRONG],
    [{}, { username: 'nobody' }, WRONG],
    [{}, { email: 'bea@example' }, '400 FST_ERR_VALIDATION'],
    [{ row: { confirmed: true } }, { password: 'wrong' }, WRONG],
    [{ row: { confirmed: true } }, {}, REFUSED],
    [{ row: { confirmed: undefined } }, {}, REFUSED],
    [{ row: { active: false } }, {}, REFUSED],
    [{ row: { passwordHash: null } }, { password: '' }, WRONG],
    [{ row: { totp: 'gatehouse-totp.1.id.x' } }, {}, REFUSED],
    [{ row: { totp: 'unreadable' }, totp: TOTP }, {}, REFUSED],
    [{ allowLogin: () => false }, {}, WRONG],
    [legacy, {}, '500 LEGACY_HASH'],
    [{ loginWith: 'either', row: { username: TYPO } }, { username: TYPO }, REFUSED]
  ])) {
    const { bea, correct, allMail } = await mistyped(t, options)
    t.same([outcome(await correct(body)), bea.email, await allMail()], [expected, TYPO, []])
  }
})

t.test('it finds the user as a login does', async (t) => {
  for (const [loginWith, username, expected] of each(t, [
    ['email', TYPO, '202'],
    ['email', 'bea', WRONG],
    ['either', TYPO, '202'],
    ['either', 'bea', '202'],
    ['username', TYPO, WRONG]
  ])) {
    const { bea, correct } = await mistyped(t, { loginWith })
    t.same([outcome(await correct({ username })), bea.email], [expected, expected === WRONG ? TYPO : RIGHT])
  }
})

t.test('wrong passwords share the count of logins, and corrections have a limit', async (t) => {
  const guessed = await mistyped(t, { throttle: { attempts: 2 } })
  await guessed.logIn('bea', 'wrong')
  await guessed.correct({ password: 'wrong' })
  for (const response of each(t, [await guessed.correct(), await guessed.logIn('bea')])) {
    t.equal(outcome(response), '429 THROTTLED')
    t.match(response.headers['retry-after'], /^\d+$/)
  }
  const { bea, correct, allMail } = await mistyped(t, { throttle: { mails: 2 } })
  const outcomes = []
  for (const name of ['a', 'ada', 'c']) outcomes.push(outcome(await correct({ email: `${name}@example.com` })))
  t.same([outcomes, bea.email, (await allMail()).length], [['202', '202', '429 THROTTLED'], 'a@example.com', 2])
})

t.test('a taken address gets the same answer, and its owner the mail of a sign-up', async (t) => {
  const { bea, add, linkFor, correct, confirm, transport, allMail } = await mistyped(t)
  add({ username: 'off', email: 'off@example.com', active: false, confirmed: true })
  const old = await linkFor(bea)
  const taken = shown(await correct({ email: 'ada@example.com' }))
  t.same(shown(await correct({ email: 'off@example.com' })), taken)
  t.same([bea.email, await confirm(old)], [TYPO, REVOKED])
  const { sendMail } = transport
  transport.sendMail = (message) => (message.to === RIGHT ? Promise.reject(new Error('down')) : sendMail(message))
  t.same(shown(await correct()), taken)
  t.same(await allMail(), [`ada@example.com: ${EXISTING}`])
})

t.test('a sign-up that takes the address first counts as having had it', async (t) => {
  const table = usersTable()
  const { bea, add, correct, allMail } = await mistyped(t, { table })
  table.users.update = () => {
    add({ username: 'quick', email: RIGHT })
    throw new Error('unique index')
  }
  t.same([outcome(await correct()), bea.email, await allMail()], ['202', TYPO, [`${RIGHT}: ${EXISTING}`]])
})

t.test('whoever typed a taken address at sign-up is told what a login tells her, and can sign up again', async (t) => {
  const { post, correct, logIn, nextMail } = await mistyped(t)
  const signUp = (email) => post('register', { username: 'cy', email, password: PASSWORD })
  await signUp('ada@example.com')
  await nextMail()
  t.same(shown(await correct({ username: 'cy' })), shown(await logIn('cy')))
  await signUp('cy@example.com')
  t.match(await nextMail(), { to: 'cy@example.com', subject: CONFIRM })
})

t.test("a correction to an address that a stranger has signed up with ends the stranger's link", async (t) => {
  const { add, linkFor, correct, confirm, nextMail } = await mistyped(t)
  const strangers = await linkFor(add({ username: 'stranger', email: RIGHT }))
  t.equal(outcome(await correct()), '202')
  t.equal(await confirm(strangers), REVOKED)
  t.match(await nextMail(), { to: RIGHT, subject: EXISTING })
})

t.test('a stranger cannot free an address for a fresh sign-up once its owner has tried it', async (t) => {
  const owner = { username: 'owner', email: TYPO, password: NEW_PASSWORD }
  const { bea, post, correct } = await mistyped(t)
  await post('register', owner)
  t.same([outcome(await correct()), bea.email], [REFUSED, TYPO])

  const table = usersTable()
  const racing = await mistyped(t, { table })
  const { lookup } = table.users
  table.users.lookup = async (name) => {
    table.users.lookup = lookup
    t.equal(outcome(await racing.correct()), '202')
    return lookup(name)
  }
  t.equal(outcome(await racing.post('register', owner)), '503 UNAVAILABLE', 'nor while she is trying it')
})

t.test('an old link that has passed its checks does not confirm an address that is corrected meanwhile', async (t) => {
  const store = hookedStore()
  const { bea, linkFor, correct, confirm } = await mistyped(t, { core: { store } })
  const token = await linkFor(bea)
  store.before = async (method) => {
    if (method !== 'swap') return
    store.before = undefined
    await correct()
  }
  t.same([await confirm(token), bea.email, bea.confirmed], [REVOKED, RIGHT, false])
})

t.test('a password that is replaced during the check corrects nothing', async (t) => {
  const table = usersTable()
  const { bea, correct } = await mistyped(t, { table })
  const { lookup } = table.users
  table.users.lookup = (name) => lookup(name).finally(() => Object.assign(bea, { passwordHash: 'another' }))
  t.same([outcome(await correct()), bea.email], [WRONG, TYPO])
})

t.test('an update that drops the address gives a 500 that says so, and is not counted', async (t) => {
  const table = usersTable()
  const { accounts, correct, allMail } = await mistyped(t, { table, throttle: { mails: 1 } })
  const { update } = table.users
  table.users.update = () => {}
  t.match((await correct()).json(), { statusCode: 500, message: 'users.update must store the field email' })
  table.users.update = update
  await t.rejects(accounts.correctEmail('bea', PASSWORD, 'bea'), { statusCode: 400 })
  await t.rejects(accounts.correctEmail({ $ne: '' }, PASSWORD, RIGHT), failure('CREDENTIALS_INVALID'))
  await accounts.correctEmail('bea', PASSWORD, RIGHT)
  t.same(await allMail(), [`${RIGHT}: ${CONFIRM}`])
})

t.test('with cookies, another site is refused', async (t) => {
  const { bea, post, correct, allMail } = await mistyped(t, { routes: { cookies: true } })
  const headers = { 'sec-fetch-site': 'cross-site', origin: 'https://other.example' }
  t.equal(outcome(await correct({}, { headers })), '403 CROSS_ORIGIN')
  t.equal(outcome(await post('resend-confirmation', { email: TYPO }, { headers })), '403 CROSS_ORIGIN')
  t.equal(bea.email, TYPO)
  t.equal(outcome(await correct({}, { headers: { 'sec-fetch-site': 'same-origin' } })), '202')
  t.same(await allMail(), [`${RIGHT}: ${CONFIRM}`])
})

t.test('an error handler can name the field of a refused body', async (t) => {
  const { app, post } = await mistyped(t)
  const fields = []
  app.addHook('onError', async (_request, _reply, { validation: [issue] }) => {
    fields.push(issue.instancePath.slice(1) || issue.params.missingProperty)
  })
  await post('register', { username: 'dana', email: 'dana@example', password: PASSWORD })
  await post('register', { username: ' ', email: RIGHT, password: PASSWORD })
  await post('correct-email', { username: 'bea', email: RIGHT })
  t.same(fields, ['email', 'username', 'password'])
})
