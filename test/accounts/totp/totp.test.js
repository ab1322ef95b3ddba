import { createDecipheriv, createHash, hkdfSync } from 'node:crypto'
import { hasClaims, memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, NEW_PASSWORD, outcome, PASSWORD, quickApp, usersTable } from '../../support/accounts.js'
import { assertAllowed, assertRefused, failure, jarOf, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { amrOf, codeOf, TOTP, totpApp, wrongCodeOf } from '../../support/totp.js'

const [REQUIRED, INVALID, WRONG] = ['401 CODE_REQUIRED', '401 CODE_INVALID', '401 CREDENTIALS_INVALID']
const current_password = PASSWORD

t.test('the option is checked at the start', async (t) => {
  const { lookup, identify } = usersTable().users
  for (const [options, message] of each(t, [
    [{ totp: true }, /totp must be an object/],
    [{ totp: { key: TOTP.key } }, /totp.issuer/],
    [{ totp: { ...TOTP, issuer: 'a:b' } }, /colon/],
    [{ totp: { ...TOTP, key: undefined } }, /totp.key must be/],
    [{ totp: { ...TOTP, key: [TOTP.key, 'short'] } }, /totp.key\[1\]/],
    [{ totp: TOTP, users: { lookup, identify }, mail: undefined }, /totp needs users.update/]
  ])) {
    await t.rejects(quickApp(t, options), failure('CONFIG', message))
  }
  const { accounts, rows, post, logIn } = await quickApp(t)
  await t.rejects(accounts.startTotp(rows[0], PASSWORD), failure('CONFIG', /needs the totp option/))
  t.equal((await post('totp', {})).statusCode, 404)
  t.equal(amrOf((await logIn()).json()), undefined)
})

t.test('from enrolment to removal', async (t) => {
  const advance = stopClock(t)
  const { app, rows, post, logIn, withCode, tryCode, use } = await totpApp(t)
  app.get('/strong', { config: { guard: hasClaims({ amr: ['otp'] }) } }, app.handler)
  const first = (await logIn()).json()
  const asAda = { token: first.access_token }
  t.same(amrOf(first), ['pwd'])
  await assertRefused(t, app, { url: '/strong', ...asAda }, 'FORBIDDEN')
  for (const path of each(t, ['totp', 'totp/confirm', 'totp/remove'])) {
    t.equal(outcome(await post(path, { current_password })), '401 TOKEN_MISSING')
  }
  t.equal(outcome(await post('totp/confirm', { code: '123456' }, asAda)), INVALID)
  t.equal(outcome(await post('totp', { current_password: 'wrong' }, asAda)), WRONG)

  const { secret, uri } = (await post('totp', { current_password }, asAda)).json()
  t.equal(uri, `otpauth://totp/Test%20App:ada?issuer=Test%20App&secret=${secret}&algorithm=SHA1&digits=6&period=30`)
  t.same([rows[0].totp, outcome(await logIn())], [undefined, '200'], 'nothing changes yet')
  t.equal(outcome(await post('totp/confirm', {}, asAda)), REQUIRED)
  t.equal(outcome(await post('totp/confirm', { code: wrongCodeOf(secret) }, asAda)), INVALID)

  const confirmed = (await post('totp/confirm', { code: codeOf(secret) }, asAda)).json()
  t.equal(new Set(confirmed.recovery_codes).size, 10)
  t.equal(await use(first), '401 TOKEN_REVOKED')
  await assertAllowed(t, app, { url: '/strong', token: confirmed.access_token })

  for (const code of each(t, [undefined, null, '', ' '])) t.equal(await tryCode(code), REQUIRED)
  t.equal(await tryCode(codeOf(secret, 1), 'wrong'), WRONG)
  let pair = (await withCode(codeOf(secret, 1))).json()
  for (let refreshes = 0; refreshes < 2; refreshes++) pair = (await post('refresh', pair)).json()
  t.same(amrOf(pair), ['pwd', 'otp'])

  advance(60)
  const remove = async (body) => outcome(await post('totp/remove', body, { token: pair.access_token }))
  t.equal(await remove({ current_password }), REQUIRED)
  t.equal(await remove({ current_password: 'wrong', code: codeOf(secret) }), WRONG)
  t.equal(await remove({ current_password, code: wrongCodeOf(secret) }), INVALID)
  t.equal(await remove({ current_password, code: codeOf(secret) }), '204')
  t.same([rows[0].totp, amrOf((await withCode('123456')).json())], [null, ['pwd']])
  t.equal(outcome(await post('totp/confirm', { code: codeOf(secret, 1) }, { token: pair.access_token })), INVALID)
  t.equal(await remove({ current_password }), '204', 'there is nothing to remove')
})

t.test('the row hides the secret, and even its key does not give the recovery codes', async (t) => {
  const { rows, enrol } = await totpApp(t)
  const { secret, recovery } = await enrol()
  const [, header, body] = /^(gatehouse-totp\.1\.[\w-]{12})\.([\w-]+)$/.exec(rows[0].totp)
  const bytes = Buffer.from(body, 'base64url')
  t.notOk(bytes.includes(secret))

  const key = Buffer.from(hkdfSync('sha256', TOTP.key, '', 'fastify-gatehouse totp 1', 32))
  const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(0, 12))
  decipher.setAAD(Buffer.from(`${header}.1`)).setAuthTag(bytes.subarray(-16))
  const plain = Buffer.concat([decipher.update(bytes.subarray(12, -16)), decipher.final()])
  const sha256 = (text) => createHash('sha256').update(text).digest('base64url')
  const digestOf = (code) => sha256(JSON.stringify(code.replaceAll('-', ''))).slice(0, 22)
  t.strictSame(JSON.parse(plain), { secret, recovery: recovery.map(digestOf) })
})

