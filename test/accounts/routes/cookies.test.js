import t from 'tap'
import { outcome, quickApp } from '../../support/accounts.js'
import { failure, jarOf, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'

const routes = { prefix: '/auth', cookies: true }
const sending = (name, ...values) => ({ headers: { cookie: values.map((value) => `${name}=${value}`).join('; ') } })

t.test('several cookies of one name', async (t) => {
  const advance = stopClock(t)
  const { app, accounts, rows, post, use } = await quickApp(t, { routes })
  rows.push({ ...rows[0], id: 2 })
  const [stale, good, other, bobs] = await Promise.all([0, 0, 0, 1].map((row) => accounts.login(rows[row])))
  const call = async (path, ...pairs) =>
    outcome(await post(path, undefined, sending('refresh_token', ...pairs.map((pair) => pair.refresh_token))))
  await app.guard.revoke(stale.refresh_token)
  t.equal(await call('refresh', good, bobs), '401 TOKEN_INVALID')
  t.equal(await call('refresh', stale, good), '200')
  t.equal(await call('logout', stale, good, other), '204')
  t.same([await use(good), await use(other)], ['401 TOKEN_REVOKED', '401 TOKEN_REVOKED'])

  const single = await accounts.tokenFor(rows[0])
  advance(900)
  t.equal(outcome(await post('refresh', undefined, sending('access_token', 'junk', single))), '200')
})

t.test('the refresh cookie must reach /refresh and /logout', async (t) => {
  const start = (refreshPath) => quickApp(t, { routes, core: { cookie: { refreshPath } } })
  for (const path of each(t, ['/auth', '/auth/', '/behind-a-proxy/auth'])) await t.resolves(start(path))
  for (const path of each(t, ['/auth/refresh', '/au', '/other'])) {
    await t.rejects(start(path), failure('CONFIG', /refreshPath must cover both \/auth\/refresh and \/auth\/logout/))
  }
})

t.test('a refresh whose tokens outgrow their cookies sets none, and leaves the old token usable', async (t) => {
  let note = ''
  const { post, logIn } = await quickApp(t, { routes, core: { refreshGrace: 0 }, claims: () => ({ note }) })
  const jar = { cookies: jarOf(await logIn()) }
  note = 'n'.repeat(4000)
  const failed = await post('refresh', undefined, jar)
  t.same([outcome(failed), failed.cookies], ['500 CONFIG', []])
  note = ''
  t.equal(outcome(await post('refresh', undefined, jar)), '200')
  t.equal(outcome(await post('refresh', undefined, jar)), '401 REFRESH_REUSED')
})

t.test("the app's own refresh route gets the old token back when setCookies() throws", async (t) => {
  let note = ''
  const { app, accounts, rows } = await quickApp(t, {
    core: { refreshGrace: 0, from: ['cookie'] },
    claims: () => ({ note })
  })
  app.post('/next', { config: { guard: { token: 'refresh' } } }, async (request, reply) => {
    app.guard.setCookies(reply, await app.guard.refresh(request.token))
  })
  const { refresh_token } = await accounts.login(rows[0])
  const refresh = () => app.inject({ method: 'POST', url: '/next', cookies: { refresh_token } })
  // Up to the size at which only the refresh token, which is the longer one, is too large.
  note = 'n'.repeat(2500)
  do note += 'n'.repeat(5)
  while ((await accounts.login(rows[0])).refresh_token.length < 4083)
  const failed = await refresh()
  t.same([outcome(failed), failed.cookies], ['500 CONFIG', []])
  note = ''
  t.same([outcome(await refresh()), outcome(await refresh())], ['200', '401 REFRESH_REUSED'])
})
