import t from 'tap'
import { NEW_PASSWORD, outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { assertAllowed, assertRefused, send } from '../../support/app.js'
import { each } from '../../support/each.js'

t.test("a user's key under the accounts plugin", async (t) => {
  const { app, post, logIn } = await quickApp(t, {
    core: { apiKeys: { prefix: 'acme' }, listLogins: true, defaultGuard: { apiKey: true } },
    routes: { prefix: '/auth', logins: true, stepUp: true }
  })
  app.get('/key', app.handler)
  app.get('/name', async (request) => (await request.requireUser()).username)
  app.get('/login', async (request) => app.accounts.login(await request.requireUser()))
  app.get('/act', (request) => app.accounts.impersonate(request, { id: 2 }))
  const { key: token } = await app.guard.apiKeys.create({ owner: 1 })
  const { key: ofOrg } = await app.guard.apiKeys.create({ owner: 'org:1' })
  t.equal((await send(app, { url: '/name', token })).body, 'ada')
  t.equal(outcome(await send(app, { url: '/name', token: ofOrg })), '401 USER_MISSING')
  t.equal(outcome(await send(app, { url: '/login', token })), '403 FORBIDDEN', 'a key gives no whole login')

  for (const request of each(t, [
    () => send(app, { url: '/auth/me', token }),
    () => send(app, { url: '/auth/logins', token }),
    () => post('step-up', { password: PASSWORD }, { token }),
    () => post('refresh', {}, { token }),
    () => post('refresh', { refresh_token: token }),
    () => post('logout', {}, { token })
  ])) {
    t.equal(outcome(await request()), '401 TOKEN_MISUSED')
  }
  t.equal(outcome(await send(app, { url: '/act', token })), '403 FORBIDDEN')
  await assertAllowed(t, app, { url: '/key', token })
  t.strictSame(await app.guard.logins(1), [])

  const change = (bearer) =>
    post('change-password', { current_password: PASSWORD, password: NEW_PASSWORD }, { token: bearer })
  t.equal(outcome(await change(token)), '401 TOKEN_MISUSED')
  t.equal(outcome(await change((await logIn()).json().access_token)), '200')
  await assertRefused(t, app, { url: '/key', token }, 'TOKEN_REVOKED', 'a new password ends it')
  await assertAllowed(t, app, { url: '/key', token: ofOrg })
})
