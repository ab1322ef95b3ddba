// Ways into a login that could go round the second factor.
import { hasClaims, isFresh } from 'fastify-gatehouse'
import t from 'tap'
import { NEW_PASSWORD, outcome, PASSWORD, usersTable } from '../../support/accounts.js'
import { assertAllowed, assertRefused, failure, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { amrOf, codeOf, totpApp, wrongCodeOf } from '../../support/totp.js'

t.test('changePassword() shows no code, so the login after it needs one', async (t) => {
  for (const shared of each(t, [false, true])) {
    const { accounts, users, enrol } = await totpApp(t, { table: usersTable({ shared }) })
    const { recovery } = await enrol()
    const user = await accounts.changePassword(await users.lookup('ada'), PASSWORD, NEW_PASSWORD)
    await t.rejects(accounts.login(user), failure('CODE_REQUIRED'))
    t.same(amrOf(await accounts.login(user, { code: recovery[0] })), ['pwd', 'otp'])
  }
})

t.test("the owner's code vouches for nobody else", async (t) => {
  stopClock(t)
  for (const shared of each(t, [false, true])) {
    const { accounts, users, enrol } = await totpApp(t, { table: usersTable({ shared }) })
    const { secret, recovery } = await enrol()
    const owner = await accounts.authenticate('ada', PASSWORD, { code: recovery[0] })
    const loaded = await users.identify('1')
    await t.rejects(accounts.login(loaded, { code: wrongCodeOf(secret) }), failure('CODE_INVALID'))
    await t.rejects(accounts.login(loaded, { code: undefined }), failure('CODE_REQUIRED'))
    t.notOk(amrOf(await accounts.login(loaded))?.includes('otp'))
    t.same(amrOf(await accounts.login(owner, { code: recovery[0] })), ['pwd', 'otp'])
  }
})

t.test('/change-password makes no login stronger or fresher without a code', async (t) => {
  const advance = stopClock(t)
  const { app, post, enrol, tryCode } = await totpApp(t)
  app.get('/payout', { config: { guard: [hasClaims({ amr: ['otp'] }), isFresh()] } }, app.handler)
  const { secret, token } = await enrol()
  const change = (token, code) =>
    post('change-password', { current_password: PASSWORD, password: PASSWORD, code }, { token })
  const readOnly = app.guard.sign({ sub: 1 }, { scopes: ['read'] })
  t.equal(outcome(await change(readOnly)), '401 CODE_REQUIRED')
  t.equal(outcome(await change(readOnly, wrongCodeOf(secret))), '401 CODE_INVALID')
  await assertAllowed(t, app, { url: '/payout', token }, 'and nothing has changed')
  advance(600)
  const stale = (await change(token)).json().access_token
  await assertRefused(t, app, { url: '/payout', token: stale }, 'FORBIDDEN')
  await assertAllowed(t, app, { url: '/payout', token: (await change(stale, codeOf(secret))).json().access_token })
  t.equal(await tryCode(undefined), '401 CODE_REQUIRED')
})

t.test('a factor that cannot be read stops a login by a link too', async (t) => {
  const { accounts, rows, nextToken } = await totpApp(t)
  rows[0].totp = 'JBSWY3DPEHPK3PXP'
  await accounts.sendResetEmail('ada@example.com')
  const user = await accounts.resetPassword(await nextToken(), NEW_PASSWORD)
  await t.rejects(accounts.login(user), failure('CONFIG', /does not open/))
})

t.test('the user that is given after a code is as usable as any other', async (t) => {
  class Entity {
    #greeting = 'Hello'
    greet() {
      return `${this.#greeting} ${this.username}`
    }
  }
  for (const wrap of each(t, [(row) => row, (row) => Object.assign(new Entity(), row)])) {
    const { accounts, rows, enrol } = await totpApp(t, { table: usersTable({ shared: true }) })
    const row = wrap(rows[0])
    rows[0] = row
    const user = await accounts.authenticate('ada', PASSWORD, { code: (await enrol()).recovery[0] })
    user.email = 'other@example.com'
    t.strictSame(structuredClone(row instanceof Entity ? { ...user } : user), { ...row, email: 'other@example.com' })
    t.same([row.email, user.greet?.(), user.constructor], ['other@example.com', row.greet?.(), row.constructor])
    t.same(amrOf(await accounts.login(user)), ['pwd', 'otp'])
  }
})

t.test('an entity that is given after a code shows what was deleted from it, and what its methods add', async (t) => {
  class Member {
    loadTeams() {
      this.teams = ['blue']
    }
    toJSON() {
      return { ...this }
    }
  }
  const { accounts, users, enrol } = await totpApp(t)
  const { recovery } = await enrol()
  const { lookup } = users
  users.lookup = async (name) => Object.assign(new Member(), await lookup(name))
  const user = await accounts.authenticate('ada', PASSWORD, { code: recovery[0] })
  delete user.passwordHash
  user.loadTeams()
  t.equal(JSON.parse(JSON.stringify(user)).passwordHash, undefined)
  t.strictSame([user.passwordHash, { ...user }.teams], [undefined, ['blue']])
  t.equal(Object.getPrototypeOf(user), Member.prototype)
})
