import t from 'tap'
import { claimsOf, now } from '../support/app.js'
import { startOidcProvider } from '../support/oidc-provider.js'
import { browserOn, endOf, ORIGIN, signInApp } from '../support/sign-in.js'

t.test('against oidc-provider', async (t) => {
  const provider = await startOidcProvider(t, [`${ORIGIN}/auth/sign-in/acme/callback`])
  const { browser, found } = await signInApp(t, { provider })
  const there = browserOn(async ({ url, ...init }) => {
    const { headers } = await fetch(provider.issuer + url, { ...init, redirect: 'manual' })
    return { headers: { location: headers.get('location'), 'set-cookie': headers.getSetCookie() } }
  })
  async function signIn(query, button = 'agree') {
    let url = await there.go(await browser.begin(query))
    if (url.startsWith('/interaction/')) url = await there.go(await there.go(`${url}/${button}`, { method: 'POST' }))
    return browser.go(url)
  }
  const authTimeOf = async (end) => claimsOf((await browser.exchange(end)).json().access_token).auth_time

  t.equal(endOf(await signIn({ prompt: 'none' })), 'login_required')
  t.equal(endOf(await signIn({}, 'cancel')), 'access_denied')
  t.same(found, [])
  const before = now()
  t.ok((await authTimeOf(await signIn({ max_age: 0 }))) >= before)
  t.match(
    found,
    [{ issuer: provider.issuer, subject: 'ada-1', email: 'ada@example.com' }],
    'the address is from UserInfo'
  )
  t.equal(await authTimeOf(await signIn({ prompt: 'none' })), 0, 'it gives no auth_time unasked')
})
