import cors from '@fastify/cors'
import gatehouse from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import t from 'tap'
import { usersTable } from '../support/accounts.js'
import { countingApp, SECRET } from '../support/app.js'
import { ADA, BOB, clientSite, faults } from '../support/client-site.js'
import { launchChromium } from './chromium.js'
import { logIn, pageSite, shows } from './client-page.js'

const browser = await launchChromium(t)

async function twoTabs(t, options, prepare) {
  const site = await pageSite(t, browser, options)
  await prepare?.(site)
  const [first, second] = [await site.openTab('nobody'), await site.openTab('nobody')]
  await logIn(first, ADA)
  await shows(second, 'ada')
  site.seen.length = 0
  return { ...site, first, second, tabs: [first, second] }
}

for (const cookies of [true, false]) {
  await t.test(cookies ? 'with cookies' : 'with localStorage', { timeout: 200_000 }, async (t) => {
    await t.test('tabs whose tokens run out together make one refresh', async (t) => {
      const site = await twoTabs(t, { cookies, core: { refreshGrace: 0 } })
      const tabs = [...site.tabs, await site.openTab('ada')]
      const statuses = new Set()
      for (let round = 0; round < 20; round++) {
        site.expire()
        if (round % 2) await site.context.clearCookies({ name: 'access_token' })
        const sent = tabs.map((tab) => tab.evaluate('Promise.all([use("a"), use("b"), use("c")])'))
        for (const status of (await Promise.all(sent)).flat()) statuses.add(status)
      }
      t.same([[...statuses], site.count('/auth/refresh'), site.notes.length], [[200], 20, 180])
      t.same(await site.second.evaluate('shown'), ['nobody', 'ada'])
      if (cookies) t.notMatch(await site.first.evaluate('JSON.stringify(localStorage)'), /token|eyJ/)
    })

    await t.test('every tab follows a login and a logout', async (t) => {
      const { first, second, notes } = await twoTabs(t, { cookies })
      await logIn(second, BOB)
      await shows(first, 'bob')
      await first.evaluate('auth.logout()')
      await shows(second, 'nobody')
      t.same([await second.evaluate('use()'), notes], [401, []])
      t.same(await second.evaluate('shown'), ['nobody', 'ada', 'bob', 'nobody'])
    })

    await t.test('a tab that has yet to hear of another’s login saves nothing to that user', async (t) => {
      const { first, second, notes, hold } = await twoTabs(t, { cookies })
      const held = hold('/auth/me')
      const loggingIn = logIn(second, BOB)
      const release = await held
      await first.evaluate('void (window.saving = use("a film"))')
      release()
      await loggingIn
      t.same([await first.evaluate('saving'), notes], ['GATEHOUSE_USER_CHANGED', []])
      await shows(first, 'bob')
    })

    await t.test('a lost answer, with the tab closed and another opened an hour later', async (t) => {
      const site = await twoTabs(t, { cookies })
      await site.second.close()
      site.expire()
      const mend = site.hinder('/auth/refresh', faults.lostAnswer)
      t.same([await site.first.evaluate('use()'), await site.first.evaluate('auth.user().id')], ['TypeError', 1])
      await site.first.close()
      mend()
      site.advance(3600)
      t.equal(await (await site.openTab('ada')).evaluate('use()'), 200)
    })

    await t.test('going offline and coming back, with a clock that is days wrong', async (t) => {
      const wrongClock = ({ context }) => context.clock.setFixedTime(Date.now() - 3 * 86_400_000)
      const { first, second, context, expire, count } = await twoTabs(t, { cookies }, wrongClock)
      await context.setOffline(true)
      expire()
      t.equal(await first.evaluate('use()'), 'TypeError')
      t.equal(await first.evaluate('auth.logout().catch((error) => error.name)'), 'TypeError')
      await context.setOffline(false)
      t.same([await first.evaluate('use()'), await second.evaluate('use()'), count('/auth/refresh')], [200, 200, 1])
      t.same(await first.evaluate('shown'), ['nobody', 'ada'])
    })

    await t.test('a page that was opened in an outage finds its user by itself', async (t) => {
      const { openTab, hinder } = await twoTabs(t, { cookies })
      const mend = hinder('/auth/me', faults.answer(503, {}))
      const tab = await openTab()
      t.equal(await tab.evaluate('auth.ready.catch((error) => error.statusCode)'), 503)
      mend()
      await t.resolves(shows(tab, 'ada'))
    })

    await t.test('without Web Locks, as over plain http, and where they are refused', async (t) => {
      for (const locks of ['undefined', '{ request: () => Promise.reject(new Error("SecurityError")) }']) {
        const script = `Object.defineProperty(navigator, 'locks', { value: ${locks} })`
        const site = await twoTabs(t, { cookies }, ({ context }) => context.addInitScript(script))
        site.expire()
        t.same(await Promise.all(site.tabs.map((tab) => tab.evaluate('use()'))), [200, 200])
        site.expire()
        t.equal(await site.second.evaluate('use()'), 200, 'and the login lives on')
      }
    })

    await t.test('with the API on another origin', async (t) => {
      const page = await pageSite(t, browser, { cookies })
      async function build(_origin, { core, routes }) {
        const [app, { rows, users }] = [countingApp(t), usersTable()]
        await app.register(cors, { origin: page.origin, credentials: cookies })
        await app.register(gatehouse, { secret: SECRET, ...core })
        await app.register(accounts, { users, routes })
        return { app, rows }
      }
      const api = await clientSite(t, { cookies, build, core: { trustedOrigins: [page.origin] } })
      await api.app.ready()
      const options = `baseUrl: '${api.origin}', storage: ${cookies ? "'cookies'" : 'localStorage'}`
      const tab = await page.openTab('nobody', `/page?${new URLSearchParams({ with: options })}`)
      await logIn(tab, ADA)
      api.expire()
      t.same([await tab.evaluate('use("far")'), api.notes], [200, [['1', 'far']]])
      await tab.evaluate('auth.logout()')
      t.equal(await tab.evaluate('use()'), 401)
    })
  })
}

t.test('with cookies, a login that the client did not make', async (t) => {
  const site = await twoTabs(t, { cookies: true })
  const logInByForm = (body) =>
    site.second.evaluate((body) => fetch('/auth/login', { method: 'POST', body }).then(() => {}), JSON.stringify(body))
  await logInByForm(BOB)
  site.expire()
  t.same([await site.first.evaluate('use()'), site.notes], [401, []], 'gets no request of the former user')
  await shows(site.second, 'bob')
  await logInByForm(ADA)
  await site.second.reload()
  await t.resolves(shows(site.first, 'ada'), 'shows in all tabs once a page loads')
  await site.second.evaluate('localStorage.clear()')
  site.expire()
  t.equal(await site.first.evaluate('use()'), 200, 'clearing localStorage logs nobody out')
})

t.test('with cookies, a login whose answer breaks off after they were set', async (t) => {
  const site = await twoTabs(t, { cookies: true })
  const { headers } = await site.logIn('bob')
  site.hinder('/auth/login', (_request, response) => {
    response.writeHead(200, { 'set-cookie': headers['set-cookie'], 'content-type': 'application/json' })
    response.write('{"exp', () => response.destroy())
  })
  await t.rejects(logIn(site.second, BOB))
  await shows(site.first, 'bob')
  await t.resolves(shows(site.second, 'bob'))
})
