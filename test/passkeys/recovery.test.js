import t from 'tap'
import { hookedStore, outcome, PASSWORD, QUICK_HASH } from '../support/accounts.js'
import { stopClock } from '../support/app.js'
import { newAuthenticator } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { atNext, passkeysApp, untilLockIsAwaited } from '../support/passkeys.js'

const INVALID = '401 CREDENTIALS_INVALID'
const down = () => Promise.reject(new Error('down'))

t.test('a reset removes her passkeys and awaits onReset, and a change of password does neither', async (t) => {
  const calls = []
  const onReset = async ({ id }) => calls.push([id, await site.use(pair), site.rows[0].passwordHash === hash])
  const site = await passkeysApp(t, { onReset })
  const { post, table, add, useKey, tokenOf, reset, resetToken, eventsOf } = site
  const [device, bobs] = [await add(), await add(undefined, await tokenOf('bob')), await add()]
  const body = { current_password: PASSWORD, password: 'a third good password' }
  t.equal(outcome(await post('change-password', body, { token: await tokenOf('ada') })), '200')
  t.same([table.rows.size, calls], [3, []])

  const [pair, hash] = [(await useKey(device)).json(), site.rows[0].passwordHash]
  t.equal(await reset(await resetToken()), '204')
  t.same(calls, [[1, '401 TOKEN_REVOKED', true]], 'after the logins have ended, and before the password changes')
  t.same([[...table.rows.keys()], outcome(await useKey(device))], [[bobs.id], INVALID])
  t.equal(eventsOf('passkey.removed').length, 2)
})

t.test('a reset that fails half way changes no password, and its link works again', async (t) => {
  let onReset = down
  const { rows, table, add, reset, resetToken } = await passkeysApp(t, { onReset: () => onReset() })
  await add()
  const link = await resetToken()
  atNext(table, 'before', 'remove', down)
  for (const _ of ['remove', 'onReset'])
    t.same([await reset(link), rows[0].passwordHash], ['503 UNAVAILABLE', QUICK_HASH])
  await add()
  onReset = () => {}
  t.same([await reset(link), table.rows.size], ['204', 0])
})

t.test('an addition that a reset overtakes is not saved', async (t) => {
  const store = hookedStore()
  const { post, table, attest, tokenOf, reset, resetToken } = await passkeysApp(t, { core: { store } })
  const [token, link] = [await tokenOf('ada'), await resetToken()]
  const answer = await attest(token, newAuthenticator())
  store.before = (_, [key]) => {
    if (!key.includes(':lock:')) return
    store.before = undefined
    return reset(link)
  }
  atNext(table, 'before', 'save', () => t.fail('saved'))
  t.equal(outcome(await post('passkeys', answer, { token })), '401 TOKEN_REVOKED')
})

t.test('a reset waits for a write that is under way, and one that outlasts the lock is undone', async (t) => {
  const advance = stopClock(t)
  for (const [write, isSlow] of each(t, [
    ['add', false],
    ['add', true],
    ['count', false],
    ['count', true]
  ])) {
    const store = hookedStore()
    const { post, table, add, attest, useKey, use, tokenOf, reset, resetToken } = await passkeysApp(t, {
      core: { store }
    })
    const [device, token, link] = [await add(newAuthenticator({ step: 1 })), await tokenOf('ada'), await resetToken()]
    let resetting
    atNext(table, 'before', 'save', () => {
      if (isSlow) advance(16)
      resetting = reset(link)
      return isSlow ? resetting : Promise.race([resetting, untilLockIsAwaited(store)])
    })
    const response = await (write === 'add'
      ? post('passkeys', await attest(token, newAuthenticator()), { token })
      : useKey(device))
    t.same([await resetting, table.rows.size], ['204', 0])
    t.match(await use(response.json().access_token ?? token), /^401/)
  }
})

t.test('a passkey login that races a reset does not outlive it', async (t) => {
  const site = await passkeysApp(t)
  const { app, table, add, useKey, use, reset, resetToken } = site
  const device = await add()
  const row = table.rows.get(device.id)
  const during = []
  atNext(table, 'before', 'remove', async () => during.push(outcome(await useKey(device))))
  await reset(await resetToken())
  t.same(during, [INVALID], 'once the logins have ended, and while the passkey is still there')

  table.rows.set(device.id, row)
  atNext(table, 'after', 'find', () => app.guard.revokeAll(1))
  t.equal(outcome(await useKey(device)), '401 TOKEN_REVOKED', 'revokeAll after the passkey was read')

  const link = await resetToken()
  atNext(table, 'after', 'find', () => atNext(table, 'after', 'find', () => reset(link)))
  t.equal(await use((await useKey(device)).json()), '401 TOKEN_REVOKED', 'a reset after the last check')
})
