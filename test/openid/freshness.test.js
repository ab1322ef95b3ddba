import { isFresh, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { NEW_PASSWORD, outcome } from '../support/accounts.js'
import { claimsOf, now, send, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { endOf, signInApp } from '../support/sign-in.js'
import { amrOf } from '../support/totp.js'

const RECENT = ['200', '200', '200']
const STALE = ['403 FORBIDDEN', '401 STEP_UP_REQUIRED', '401 STEP_UP_REQUIRED']

/** `standing` gives the answers of `isFresh`, `stepUp` and a route that needs a recent login. */
async function freshnessApp(t, options) {
  const site = await signInApp(t, { options: { link() {} }, ...options })
  const { app } = site
  app.get('/fresh', { config: { guard: isFresh('5m') } }, app.handler)
  app.get('/step-up', { config: { guard: stepUp({ within: '5m' }) } }, app.handler)
  const standing = async ({ access_token: token }) =>
    [
      await send(app, { url: '/fresh', token }),
      await send(app, { url: '/step-up', token }),
      await site.post('link/acme', {}, { token })
    ].map(outcome)
  return { ...site, standing }
}

t.test('auth_time is the provider’s, and without one a login is neither fresh nor recent', async (t) => {
  const advance = stopClock(t)
  const { provider, pair, standing, app, signIn, browser } = await freshnessApp(t)
  for (const [auth_time, expected] of each(t, [
    [now() - 300, RECENT],
    [now() + 30, RECENT],
    [now() - 301, STALE],
    [undefined, STALE]
  ])) {
    provider.claims = { auth_time }
    const given = await pair({ prompt: 'login' })
    t.same(await standing(given), expected)
    t.same(await standing(await app.guard.refresh(given.refresh_token)), expected)
  }
  provider.claims = {}
  const ticket = await signIn()
  advance(100)
  t.equal(claimsOf((await browser.exchange(ticket)).json().access_token).auth_time, now() - 100)
})

t.test('freshOnRedirect stands in only for a missing auth_time', async (t) => {
  const site = await freshnessApp(t, { acme: { freshOnRedirect: true } })
  site.provider.claims = { auth_time: undefined }
  t.same(await site.standing(await site.pair({ max_age: 0 })), RECENT)
  site.provider.claims = { auth_time: now() - 3600 }
  t.same(await site.standing(await site.pair()), STALE)
  await site.assertFails(t, () => site.signIn({ max_age: 0 }), 'STEP_UP_REQUIRED')
})

t.test('max_age is checked, from when it was asked for', async (t) => {
  const advance = stopClock(t)
  const site = await signInApp(t)
  const { provider, browser } = site
  for (const [auth_time, max_age, expected] of each(t, [
    [now() - 31, 0, 'STEP_UP_REQUIRED'],
    [now() - 3600, 300, 'STEP_UP_REQUIRED'],
    [undefined, 300, 'STEP_UP_REQUIRED'],
    [Date.now(), 300, 'CREDENTIALS_INVALID']
  ])) {
    provider.claims = { auth_time }
    await site.assertFails(t, () => site.signIn({ max_age }), expected)
  }
  const location = await browser.begin({ max_age: 0 })
  provider.claims = { auth_time: now() - 30 }
  advance(200)
  t.equal(endOf(await browser.go(provider.approve(location))), 'ticket')
  for (const max_age of each(t, ['-1', 'soon', '1.5'])) {
    t.equal((await browser.request(`/auth/sign-in/acme?max_age=${max_age}`)).statusCode, 400)
  }
  t.notMatch(await browser.begin({ max_age: '', prompt: '' }), /max_age|prompt/)
})

t.test('a client can only tighten the provider’s own max_age', async (t) => {
  const site = await signInApp(t, { acme: { parameters: { max_age: '600', prompt: 'select_account' } } })
  t.match(await site.browser.begin({ max_age: 5, prompt: 'login' }), 'max_age=5&prompt=login&')
  t.match(await site.browser.begin({ max_age: 9999 }), 'max_age=600&prompt=select_account&')
  site.provider.claims = { auth_time: now() - 3600 }
  for (const query of each(t, [{}, { max_age: 9999 }]))
    await site.assertFails(t, () => site.signIn(query), 'STEP_UP_REQUIRED')
})

t.test('amr is the provider’s, but for otp, which stands for the account’s own factor', async (t) => {
  const { provider, pair } = await signInApp(t)
  const many = Array.from({ length: 50 }, (_, index) => `m${index}`)
  for (const [amr, expected] of each(t, [
    [undefined, undefined],
    ['pwd', ['pwd']],
    [
      ['pwd', 'otp', 'mfa', 'pwd', 7, { a: 1 }, 'x'.repeat(100)],
      ['pwd', 'mfa']
    ],
    [many, many.slice(0, 10)]
  ])) {
    provider.claims = { amr }
    t.same(amrOf(await pair()), expected)
  }
})

t.test('a user with no password sets one after signing in again', async (t) => {
  const { provider, pair, post, rows, logIn } = await signInApp(t)
  rows[0].passwordHash = null
  const setPassword = async ({ access_token: token }) =>
    outcome(await post('change-password', { password: NEW_PASSWORD }, { token }))
  provider.claims = { auth_time: undefined }
  t.equal(await setPassword(await pair()), '401 STEP_UP_REQUIRED')
  provider.claims = {}
  t.equal(await setPassword(await pair({ max_age: 0 })), '200')
  t.equal(outcome(await logIn('ada', NEW_PASSWORD)), '200')
})