t.test('a code works once, and within one step of now', async (t) => {
  const advance = stopClock(t)
  const { enrol, tryCode } = await totpApp(t, { throttle: false })
  const { secret, recovery } = await enrol()
  t.equal(await tryCode(codeOf(secret)), INVALID, 'the code that confirmed the factor')
  advance(300)
  for (const steps of each(t, [-2, 2])) t.equal(await tryCode(codeOf(secret, steps)), INVALID)
  const codes = [...[-1, 0, 1].map((steps) => codeOf(secret, steps)), recovery[0]]
  for (const code of each(t, codes)) {
    t.same((await Promise.all([1, 2, 3].map(() => tryCode(code)))).sort(), ['200', INVALID, INVALID])
  }
  advance(60)
  t.equal(await tryCode(codes[2]), INVALID, 'in its last step')
  t.same(await Promise.all(recovery.slice(1, 3).map((code) => tryCode(code))), ['200', '200'])
  advance(40 * 86_400)
  for (const code of each(t, recovery.slice(0, 3))) t.equal(await tryCode(code), INVALID, 'the row remembers')
})

t.test('a code is read however it is typed or sent', async (t) => {
  const advance = stopClock(t)
  const { accounts, enrol, tryCode } = await totpApp(t, { throttle: false })
  const { secret, recovery } = await enrol()
  const shifted = (zero) => (code) => code.replace(/\d/g, (digit) => String.fromCharCode(zero + Number(digit)))
  for (const spell of each(t, [
    (code) => `${code.slice(0, 3)} ${code.slice(3)}`,
    (code) => `\u200e${code.slice(0, 3)}-${code.slice(3)}\n`,
    Number,
    shifted(0xff10),
    shifted(0x6f0)
  ])) {
    do advance(30)
    while (!codeOf(secret).startsWith('0'))
    t.equal(await tryCode(spell(codeOf(secret))), '200')
  }
  t.equal(await tryCode(` ${recovery[0].toUpperCase().replaceAll('-', ' ')} `), '200')
  t.equal(await tryCode(recovery[1].replaceAll('0', 'O').replaceAll('1', 'l')), '200')
  for (const code of each(t, [-1, 1.5, true, {}, [codeOf(secret, 1)], 'é'.repeat(6), '1'.repeat(500)])) {
    await t.rejects(accounts.authenticate('ada', PASSWORD, { code }), failure('CODE_INVALID'))
  }
})

