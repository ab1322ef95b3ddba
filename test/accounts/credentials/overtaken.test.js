// The account changes between a check and what that check allowed.
import t from 'tap'
import { hookedStore, NEW_PASSWORD, PASSWORD, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { failure, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { totpApp } from '../../support/totp.js'

t.test('a user object from before a deactivation starts no login, and changes nothing', async (t) => {
  const { accounts, rows } = await totpApp(t)
  const user = await accounts.authenticate('ada', PASSWORD)
  rows[0].active = false
  for (const attempt of each(t, [
    () => accounts.login(user),
    () => accounts.tokenFor(user),
    () => accounts.changePassword(user, PASSWORD, NEW_PASSWORD),
    () => accounts.startTotp(user, PASSWORD)
  ])) {
    await t.rejects(attempt(), failure('USER_INVALID'))
  }
  t.equal(rows[0].passwordHash, QUICK_HASH)
})

t.test('a change of password is refused if a second factor is added while it is checked', async (t) => {
  const site = await totpApp(t, { checkPassword: async () => void (await site.enrol()) })
  await t.rejects(site.accounts.changePassword(site.rows[0], PASSWORD, NEW_PASSWORD), failure('CREDENTIALS_INVALID'))
  t.equal(site.rows[0].passwordHash, QUICK_HASH)
})

t.test('a reset is refused if its link stops fitting the account while the password is checked', async (t) => {
  for (const [changes, cause] of each(t, [
    [{ email: 'new@example.com' }, 'TOKEN_REVOKED'],
    [{ active: false }, 'USER_INVALID']
  ])) {
    const site = await quickApp(t, { checkPassword: () => void Object.assign(site.rows[0], changes) })
    await t.rejects(site.accounts.resetPassword(await site.resetToken(), NEW_PASSWORD), failure(cause))
    t.equal(site.rows[0].passwordHash, QUICK_HASH)
  }
})

t.test("a write that outlasts its lock ends the logins made meanwhile, and leaves another's lock alone", async (t) => {
  const [advance, store] = [stopClock(t), hookedStore()]
  const { accounts, users, rows, logIn, use } = await quickApp(t, { core: { store } })
  const { update } = users
  let lock
  let pair
  store.before = (_method, [key]) => {
    if (key.includes(':lock:')) lock = key
  }
  users.update = async (...args) => {
    advance(20)
    pair = (await logIn()).json()
    t.equal(await use(pair), '200')
    t.ok(await store.swap(lock, null, 'another holder', 15_000))
    await update(...args)
  }
  await accounts.setPassword(rows[0], NEW_PASSWORD)
  t.equal(await use(pair), '401 TOKEN_REVOKED')
  t.same(await store.get([lock]), ['another holder'])
})

/** Takes ada's role away, as the manual advises, just after `users[method]` has next given her row with it. */
function demoteAfter({ app, users, rows }, method, changes = { roles: [] }) {
  const original = users[method]
  users[method] = async (value) => {
    const row = await original(value)
    users[method] = original
    Object.assign(rows[0], changes)
    await app.guard.revokeAll(row.id)
    return row
  }
}

t.test('a login does not keep a role that is taken away while its password is checked', async (t) => {
  for (const logIn of each(t, [
    async (site) => (await site.logIn()).json().access_token,
    async ({ accounts }) => (await accounts.login(await accounts.authenticate('ada', PASSWORD))).access_token,
    async ({ accounts }) => accounts.tokenFor(await accounts.authenticate('ada', PASSWORD))
  ])) {
    const site = await quickApp(t, { claims: ({ roles }) => ({ staff: roles.length > 0 }) })
    demoteAfter(site, 'lookup')
    const token = await site.app.guard.verify(await logIn(site))
    t.same([token.roles, token.claims.staff], [[], false])
  }
})

t.test('a demotion just after the password has been checked ends the login', async (t) => {
  const site = await totpApp(t)
  const { lookup } = site.users
  // Without the field, the check of the second factor loads the user once more.
  site.users.lookup = async (name) => ({ ...(await lookup(name)), totp: undefined })
  demoteAfter(site, 'identify')
  t.equal(await site.use((await site.logIn()).json()), '401 TOKEN_REVOKED')
})

t.test('the login after a new password does not keep a role that is taken away meanwhile', async (t) => {
  const site = await quickApp(t)
  const { access_token: token } = (await site.logIn()).json()
  const { update } = site.users
  site.users.update = async (...args) => {
    await update(...args)
    demoteAfter(site, 'identify')
  }
  const headers = { authorization: `Bearer ${token}` }
  const answer = await site.post('change-password', { current_password: PASSWORD, password: NEW_PASSWORD }, { headers })
  t.same((await site.app.guard.verify(answer.json().access_token)).roles, [])
})

t.test("an app's own revokeAll between authenticate and login leaves the new login whole", async (t) => {
  const { app, accounts } = await quickApp(t)
  const user = await accounts.authenticate('ada', PASSWORD)
  await app.guard.revokeAll(user.id)
  t.same((await app.guard.verify((await accounts.login(user)).access_token)).roles, ['admin'])
})

t.test('authenticate refuses a user who is deactivated and revoked while her password is checked', async (t) => {
  const site = await quickApp(t)
  demoteAfter(site, 'lookup', { active: false })
  await t.rejects(site.accounts.authenticate('ada', PASSWORD), failure('USER_INVALID'))
})
