// What becomes of a user's logins when her second factor goes, and how she gets a new one.
import { hasClaims } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome, PASSWORD } from '../../support/accounts.js'
import { assertAllowed, assertRefused, failure, SECRET, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'
import { amrOf, codeOf, totpApp } from '../../support/totp.js'

const REVOKED = '401 TOKEN_REVOKED'
const current_password = PASSWORD

/** A user with a factor, logged in on a laptop and on a phone. */
async function twoLogins(t, core) {
  const events = []
  const site = await totpApp(t, { core: { listLogins: true, onEvent: ({ type }) => events.push(type), ...core } })
  site.app.get('/strong', { config: { guard: hasClaims({ amr: ['otp'] }) } }, site.app.handler)
  const { pair: laptop, recovery } = await site.enrol()
  const phone = (await site.withCode(recovery[0])).json()
  const remove = async () =>
    outcome(await site.post('totp/remove', { current_password, code: recovery[1] }, { token: laptop.access_token }))
  return { ...site, events, laptop, phone, recovery, remove }
}

t.test('removing the factor ends the other logins, and the own one loses otp at its refresh', async (t) => {
  for (const store of each(t, [undefined, hookedStore()])) {
    const { app, post, laptop, phone, remove } = await twoLogins(t, { store })
    await assertAllowed(t, app, { url: '/strong', token: phone.access_token })
    t.equal(await remove(), '204')
    await assertRefused(t, app, phone.access_token, 'TOKEN_REVOKED')
    t.equal(outcome(await post('refresh', phone)), REVOKED)

    const { loginId } = await app.guard.verify(laptop.access_token)
    t.match(await app.guard.logins(1), { length: 1, 0: { id: loginId } })
    const next = await app.guard.refresh(laptop.refresh_token)
    t.same(amrOf(next), ['pwd'])
    await assertAllowed(t, app, next.access_token)
    await assertRefused(t, app, { url: '/strong', token: next.access_token }, 'FORBIDDEN')
  }
})

t.test('the login that went on ends like any other, even in the same millisecond', async (t) => {
  stopClock(t)
  for (const [end, event] of each(t, [
    [({ app, laptop }) => app.guard.revoke(laptop.refresh_token), 'login.ended'],
    [({ app }) => app.guard.revokeAll(1), 'subject.revoked'],
    [({ accounts, rows }) => accounts.setPassword(rows[0], PASSWORD), 'subject.revoked']
  ])) {
    const site = await twoLogins(t)
    await site.remove()
    t.equal(await site.use(site.laptop), '200')
    await end(site)
    t.equal(site.events.at(-1), event)
    await assertRefused(t, site.app, site.laptop.access_token, 'TOKEN_REVOKED')
    t.same(await site.app.guard.logins(1), [])
  }
})

t.test('a login that is ended at any step of the removal stays ended', async (t) => {
  stopClock(t)
  const ends = [(app) => app.guard.revokeAll(1), (app, pair) => app.guard.revoke(pair.access_token)]
  for (const end of each(t, ends)) {
    const survivors = []
    for (let calls = 0, left = -1; left < 0; calls++) {
      const store = hookedStore()
      const { app, laptop, remove, use } = await twoLogins(t, { store })
      left = calls
      store.before = () => (left-- === 0 ? end(app, laptop) : null)
      await remove()
      store.before = undefined
      if (left < 0 && (await use(laptop)) !== REVOKED) survivors.push(calls)
    }
    t.same(survivors, [])
  }
})

t.test('removeTotp() spares only the login of the token that it is given', async (t) => {
  for (const isGiven of each(t, [true, false])) {
    const { app, accounts, rows, laptop, phone, recovery, use } = await twoLogins(t)
    const remove = (token) => accounts.removeTotp(rows[0], PASSWORD, { code: recovery[1], token })
    await t.rejects(remove(await app.guard.verify(app.guard.sign({ sub: 2 }))), failure('TOKEN_MISUSED'))
    await t.rejects(remove({ subject: '1', raw: 'made.up.token' }), failure('TOKEN_INVALID'))
    await t.rejects(remove(laptop.access_token), failure('CONFIG', /request.token/))
    await remove(isGiven ? await app.guard.verify(laptop.access_token) : undefined)
    t.same([await use(laptop), await use(phone)], [isGiven ? '200' : REVOKED, REVOKED])
  }
})

t.test("a provider's token with the user's subject is not her login", async (t) => {
  const provider = await startKeyServer(t)
  const { app, accounts, rows, recovery } = await twoLogins(t, { secret: SECRET, providers: [provider.options] })
  const token = await app.guard.verify(await provider.addKey('k')({ sub: '1', amr: ['otp'] }))
  for (const method of each(t, ['startTotp', 'removeTotp'])) {
    await t.rejects(accounts[method](rows[0], PASSWORD, { code: recovery[1], token }), failure('TOKEN_MISUSED'))
  }
})

t.test("a factor that is cleared in the row takes otp out of later tokens, but not the app's own", async (t) => {
  const advance = stopClock(t)
  const { app, accounts, rows, phone, recovery } = await twoLogins(t)
  const single = await accounts.tokenFor({ ...rows[0] }, { code: recovery[1] })
  rows[0].totp = null
  const bySms = await accounts.login({ ...rows[0] }, { claims: { amr: ['otp'] } })
  advance(900)
  t.same(amrOf(await app.guard.refresh(phone.refresh_token)), ['pwd'])
  t.same([amrOf(single), amrOf(await app.guard.renew(single))], [['otp'], undefined])
  t.same(amrOf(await app.guard.refresh(bySms.refresh_token)), ['otp'])
})

t.test('the login that spent the last recovery code can enrol again', async (t) => {
  const { app, post, enrol, withCode, tryCode } = await totpApp(t)
  const { recovery } = await enrol()
  const start = (token, body) => post('totp', { current_password, ...body }, { token })
  let token
  for (const code of recovery) {
    if (token !== undefined) t.equal(outcome(await start(token)), '401 CODE_REQUIRED', 'while a code is left')
    token = (await withCode(code)).json().access_token
  }
  t.equal(outcome(await start(app.guard.sign({ sub: 1, amr: ['pwd'] }))), '401 CODE_REQUIRED')
  t.equal(outcome(await start(token, { current_password: 'wrong' })), '401 CREDENTIALS_INVALID')
  t.equal(outcome(await post('totp/remove', { current_password }, { token })), '401 CODE_REQUIRED')
  const { secret } = (await start(token)).json()
  const confirmed = (await post('totp/confirm', { code: codeOf(secret) }, { token })).json()
  t.equal(await tryCode(confirmed.recovery_codes[0]), '200')
})