t.test('wrong codes are counted by user, and only time clears them', async (t) => {
  const advance = stopClock(t)
  const { accounts, enrol, post, tryCode, resetToken } = await totpApp(t)
  const { secret, token } = await enrol()
  const wrong = wrongCodeOf(secret)
  for (const client of each(t, [1, 2, 3])) {
    t.equal(await tryCode(wrong, PASSWORD, { remoteAddress: `127.0.1.${client}` }), INVALID)
    t.equal(await tryCode(undefined), REQUIRED)
  }
  t.equal(await tryCode(codeOf(secret, 1)), '200')
  t.equal(outcome(await post('totp/remove', { current_password, code: wrong }, { token })), INVALID)
  t.same((await Promise.all([1, 2, 3].map(() => tryCode(wrong)))).sort(), [INVALID, '429 THROTTLED', '429 THROTTLED'])
  await accounts.resetPassword(await resetToken(), NEW_PASSWORD)
  t.equal(await tryCode(codeOf(secret, -1), NEW_PASSWORD), '429 THROTTLED')
  advance(900)
  t.equal(await tryCode(codeOf(secret), NEW_PASSWORD), '200')
})

t.test('no reset, link or new password skips or removes the factor', async (t) => {
  const advance = stopClock(t)
  const { accounts, rows, enrol, post, tryCode, resetToken } = await totpApp(t)
  const { secret, token } = await enrol()
  const sealed = rows[0].totp
  const change = async (current_password, token) =>
    (await post('change-password', { current_password, password: NEW_PASSWORD }, { token })).json()
  t.same(amrOf(await change(PASSWORD, token)), ['pwd', 'otp'])
  t.match(await change(NEW_PASSWORD, await accounts.tokenFor({ ...rows[0] })), failure('CODE_REQUIRED'))

  const link = { purpose: 'login', url: 'https://app.example.com/in' }
  for (const arrive of each(t, [
    async () => accounts.resetPassword(await resetToken(), NEW_PASSWORD),
    async () => accounts.checkResetToken(await resetToken()),
    async () => accounts.redeemToken((await accounts.sendTokenEmail(rows[0], link)).token, 'login'),
    async () => accounts.confirmRegistration((await accounts.sendRegistrationEmail(rows[0])).token),
    () => accounts.setPassword(rows[0], NEW_PASSWORD)
  ])) {
    advance(30)
    const user = await arrive()
    for (const given of each(t, [user, { ...user }]))
      await t.rejects(accounts.tokenFor(given), failure('CODE_REQUIRED'))
    t.same(amrOf(await accounts.login(user, { code: codeOf(secret) })), ['otp'])
  }
  t.same([rows[0].totp, await tryCode(undefined, NEW_PASSWORD)], [sealed, REQUIRED])
})

t.test('an enrolment that is abandoned changes nothing', async (t) => {
  const advance = stopClock(t)
  const { accounts, rows, enrol, post, tryCode } = await totpApp(t)
  const { secret, recovery, token } = await enrol()
  const start = async (code) => (await post('totp', { current_password, code }, { token })).json()
  const confirm = async (code) => outcome(await post('totp/confirm', { code }, { token }))
  t.equal((await start()).code, 'GATEHOUSE_CODE_REQUIRED')
  const next = await start(codeOf(secret, 1))
  t.equal(await tryCode(codeOf(next.secret)), INVALID)
  for (let slip = 0; slip < 5; slip++) t.equal(await confirm(wrongCodeOf(next.secret)), INVALID)
  t.equal(await confirm(codeOf(next.secret)), '429 THROTTLED')
  t.same([await tryCode(), await tryCode(codeOf(secret, -1)), await tryCode(recovery[0])], [REQUIRED, '200', '200'])
  advance(900)
  await t.rejects(accounts.confirmTotp(rows[0], codeOf(next.secret)), failure('CODE_INVALID', /start again/))

  const last = await accounts.startTotp(rows[0], PASSWORD, { code: recovery[1] })
  const { user } = await accounts.confirmTotp(rows[0], codeOf(last.secret))
  t.same(amrOf(await accounts.login(user)), ['pwd', 'otp'])
  t.same([await tryCode(codeOf(secret)), await tryCode(recovery[2])], [INVALID, INVALID], 'the old factor is gone')
  t.equal((await accounts.removeTotp(user, PASSWORD, { code: codeOf(last.secret, 1) })).totp, null)
})

