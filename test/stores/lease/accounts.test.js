import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { NEW_PASSWORD, outcome, PASSWORD } from '../../support/accounts.js'
import { assertAllowed, assertRefused, claimsOf, failure, send } from '../../support/app.js'
import { codeOf, totpApp } from '../../support/totp.js'
import { holdTime, leasedApp, readsOf, sharedEntries } from './support.js'

async function leasedSite(t) {
  const time = holdTime(t)
  const shared = sharedEntries()
  const link = shared.connect()
  const core = { store: link.store, lease: '100ms', listLogins: true }
  const site = await totpApp(t, {
    core,
    allowLogin: () => true,
    routes: { prefix: '/auth', stepUp: true, logins: true }
  })
  site.app.link = link
  site.rows.push({ ...site.rows[0], id: 2, username: 'bob', email: 'bob@example.com', roles: [], scopes: [] })
  site.app.get('/act', { config: { guard: true } }, (request) => site.accounts.impersonate(request, site.rows[1]))
  const holder = await leasedApp(t, shared, { lease: '100ms' })
  const unleased = await leasedApp(t, shared, { lease: undefined })
  async function hold(app, token) {
    for (let round = 0; round < 3; round++) await readsOf(app, () => assertAllowed(t, app, token))
    t.same(await readsOf(app, () => assertAllowed(t, app, token)), [], 'it passes on the lease')
  }
  return { ...site, time, shared, holder, unleased, hold, newLogin: async () => (await site.logIn()).json() }
}

const OPERATIONS = {
  'a logout with two tokens': ({ post }, pair) =>
    post('logout', { refresh_token: pair.refresh_token }, { token: pair.access_token }),
  'a change of password': ({ post }, { access_token: token }) =>
    post('change-password', { current_password: PASSWORD, password: NEW_PASSWORD }, { token }),
  'a reset': async (site) => site.post('reset-password', { token: await site.resetToken(), password: NEW_PASSWORD }),
  'a step-up': ({ post }, { access_token: token }) => post('step-up', { password: PASSWORD }, { token }),
  'ending a login of the list': ({ app }, { access_token: token }) =>
    send(app, { method: 'DELETE', url: `/auth/logins/${claimsOf(token).gh.login}`, token }),
  async 'adding a second factor'({ post }, { access_token: token }) {
    const { secret } = (await post('totp', { current_password: PASSWORD }, { token })).json()
    return post('totp/confirm', { code: codeOf(secret) }, { token })
  }
}

for (const [name, operate] of Object.entries(OPERATIONS)) {
  t.test(`${name} waits one lease with no lock held, and ends an impersonation too`, async (t) => {
    const site = await leasedSite(t)
    const { time, shared, holder } = site
    const pair = await site.newLogin()
    const acting = (await send(site.app, { url: '/act', token: pair.access_token })).json().access_token
    for (const token of [pair.access_token, acting]) await site.hold(holder, token)
    const locks = new Set()
    time.onWait = async () => {
      locks.add(shared.entries.get(['v1:lock:local:1'])[0])
      // Lets a wait that runs beside this one begin.
      for (let turn = 0; turn < 10; turn++) await nextTurn()
    }
    const before = performance.now()
    const answer = await operate(site, pair)
    t.match(outcome(answer), /^20[04]$/)
    t.same({ waited: performance.now() - before, locks: [...locks] }, { waited: 111, locks: [null] })
    await readsOf(holder, () => holder.guard.verify(holder.guard.sign({})))
    for (const token of [pair.access_token, acting]) await assertRefused(t, holder, token, 'TOKEN_REVOKED')
    if (answer.statusCode === 200) await assertAllowed(t, holder, answer.json().access_token)
  })
}

t.test('the login that removes a second factor goes on, even where it was seen between the two writes', async (t) => {
  const site = await leasedSite(t)
  const { token, recovery } = await site.enrol()
  const other = (await site.withCode(recovery[0])).json().access_token
  await site.hold(site.holder, other)
  let hasLooked = false
  site.app.link.before = async (method, key) => {
    if (method !== 'swap' || !key.includes(':revoked:')) return
    if (hasLooked) return
    hasLooked = true
    await t.rejects(site.holder.guard.verify(token), failure('TOKEN_REVOKED'))
  }
  site.time.onWait = () => assertAllowed(t, site.holder, token)
  const removal = await site.post('totp/remove', { current_password: PASSWORD, code: recovery[1] }, { token })
  t.same([outcome(removal), hasLooked], ['204', true])
  await assertAllowed(t, site.holder, token)
  await assertRefused(t, site.holder, other, 'TOKEN_REVOKED')
})

t.test('a token that passes only on the lease starts no login and changes no account', async (t) => {
  const site = await leasedSite(t)
  const { access_token: token } = await site.newLogin()
  const passwordless = Object.assign(site.rows[1], { passwordHash: null })
  const { access_token: recent } = await site.accounts.login(passwordless)
  for (const held of [token, recent]) await site.hold(site.app, held)
  for (const subject of [1, 2]) await site.unleased.guard.revokeAll(subject)
  await assertAllowed(t, site.app, token)
  const attempts = [
    ['step-up', { password: PASSWORD }, token],
    ['totp', { current_password: PASSWORD }, token],
    ['change-password', { password: NEW_PASSWORD }, recent]
  ]
  for (const [path, body, token] of attempts) {
    t.equal(outcome(await site.post(path, body, { token })), '401 TOKEN_REVOKED', path)
  }
})
