import { once } from 'node:events'
import { createServer } from 'node:http'
import t from 'tap'
import { PASSWORD } from '../support/accounts.js'
import { startOidcProvider } from '../support/oidc-provider.js'
import { endOf, fragmentOf, signInApp } from '../support/sign-in.js'
import { codeOf } from '../support/totp.js'
import { launchChromium, openPage } from './chromium.js'

// To a browser, localhost is another site than the provider's 127.0.0.1.
const browser = await launchChromium(t)

async function startSite(t, parameters) {
  const server = createServer((request, response) => site.app.routing(request, response))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const origin = `http://localhost:${server.address().port}`
  const provider = await startOidcProvider(t, [`${origin}/auth/sign-in/acme/callback`])
  const [linked, callbacks] = [[], []]
  const link = (user, { subject }) => linked.push([user.id, subject])
  const site = await signInApp(t, { provider, cookies: true, acme: { parameters }, options: { origin, link } })
  site.app.get('/page', (_request, reply) => reply.type('text/html').send('<h1>The app</h1>'))
  server.on('request', ({ url, method, headers }) => {
    if (url.includes('/callback')) callbacks.push(`${method} ${headers['sec-fetch-site']}`)
  })
  await site.app.ready()
  const begin = (page, query) =>
    page.goto(`${origin}/auth/sign-in/acme?${new URLSearchParams({ return_to: '/page', ...query })}`)
  return { ...site, origin, linked, callbacks, begin }
}

/** Presses a button of the provider's, if one is named, and gives the URL at which the app's page then shows. */
async function finish(page, name) {
  if (name) await page.getByRole('button', { name }).click()
  await page.getByRole('heading', { name: 'The app' }).waitFor()
  return page.url()
}

const call = (page, path, body) =>
  page.evaluate(
    async ([path, body]) => {
      const response = await fetch(`/auth/${path}`, body && { method: 'POST', body: JSON.stringify(body) })
      return { status: response.status, ...(await response.json()) }
    },
    [path, body]
  )

for (const mode of ['query', 'form_post']) {
  await t.test(`with a ${mode} answer`, async (t) => {
    const site = await startSite(t, { response_mode: mode })
    const { origin, begin, provider } = site

    await t.test('Cancel, a sign-in, and a step-up', async (t) => {
      const page = await openPage(t, browser)
      await begin(page)
      t.equal(await finish(page, 'Cancel'), `${origin}/page#error=access_denied`)
      t.same(site.callbacks, [...(mode === 'query' ? [] : ['POST cross-site']), 'GET cross-site'])
      t.match(await call(page, 'me'), { status: 401 })
      await begin(page, { return_to: '/page?a=1#part' })
      t.equal(await finish(page, 'Sign in'), `${origin}/page?a=1#part`)
      t.match(await call(page, 'me'), { username: 'ada' })
      t.equal(await page.evaluate(() => document.cookie), '')

      const shown = provider.logins
      await begin(page)
      await finish(page)
      t.equal(provider.logins, shown, 'the provider asks nothing')
      t.match(await call(page, 'link/acme', {}), { code: 'GATEHOUSE_STEP_UP_REQUIRED' })
      await begin(page, { max_age: 0 })
      await finish(page, 'Sign in')
      await page.goto((await call(page, 'link/acme', { return_to: '/page?linked' })).url)
      t.same([await finish(page), site.linked], [`${origin}/page?linked`, [[1, 'ada-1']]])
    })

    await t.test('two tabs at once', async (t) => {
      const first = await openPage(t, browser)
      const tabs = [first, await first.context().newPage()]
      await Promise.all(tabs.map((tab, index) => begin(tab, { return_to: `/page?tab=${index}` })))
      for (const [index, tab] of tabs.entries()) t.equal(await finish(tab, 'Sign in'), `${origin}/page?tab=${index}`)
    })

    await t.test('a sign-in that someone else began logs nobody in', async (t) => {
      const victim = await openPage(t, browser)
      await victim.goto(await site.browser.begin({ return_to: '/page' }))
      t.equal(endOf(await finish(victim, 'Sign in')), 'CREDENTIALS_INVALID')
      t.match(await call(victim, 'me'), { status: 401 })
    })

    await t.test('a second factor, by a ticket that no other browser can use', async (t) => {
      const { secret } = await site.accounts.startTotp(site.rows[0], PASSWORD)
      await site.accounts.confirmTotp(site.rows[0], codeOf(secret))
      const [page, thief] = [await openPage(t, browser), await openPage(t, browser)]
      await begin(page)
      const { ticket } = fragmentOf(await finish(page, 'Sign in'))
      const code = codeOf(secret, 1)
      await thief.goto(page.url())
      t.match(await call(thief, 'sign-in/exchange', { ticket, code }), { code: 'GATEHOUSE_CREDENTIALS_INVALID' })
      t.match(await call(page, 'sign-in/exchange', { ticket }), { code: 'GATEHOUSE_CODE_REQUIRED' })
      t.match(await call(page, 'me'), { status: 401 })
      t.match(await call(page, 'sign-in/exchange', { ticket, code }), { status: 200 })
      t.match(await call(page, 'me'), { username: 'ada' })
    })
  })
}
