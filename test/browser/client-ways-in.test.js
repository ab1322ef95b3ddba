import passkeys from 'fastify-gatehouse/passkeys'
import t from 'tap'
import { PASSWORD } from '../support/accounts.js'
import { ADA } from '../support/client-site.js'
import { startOidcProvider } from '../support/oidc-provider.js'
import { passkeysTable } from '../support/passkeys.js'
import { signInApp } from '../support/sign-in.js'
import { codeOf, totpApp, wrongCodeOf } from '../support/totp.js'
import { addAuthenticator, launchChromium } from './chromium.js'
import { logIn, pageSite, shows } from './client-page.js'

const browser = await launchChromium(t)
const outcomeOf = (tab, call) => tab.evaluate(`${call}.then(() => 'done', (error) => error.code)`)

for (const cookies of [true, false]) {
  const mode = cookies ? 'cookies' : 'localStorage'

  await t.test(`a sign-in with a provider, with ${mode}`, async (t) => {
    async function build(origin, options) {
      const provider = await startOidcProvider(t, [`${origin}/auth/sign-in/acme/callback`])
      return signInApp(t, { ...options, provider, cookies, options: { origin } })
    }
    const site = await pageSite(t, browser, { cookies, host: 'localhost', build })
    const other = await site.openTab('nobody')
    async function signIn(button, shown) {
      const tab = await site.openTab(null, `/auth/sign-in/acme?${new URLSearchParams({ return_to: '/page?a#part' })}`)
      if (button) await tab.getByRole('button', { name: button }).click()
      await shows(tab, shown)
      t.equal(tab.url(), `${site.origin}/page?a#part`, 'the address is the page’s own again')
      return tab
    }

    t.equal(await outcomeOf(await signIn('Cancel', 'nobody'), 'auth.ready'), 'access_denied')
    t.equal(await outcomeOf(await signIn('Sign in', 'ada'), 'auth.ready'), 'done')
    await shows(other, 'ada')
    await other.evaluate('auth.logout()')

    const { secret } = await site.accounts.startTotp(site.rows[0], PASSWORD)
    await site.accounts.confirmTotp(site.rows[0], codeOf(secret))
    site.advance(1)
    const tab = await signIn(null, 'nobody')
    t.equal(await outcomeOf(tab, 'auth.ready'), 'GATEHOUSE_CODE_REQUIRED')
    t.equal(await outcomeOf(tab, `auth.login({ code: '${wrongCodeOf(secret)}' })`), 'GATEHOUSE_CODE_INVALID')
    t.equal(await outcomeOf(tab, `auth.login(${JSON.stringify(ADA)})`), 'GATEHOUSE_CODE_REQUIRED')
    t.equal(site.count('/auth/login'), 1, 'a password goes to /login')
    await logIn(tab, { code: codeOf(secret, 1) })
    await shows(other, 'ada')

    const helpDesk = await site.openTab('ada', '/page#ticket=42')
    t.same([helpDesk.url(), await outcomeOf(helpDesk, 'auth.ready')], [`${site.origin}/page#ticket=42`, 'done'])
  })

  await t.test(`the manual’s lines for passkeys, with ${mode}`, async (t) => {
    const { rows, credentials } = passkeysTable()
    async function build(origin, options) {
      const site = await totpApp(t, options)
      await site.app.register(passkeys, { prefix: '/auth', origin, name: 'My App', credentials })
      return site
    }
    const site = await pageSite(t, browser, { cookies, host: 'localhost', build })
    const options = `storage: ${cookies ? "'cookies'" : mode}, onStepUp: () => auth.post('/step-up', ${JSON.stringify(ADA)})`
    const other = await site.openTab('nobody')
    const tab = await site.openTab('nobody', `/page?${new URLSearchParams({ with: options })}`)
    await addAuthenticator(tab)

    await logIn(tab, ADA)
    site.expire()
    await tab.evaluate('addPasskey()')
    t.same([rows.size, site.count('/auth/step-up')], [1, 1], 'an old login is refreshed and steps up')
    await tab.evaluate('auth.logout()')
    await shows(other, 'nobody')
    await tab.evaluate('logInWithPasskey()')
    await shows(other, 'ada')
    t.equal(await other.evaluate('use()'), 200)
  })
}