t.test('an enrolment dies with the password that began it', async (t) => {
  const { accounts, rows, resetToken } = await totpApp(t)
  const { secret } = await accounts.startTotp(rows[0], PASSWORD)
  await accounts.resetPassword(await resetToken(), NEW_PASSWORD)
  await t.rejects(accounts.confirmTotp(rows[0], codeOf(secret)), failure('CODE_INVALID', /start again/))
  t.equal(rows[0].totp, undefined)
})

t.test('a login that began before the factor was added needs a code', async (t) => {
  const { accounts, enrol } = await totpApp(t)
  const user = await accounts.authenticate('ada', PASSWORD)
  await enrol()
  await t.rejects(accounts.login(user), failure('CODE_REQUIRED'))
})

t.test('only the user that authenticate gave is credited with the code', async (t) => {
  for (const shared of each(t, [false, true])) {
    const { accounts, rows, enrol } = await totpApp(t, { table: usersTable({ shared }) })
    const { recovery } = await enrol()
    await t.rejects(accounts.authenticate('ada', PASSWORD), failure('CODE_REQUIRED'))
    const pass = (index) => accounts.authenticate('ada', PASSWORD, { code: recovery[index] })
    t.same(amrOf(await accounts.login(await pass(0))), ['pwd', 'otp'])
    t.equal(amrOf(await accounts.tokenFor(rows[0])), undefined)
    await t.rejects(accounts.login(rows[0], { code: undefined }), failure('CODE_REQUIRED'))
    t.same(amrOf(await accounts.login({ ...(await pass(1)) })), ['pwd'])
    t.same(amrOf(await accounts.tokenFor(rows[0], { claims: { amr: ['otp'] } })), ['otp'])
  }
  const { logIn } = await totpApp(t, { claims: () => ({ amr: ['otp'] }) })
  t.equal(outcome(await logIn()), '500 CLAIM_COLLISION')
})

t.test('an adapter that loses the field is found out', async (t) => {
  const writing = (change) => (users, update) => {
    users.update = (id, { totp }) => update(id, change(totp))
  }
  const hiding = (method) => (users) => {
    const find = users[method]
    users[method] = async (value) => ({ ...(await find(value)), totp: undefined })
  }
  for (const spoil of each(t, [writing(() => ({})), writing((totp) => ({ totp: totp?.slice(0, 255) ?? null }))])) {
    const events = []
    const { users, enrol, logIn } = await totpApp(t, { core: { onEvent: (event) => events.push(event) } })
    spoil(users, users.update)
    t.match((await enrol()).pair, { statusCode: 500, message: /must store the field totp/ })
    t.equal(outcome(await logIn()), '200', 'she is not locked out')
    t.notOk(events.some(({ type }) => type === 'totp.added'))
  }
  const blind = await totpApp(t)
  hiding('identify')(blind.users)
  t.equal((await blind.enrol()).pair.statusCode, 500)
  t.equal(outcome(await blind.logIn()), '200', 'she is not locked out by a write that could not be read back')

  const { users, enrol, post, tryCode } = await totpApp(t)
  const { secret, recovery, token } = await enrol()
  hiding('lookup')(users)
  t.equal(await tryCode(), REQUIRED, 'lookup need not give the field')
  const { update } = users
  writing(() => ({}))(users, update)
  t.equal(outcome(await post('totp/remove', { current_password, code: codeOf(secret, 1) }, { token })), '500 CONFIG')
  t.equal(await tryCode(recovery[0]), '500 CONFIG')
  users.update = update
  t.equal(await tryCode(recovery[0]), '200', 'the failure did not use the recovery code up')
})

