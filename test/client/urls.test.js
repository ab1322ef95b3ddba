import t from 'tap'
import { bearer } from '../support/app.js'
import { ADA, clientSite, createClient, faults, inBothModes } from '../support/client-site.js'
import { each } from '../support/each.js'

inBothModes(t, 'the login goes only to baseUrl', async (t, site) => {
  const stranger = await clientSite(t)
  await stranger.app.ready()
  const auth = await site.loggedIn()
  const elsewhere = `${stranger.origin}/notes`
  site.hinder('/away', faults.answer(302, '', { location: elsewhere }))
  stranger.hinder('/notes', faults.answer(200, '', { 'set-cookie': 'access_token=planted' }))
  const hostOnly = elsewhere.replace('http:', '')
  const inputs = [elsewhere, new URL(elsewhere), new Request(elsewhere), hostOnly, ` ${hostOnly}`, '/away']
  for (const input of each(t, [...inputs, hostOnly.replaceAll('/', '\\')])) {
    await auth.fetch(input)
    const { authorization, cookie } = stranger.seen.pop().headers
    t.same([authorization, cookie], [undefined, undefined])
  }
  t.same([(await auth.fetch('/notes')).status, site.count('/auth/refresh')], [200, 0])
})

t.test('a baseUrl with a path', async (t) => {
  const site = await clientSite(t)
  await site.loggedIn()
  for (const [baseUrl, prefix] of each(t, [
    ['https://example.com/v1', '/auth'],
    [new URL('https://example.com/v1/'), 'auth/']
  ])) {
    const sent = []
    async function record({ url, headers }) {
      sent.push([url, headers.has('authorization')])
      return Response.json({ id: 1 })
    }
    const auth = createClient({ baseUrl, prefix, storage: site.storage, fetch: record })
    await auth.ready
    t.same(sent.pop(), ['https://example.com/v1/auth/me', true])
    for (const [input, url, hasToken] of [
      ['/a?b=1', 'https://example.com/v1/a?b=1', true],
      ['/https://example.org', 'https://example.com/v1/https://example.org', true],
      ['https://example.com/v1?a', 'https://example.com/v1?a', true],
      ['/../a', 'https://example.com/a', false],
      ['https://example.com/v10/a', 'https://example.com/v10/a', false],
      ['http://example.com/v1/a', 'http://example.com/v1/a', false],
      ['https://example.com.example.org/v1/a', 'https://example.com.example.org/v1/a', false]
    ]) {
      await auth.fetch(input)
      t.same(sent.pop(), [url, hasToken])
    }
  }
})

t.test('without a prefix, the app’s own routes are not taken for the accounts’', async (t) => {
  const site = await clientSite(t, { routes: {} })
  const paths = ['/login-history', '/confirm/order', '/reset-passwords']
  for (const path of paths) site.app.get(path, { config: { guard: true } }, async () => ({ expires_in: 5 }))
  const auth = await site.open({ prefix: undefined })
  await auth.login(ADA)
  for (const path of each(t, paths)) {
    site.expire()
    t.equal((await auth.fetch(path)).status, 200)
  }
})

inBothModes(t, 'a token of the caller’s own never gives way to the login', async (t, site) => {
  const auth = await site.loggedIn()
  const headers = bearer(site.app.guard.sign({ sub: '2' }))
  t.same(await (await auth.fetch('/notes', { headers })).json(), { subject: '2' })
  site.expire()
  t.same(
    [(await auth.fetch('/notes', { headers })).status, site.notes.length, site.count('/auth/refresh')],
    [401, 1, 0]
  )
})
