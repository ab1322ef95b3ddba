import t from 'tap'
import { NEW_PASSWORD, outcome, PASSWORD, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { claimsOf, collectLogs, send } from '../../support/app.js'
import { each } from '../../support/each.js'

/** An app whose one user is made anew for each read, from `site.fields`. */
async function driverApp(t, options) {
  const state = { fields: {}, updates: [] }
  const row = () => ({ id: 1, username: 'ada', passwordHash: Buffer.from(QUICK_HASH), ...state.fields })
  const update = (id, { passwordHash }) => {
    state.updates.push(id)
    state.fields.passwordHash = Buffer.from(`${passwordHash}\0\0`)
  }
  const users = { lookup: row, identify: row, update }
  const site = await quickApp(t, { users, mail: undefined, routes: { prefix: '/auth', register: false }, ...options })
  const logInAs = (fields) => {
    state.fields = fields
    return site.logIn()
  }
  return { ...site, state, logInAs }
}

t.test('ids', async (t) => {
  const { app, post, logInAs } = await driverApp(t)
  const hex = '0123456789abcdef01234567'
  for (const [id, subject] of each(t, [
    [2n ** 60n, '1152921504606846976'],
    [0, '0'],
    [{ toHexString: () => hex }, hex],
    [{ toString: () => 'user:7' }, 'user:7'],
    [Buffer.from(hex, 'hex'), hex]
  ])) {
    const { access_token: token } = (await post('refresh', (await logInAs({ id })).json())).json()
    t.equal(claimsOf(token).sub, subject)
    t.equal(String((await send(app, { url: '/auth/me', token })).json().id), subject)
  }
  for (const id of each(t, [{}, Object.create(null), new Map(), new Date(), [1], 1.5, '', Buffer.alloc(0)])) {
    t.equal(outcome(await logInAs({ id })), '500 CONFIG')
  }
})

t.test('roles and scopes', async (t) => {
  const { app, logInAs } = await driverApp(t)
  for (const [roles, expected] of each(t, [
    ['admin, head chef,', ['admin', 'head chef']],
    ['', []],
    ['["a,b"]', ['a,b']],
    ['{admin,"a \\"b\\", c",NULL}', ['admin', 'a "b", c']],
    ['{}', []],
    [Buffer.from('a,b'), ['a', 'b']],
    [new Set(['a']), ['a']],
    [[null], []],
    ['[null]', []],
    [[Buffer.from('a'), null], ['a']],
    [() => ['a'], ['a']]
  ])) {
    const { access_token: token } = (await logInAs({ roles })).json()
    t.same([claimsOf(token).roles, (await send(app, { url: '/auth/me', token })).json().roles], [expected, expected])
  }
  t.same(claimsOf((await logInAs({ scopes: 'read write,pay' })).json().access_token).scp, ['read', 'write', 'pay'])
  for (const roles of each(t, ['[admin', '{"admin":false}', '{a', [{ name: 'a' }], 7])) {
    t.match((await logInAs({ roles })).json(), { statusCode: 500, message: /roles/ })
  }
})

t.test('a flag means yes only in a known form', async (t) => {
  const { logInAs } = await driverApp(t)
  const yes = [true, 1, 1n, '1', 't', 'TRUE', 'Y', Buffer.from([1]), null]
  const no = [
    false,
    0,
    'f',
    'False',
    'N',
    'no',
    '',
    'banned',
    2,
    Number.NaN,
    Buffer.from([0]),
    {},
    [1],
    new Date(Number.NaN)
  ]
  for (const flag of each(t, ['active', 'confirmed'])) {
    for (const value of each(t, yes)) t.equal(outcome(await logInAs({ [flag]: value })), '200')
    for (const value of each(t, no)) t.equal(outcome(await logInAs({ [flag]: value })), '403 USER_INVALID')
  }
  t.equal(outcome(await logInAs({ confirmed: new Date() })), '200')
})

t.test('confirmed may be a moment, in the form of any driver', async (t) => {
  const { logInAs } = await driverApp(t)
  const text = '2024-03-01 08:30:00'
  const moments = [text, Buffer.from(text), '2024-03-01', 1_709_281_800, 1_709_281_800_000n, { toJSON: () => text }]
  for (const confirmed of each(t, moments)) t.equal(outcome(await logInAs({ confirmed })), '200')
  for (const confirmed of each(t, ['0000-00-00 00:00:00', '1970-01-01 00:00:00', 404, { toJSON: () => null }])) {
    t.equal(outcome(await logInAs({ confirmed })), '403 USER_INVALID')
  }
  t.equal(outcome(await logInAs({ active: text })), '403 USER_INVALID')
})

t.test('a hash in bytes is upgraded and changed, under the id as the driver gave it', async (t) => {
  const { post, logIn, logInAs, state } = await driverApp(t, { legacyHashes: 'upgrade' })
  const id = { toString: () => 'x' }
  const token = (await logInAs({ id })).json().access_token
  t.equal(
    outcome(await post('change-password', { current_password: PASSWORD, password: NEW_PASSWORD }, { token })),
    '200'
  )
  t.equal(outcome(await logIn('ada', NEW_PASSWORD)), '200')
  t.same(
    state.updates.map((given) => given === id),
    [true, true]
  )
})

t.test('a hash that cannot be read opens for nobody, and is logged', async (t) => {
  const { lines, server } = collectLogs()
  const { logInAs } = await driverApp(t, { server })
  t.equal(outcome(await logInAs({ passwordHash: PASSWORD })), '401 CREDENTIALS_INVALID')
  t.match(lines.join(), 'damaged or of an unknown scheme')
})
