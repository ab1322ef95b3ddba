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
