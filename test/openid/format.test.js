// The samples were made by the first release with sign-in. They must open for good, so they are never regenerated.
import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { outcome } from '../support/accounts.js'
import { stopClock } from '../support/app.js'
import { endOf, signInApp } from '../support/sign-in.js'

const { time, cookies, urls, entries } = JSON.parse(
  readFileSync(new URL('../fixtures/sign-in-1.json', import.meta.url))
)

t.test('the sign-ins, ticket and link of format 1', async (t) => {
  stopClock(t)((time - Date.now()) / 1000 + 60)
  const store = memoryStore()
  for (const [key, value] of Object.entries(entries)) store.swap(key, null, value, Infinity)
  const { browser, provider } = await signInApp(t, { core: { store }, options: { link() {} } })
  for (const cookie of Object.entries(cookies)) browser.jar.set(...cookie)
  t.match(await browser.go(provider.approve(urls.begun)), '/back#ticket=')
  t.equal(endOf(await browser.go(provider.approve(urls.used))), 'CREDENTIALS_INVALID')
  t.equal(endOf(await browser.go(provider.approve(urls.link))), 'done')
  t.equal(outcome(await browser.exchange(urls.ticket)), '200')
})
