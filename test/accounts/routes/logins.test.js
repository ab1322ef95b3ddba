import t from 'tap'
import { outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { failure, jarOf, SECRET, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'

const REVOKED = '401 TOKEN_REVOKED'
async function listApp(t, { core, routes } = {}) {
  const site = await quickApp(t, {
    core: { listLogins: true, ...core },
    routes: { prefix: '/auth', logins: true, ...routes }
  })
  return {
    ...site,
    from: async (device) => (await site.logIn('ada', PASSWORD, { headers: { 'user-agent': device } })).json(),
    list: async ({ access_token: token }) => (await send(site.app, { url: '/auth/logins', token })).json(),
    end: (id, request) => send(site.app, { method: 'DELETE', url: `/auth/logins/${id}`, ...request })
  }
}

t.test('a user sees her logins, and ends one', async (t) => {
  const advance = stopClock(t)
  const { app, accounts, rows, from, list, end, use } = await listApp(t)
  const phone = await from('Phone')
  advance(1)
  const laptop = await from('Laptop')
  const listed = await list(laptop)
  const at = (days) => new Date(Date.now() + days * 86_400_000).toISOString()
  t.strictSame(listed[0], {
    id: listed[0].id,
    started_at: at(0),
    refreshed_at: at(0),
    expires_at: at(30),
    device: 'Laptop',
    current: true
  })
  t.match(listed[1], { device: 'Phone', current: false })

  rows.push({ ...rows[0], id: 2 })
  const bob = await accounts.login(rows[1], { device: 'Tablet' })
  t.match(await list(bob), { length: 1, 0: { device: 'Tablet' } })
  t.equal(outcome(await end(listed[1].id, { token: bob.access_token })), '404 NOT_FOUND')
  t.same([outcome(await end(listed[1].id)), (await list({})).statusCode], ['401 TOKEN_MISSING', 401])
  t.equal(await use(phone), '200')

  const asLaptop = { token: laptop.access_token, headers: { 'content-type': 'application/json' } }
  t.same(
    [outcome(await end(listed[1].id, asLaptop)), outcome(await end(listed[1].id, asLaptop))],
    ['204', '404 NOT_FOUND']
  )
  t.same([await use(phone), (await list(laptop)).length], [REVOKED, 1])
  await t.rejects(app.guard.refresh(phone.refresh_token), failure('TOKEN_REVOKED'))
})

t.test('an older login can end only itself', async (t) => {
  const advance = stopClock(t)
  const { app, from, list, end, use } = await listApp(t, { core: { autoUpdate: true } })
  const first = await from('Phone')
  advance(901)
  const [other, old] = [await from('Laptop'), await app.guard.refresh(first.refresh_token)]
  const [{ id: otherId }, { id: ownId }] = await list(old)
  for (const token of each(t, [old.access_token, app.guard.sign({ sub: 1 })])) {
    t.equal(outcome(await end(otherId, { token })), '403 FORBIDDEN')
  }
  const own = await end(ownId, { token: old.access_token })
  t.same(
    [own.statusCode, own.headers.authorization, await use(old), await use(other)],
    [204, undefined, REVOKED, '200']
  )
})

t.test("a provider's subject is not the app's user", async (t) => {
  const provider = await startKeyServer(t)
  const { list } = await listApp(t, { core: { secret: SECRET, providers: [provider.options] } })
  t.equal((await list({ access_token: await provider.addKey('k')({ sub: '1' }) })).code, 'GATEHOUSE_USER_MISSING')
})

t.test('in cookie mode, ending her own login clears the cookies', async (t) => {
  const { logIn, list, end } = await listApp(t, { routes: { cookies: true } })
  const cookies = jarOf(await logIn())
  const [{ id }] = await list(cookies)
  t.equal(outcome(await end(id, { cookies, headers: { 'sec-fetch-site': 'cross-site' } })), '403 CROSS_ORIGIN')
  t.same(jarOf(await end(id, { cookies })), { access_token: '', refresh_token: '' })
})

t.test('the routes need the list', async (t) => {
  await t.rejects(listApp(t, { core: { listLogins: false } }), failure('CONFIG', /routes.logins needs listLogins/))
})

t.test('endReplacedLogin', async (t) => {
  const advance = stopClock(t)
  for (const [routes, expected] of each(t, [
    [{}, '200'],
    [{ endReplacedLogin: true }, REVOKED],
    [{ endReplacedLogin: true, cookies: true }, REVOKED]
  ])) {
    const { post, logIn } = await quickApp(t, { routes: { prefix: '/auth', ...routes } })
    const tokensOf = (response) => (routes.cookies ? jarOf(response) : response.json())
    const carrying = ({ access_token, refresh_token }) =>
      routes.cookies ? { cookies: { refresh_token } } : { token: access_token }
    const refresh = async ({ refresh_token }) => outcome(await post('refresh', { refresh_token }))
    const [old, kept] = [tokensOf(await logIn()), tokensOf(await logIn())]
    advance(1000)
    await logIn('ada', 'wrong', carrying(kept))
    const next = tokensOf(await logIn('ada', PASSWORD, carrying(old)))
    t.same([await refresh(old), await refresh(kept), await refresh(next)], [expected, '200', '200'])
    t.equal(outcome(await logIn('ada', PASSWORD, carrying({ access_token: 'junk', refresh_token: 'junk' }))), '200')
  }
})

t.test('a User-Agent is listed as its client wrote it', async (t) => {
  const { app, logIn } = await quickApp(t, { core: { listLogins: true }, routes: { prefix: '/auth', logins: true } })
  for (const [text, encoding, listed = text] of each(t, [
    ['Zoë’s phone 日本', 'utf8'],
    ['Café', 'latin1'],
    ['日'.repeat(300), 'utf8', '日'.repeat(200)],
    ['a\u202eb', 'utf8', 'a b']
  ])) {
    // As Node gives a header's bytes.
    await logIn('ada', PASSWORD, { headers: { 'user-agent': Buffer.from(text, encoding).toString('latin1') } })
    t.equal((await app.guard.logins(1))[0].device, listed)
  }
})
