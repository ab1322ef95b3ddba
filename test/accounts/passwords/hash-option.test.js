import crypto, { pbkdf2Sync, randomUUID } from 'node:crypto'
import { hashPassword } from 'fastify-gatehouse/accounts'
import t from 'tap'
import { accountsApp, NEW_PASSWORD, outcome, PASSWORD, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { collectLogs, failure } from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'

const SIGN_UP = { username: 'bob', email: 'bob@example.com', password: NEW_PASSWORD }

function werkzeug(password) {
  const salt = randomUUID()
  return `pbkdf2:sha256:1$${salt}$${pbkdf2Sync(password, salt, 1, 32, 'sha256').toString('hex')}`
}

t.test('hashPassword must be a function', (t) =>
  t.rejects(accountsApp(t, { hashPassword: 'pbkdf2' }), failure('CONFIG', /hashPassword/))
)

t.test('it writes every new hash, from the password as typed', async (t) => {
  const password = 'de\u0301compose\u0301 password'
  const ways = [
    ({ post }) => post('register', { ...SIGN_UP, password }),
    ({ accounts }) => accounts.register({ ...SIGN_UP, password }),
    async ({ post, resetToken }) => post('reset-password', { token: await resetToken(), password }),
    ({ accounts, rows }) => accounts.changePassword(rows[0], PASSWORD, password),
    ({ accounts, rows }) => accounts.setPassword(rows[0], password)
  ]
  for (const write of each(t, ways)) {
    const written = []
    const site = await quickApp(t, {
      async hashPassword(typed) {
        written.push([typed, werkzeug(typed)])
        return written.at(-1)[1]
      }
    })
    await write(site)
    const row = Object.assign(site.rows.at(-1), { confirmed: true })
    t.same(written, [[password, row.passwordHash]])
    t.equal(outcome(await site.logIn(row.username, password)), '200')
  }
})

t.test('no login upgrades a hash while it is set', async (t) => {
  for (const legacyHashes of each(t, [undefined, 'upgrade'])) {
    const { logIn, rows } = await quickApp(t, { legacyHashes, hashPassword: werkzeug })
    t.same([outcome(await logIn()), rows[0].passwordHash], ['200', QUICK_HASH])
  }
})

t.test('a result that would lock the user out is not stored, and the link and the logins stay', async (t) => {
  const cases = [
    [() => Promise.reject(new Error('The hasher is down')), /is down/],
    [() => undefined, /scheme/],
    [(password) => password, /scheme/],
    [(password) => Buffer.from(werkzeug(password)), /scheme/],
    [(password) => werkzeug(`${password} and a pepper`), /does not open/],
    [werkzeug, /legacyHashes/, { legacyHashes: 'refuse' }]
  ]
  for (const [faulty, message, options] of each(t, cases)) {
    const { lines, server } = collectLogs()
    const site = await quickApp(t, { hashPassword: faulty, server, ...options })
    const [pair, token] = [await site.accounts.login(site.rows[0]), await site.resetToken()]
    const response = await site.post('reset-password', { token, password: NEW_PASSWORD })
    t.same([response.statusCode, site.rows[0].passwordHash, await site.use(pair)], [500, QUICK_HASH, '200'])
    t.match(lines.join(), message)
    t.notMatch(lines.join() + response.body, NEW_PASSWORD)
    t.equal((await site.accounts.checkResetToken(token)).id, 1)
  }
})

t.test('a password that the scheme cannot hold is refused as weak', async (t) => {
  const { accounts, rows } = await quickApp(t, { hashPassword: werkzeug })
  for (const password of each(t, ['ends in a NUL\0', 'a lone \ud800 surrogate'])) {
    await t.rejects(accounts.setPassword(rows[0], password), failure('PASSWORD_WEAK', /NUL/))
  }
})

t.test('it may call the exported hashPassword, however many wait', async (t) => {
  const { accounts, rows } = await quickApp(t, { hashPassword: async (text) => `argon2${await hashPassword(text)}` })
  const names = ['bob', 'cat', 'dan', 'eve']
  await Promise.all(
    names.map((username) => accounts.register({ ...SIGN_UP, username, email: `${username}@a.example` }))
  )
  t.same(
    rows.slice(1).map(({ passwordHash }) => passwordHash.startsWith('argon2$argon2id$')),
    names.map(() => true)
  )
})

t.test('only a few calls run at once, the queue keeps its bound, and logins go on meanwhile', async (t) => {
  const waiting = []
  let isHeld = true
  const { post, logIn } = await quickApp(t, {
    maxPendingPasswords: 7,
    async hashPassword(password) {
      if (isHeld) await new Promise((resolve) => waiting.push(resolve))
      return werkzeug(password)
    }
  })
  const signUp = (index) => post('register', { ...SIGN_UP, username: `bob${index}`, email: `${index}@example.com` })
  const answers = [1, 2, 3, 4, 5, 6].map(signUp)
  await eventually(() => waiting.length > 0)
  t.equal(outcome(await logIn()), '200')
  answers.push(signUp(7), signUp(8))
  t.equal((await Promise.race(answers)).statusCode, 503)
  t.ok(waiting.length <= 3, `${waiting.length} at once`)
  isHeld = false
  for (const resolve of waiting) resolve()
  t.same((await Promise.all(answers)).map(outcome).sort(), [...Array(7).fill('202'), '503 UNAVAILABLE'])
})

t.test('an unknown name or a known address costs the same hashes as any other', async (t) => {
  let [calls, checks, isDown] = [0, 0, true]
  // The plugin looks up scrypt at each use, and this function's hashes are the only ones that need it.
  const { scrypt } = crypto
  t.teardown(() => Object.assign(crypto, { scrypt }))
  crypto.scrypt = (...args) => {
    checks++
    return scrypt(...args)
  }
  const { post, logIn } = await quickApp(t, {
    hashPassword(password) {
      calls++
      if (isDown) throw new Error('down')
      return `scrypt:2:1:1$salt$${crypto.scryptSync(password, 'salt', 64, { N: 2, r: 1, p: 1 }).toString('hex')}`
    }
  })
  async function costOf(send) {
    calls = checks = 0
    return [outcome(await send()), calls, checks]
  }
  t.same(await costOf(() => logIn('nobody')), ['401 CREDENTIALS_INVALID', 1, 0], 'a failure does not show')
  isDown = false
  t.same(await costOf(() => logIn('nobody')), ['401 CREDENTIALS_INVALID', 1, 1])
  t.same(await costOf(() => logIn('nobody')), ['401 CREDENTIALS_INVALID', 0, 1])
  t.same(await costOf(() => post('register', { ...SIGN_UP, email: 'ada@example.com' })), ['202', 1, 1])
  t.same(await costOf(() => post('register', SIGN_UP)), ['202', 1, 1])
  t.same(await costOf(() => logIn('bob')), ['401 CREDENTIALS_INVALID', 0, 1])
})

t.test('a password that the scheme cannot hold does not tell whether an address is known', async (t) => {
  const { post, rows } = await quickApp(t, { hashPassword: werkzeug })
  for (const password of each(t, ['ends in a NUL\0', 'a NUL\0 within', 'a lone \ud800 surrogate'])) {
    for (const email of [rows[0].email, SIGN_UP.email]) {
      t.equal(outcome(await post('register', { ...SIGN_UP, email, password })), '400 PASSWORD_WEAK')
    }
  }
  t.equal(rows.length, 1)
})

t.test('nor does a result of an unknown scheme', async (t) => {
  const { post, rows } = await quickApp(t, { hashPassword: (password) => `md5$${password.length}` })
  for (const email of each(t, [rows[0].email, SIGN_UP.email])) {
    t.equal(outcome(await post('register', { ...SIGN_UP, email })), '500 CONFIG')
  }
})

t.test("a database's error shows no hash of another scheme, whole or cut short", async (t) => {
  for (const length of each(t, [undefined, 64])) {
    const { lines, server } = collectLogs()
    const { users, post, resetToken } = await quickApp(t, { hashPassword: werkzeug, server })
    const fail = (...hashes) => Promise.reject(new Error(`Row (${hashes.map((h) => h.slice(0, length)).join(' ')})`))
    users.create = ({ passwordHash }) => fail(passwordHash)
    users.update = (_id, { passwordHash }) => fail(passwordHash, QUICK_HASH)
    t.equal((await post('register', SIGN_UP)).json().message, 'Error: Row ([hash])')
    const reset = await post('reset-password', { token: await resetToken(), password: NEW_PASSWORD })
    t.equal(reset.json().message, 'Error: Row ([hash] [hash])')
    t.notMatch(lines.join(), 'pbkdf2')
  }
})

t.test("an update's error shows neither hash, whatever its salt, and any other error stays as it is", async (t) => {
  const salt = 'a salt!'
  const { users, rows, accounts } = await quickApp(t, {
    hashPassword: (text) => `pbkdf2_sha256$1$${salt}$${pbkdf2Sync(text, salt, 1, 32, 'sha256').toString('base64')}`
  })
  users.update = (_id, { passwordHash }) => Promise.reject(new Error(`${passwordHash} over ${QUICK_HASH}`))
  await t.rejects(accounts.setPassword(rows[0], NEW_PASSWORD), { message: /^Error: \[hash\] over \[hash\]$/ })

  // Django's mark for a user without a password
  rows[0].passwordHash = '!'
  const outage = new Error('Down!')
  users.update = () => Promise.reject(outage)
  t.equal(await accounts.setPassword(rows[0], NEW_PASSWORD).catch((error) => error), outage)
})

t.test("with legacyHashes: 'refuse' it may give Argon2id", async (t) => {
  const { accounts, rows, logIn } = await quickApp(t, { legacyHashes: 'refuse', hashPassword })
  await accounts.setPassword(rows[0], NEW_PASSWORD)
  t.equal(outcome(await logIn('ada', NEW_PASSWORD)), '200')
})

t.test('the password of the hash that stands in for a missing one opens nothing', async (t) => {
  const { post, rows, outbox } = await quickApp(t, { hashPassword: () => werkzeug(NEW_PASSWORD) })
  await post('register', { ...SIGN_UP, email: rows[0].email })
  const { text } = await eventually(() => outbox.pop())
  t.notMatch(text, '/confirm', 'it is not taken for a repeated sign-up')
})
