import { setImmediate as nextTurn } from 'node:timers/promises'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome } from '../support/accounts.js'
import { stopClock } from '../support/app.js'
import { endOf, signInApp } from '../support/sign-in.js'
import { amrOf, codeOf, wrongCodeOf } from '../support/totp.js'

const REFUSED = '401 CREDENTIALS_INVALID'

t.test('a ticket works once, for five minutes, in its own browser', async (t) => {
  const advance = stopClock(t)
  // Its answers are stale when they arrive, so that racers all find the ticket unused; and it lets nothing expire.
  const inner = memoryStore()
  const get = (keys) => nextTurn(inner.get(keys)).then(nextTurn)
  const store = { ...inner, get, swap: (key, expected, next) => inner.swap(key, expected, next, Infinity) }
  const { browser, newBrowser, signIn, eventsOf } = await signInApp(t, { core: { store } })
  const [ticket, late, thief] = [await signIn(), await signIn(), newBrowser()]
  t.equal(outcome(await thief.exchange(ticket)), REFUSED)
  await thief.begin()
  t.equal(outcome(await thief.exchange(ticket)), REFUSED)
  const headers = { origin: 'https://evil.example.com', 'sec-fetch-site': 'same-site' }
  t.equal(outcome(await browser.exchange(ticket, undefined, { headers })), '403 CROSS_ORIGIN')
  advance(299)
  const race = await Promise.all([1, 2, 3].map(() => browser.exchange(ticket)))
  t.same(race.map(outcome).sort(), ['200', REFUSED, REFUSED])
  t.equal(outcome(await browser.exchange(ticket)), REFUSED)
  advance(1)
  t.equal(outcome(await browser.exchange(late)), REFUSED)
  t.equal(eventsOf('login.started').length, 1)
  t.equal((await browser.post('sign-in/exchange', {})).statusCode, 400)
})

t.test('a second factor stays in force, also with cookies, and a wrong code leaves the ticket', async (t) => {
  const advance = stopClock(t)
  const site = await signInApp(t, { cookies: true, throttle: { attempts: 2, window: '1m' } })
  const { browser, accounts, provider } = site
  const { secret } = await accounts.startTotp(site.rows[0], 'correct horse battery')
  const { recoveryCodes } = await accounts.confirmTotp(site.rows[0], codeOf(secret))
  advance(30)
  provider.claims = { amr: ['pwd', 'otp', 'mfa'] }
  const [first, second] = [await site.signIn(), await site.signIn()]
  t.equal(endOf(first), 'ticket')
  t.equal(outcome(await browser.exchange(first)), '401 CODE_REQUIRED')
  t.equal(outcome(await browser.exchange(first, wrongCodeOf(secret))), '401 CODE_INVALID')
  t.equal(outcome(await browser.exchange(second, wrongCodeOf(secret))), '401 CODE_INVALID')
  t.equal(outcome(await browser.exchange(first, codeOf(secret))), '429 THROTTLED')
  t.notOk(browser.jar.has('access_token'))
  advance(60)
  t.same(Object.keys((await browser.exchange(first, codeOf(secret))).json()), ['expires_in'])
  t.same(amrOf(browser.jar.get('access_token')), ['pwd', 'mfa', 'otp'])
  t.equal(outcome(await browser.exchange(first, recoveryCodes[0])), REFUSED)
  t.equal(outcome(await browser.exchange(second, recoveryCodes[0])), '200', 'a used ticket costs no code')
})

t.test('the user is looked at again, and an outage does not cost the ticket', async (t) => {
  const store = hookedStore()
  const { browser, signIn, rows } = await signInApp(t, { core: { store } })
  const ticket = await signIn()
  rows[0].active = false
  t.equal(outcome(await browser.exchange(ticket)), '403 USER_INVALID')
  rows[0].active = true
  store.before = (_method, [key]) => key.startsWith('v1:login:') && Promise.reject(new Error('down'))
  t.equal(outcome(await browser.exchange(ticket)), '503 UNAVAILABLE')
  store.before = undefined
  t.equal(outcome(await browser.exchange(ticket)), '200')
})