t.test('a text that does not open never counts as no factor', async (t) => {
  const table = usersTable()
  const { rows, enrol, tryCode, post } = await totpApp(t, { table, throttle: false })
  const { secret, recovery } = await enrol()
  const sealed = rows[0].totp
  const flipped = `${sealed.slice(0, 50)}${sealed[50] === 'A' ? 'B' : 'A'}${sealed.slice(51)}`
  for (const totp of each(t, [flipped, sealed.slice(0, 40), sealed.replace('.1.', '.2.'), secret, true])) {
    rows[0].totp = totp
    t.same([await tryCode(), await tryCode(recovery[0])], ['500 CONFIG', '500 CONFIG'])
  }
  t.equal(await tryCode(undefined, 'wrong'), WRONG, 'a stranger learns nothing')
  rows[0].totp = Buffer.from(`${sealed}  `)
  t.equal(await tryCode(recovery[0]), '200')

  rows.push({ ...rows[0], id: 2, username: 'bob' })
  t.equal(outcome(await post('login', { username: 'bob', password: PASSWORD, code: recovery[1] })), '500 CONFIG')

  const { logIn } = await quickApp(t, { table })
  t.match((await logIn()).json(), { statusCode: 500, message: /totp option is not set/ })
  rows[0].totp = "the app's own"
  t.equal(outcome(await logIn()), '200', 'without the option, a field of that name may be anything')
})

t.test('a list of keys rotates', async (t) => {
  const [table, core, key] = [usersTable(), { store: memoryStore() }, Buffer.alloc(32, 7)]
  const { secret } = await (await totpApp(t, { table, core })).enrol()
  const onlyNew = await totpApp(t, { table, core, totp: { ...TOTP, key } })
  const both = await totpApp(t, { table, core, totp: { ...TOTP, key: [key, TOTP.key] } })
  const advance = stopClock(t)
  const { update } = table.users
  table.users.update = () => Promise.reject(new Error('read-only'))
  advance(60)
  t.same([await both.tryCode(codeOf(secret)), await onlyNew.tryCode()], ['200', '500 CONFIG'])
  table.users.update = update
  t.same([await both.tryCode(codeOf(secret, 1)), await onlyNew.tryCode()], ['200', REQUIRED])
})

t.test('a store that is down passes no code', async (t) => {
  const store = hookedStore()
  const { enrol, tryCode } = await totpApp(t, { core: { store } })
  const { secret, recovery } = await enrol()
  store.before = (_method, [key]) => (key.startsWith('v1:used:') ? Promise.reject(new Error('down')) : null)
  for (const code of each(t, [codeOf(secret, 1), recovery[0]])) t.equal(await tryCode(code), '503 UNAVAILABLE')
})

t.test('in cookie mode the new pair goes into cookies', async (t) => {
  const { post, logIn } = await totpApp(t, { routes: { prefix: '/auth', cookies: true }, core: { autoUpdate: true } })
  const jar = { cookies: jarOf(await logIn()) }
  const crossSite = { ...jar, headers: { 'sec-fetch-site': 'cross-site' } }
  t.equal(outcome(await post('totp', { current_password }, crossSite)), '403 CROSS_ORIGIN')
  const { secret } = (await post('totp', { current_password }, jar)).json()
  const confirmed = await post('totp/confirm', { code: codeOf(secret) }, jar)
  t.same(Object.keys(confirmed.json()), ['recovery_codes', 'expires_in'])
  t.same(amrOf(jarOf(confirmed)), ['pwd', 'otp'])
})
