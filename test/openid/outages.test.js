import t from 'tap'
import { outcome } from '../support/accounts.js'
import { collectLogs, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { endOf, signInApp } from '../support/sign-in.js'
import { mockProvider, startMockProvider } from '../support/sign-in-provider.js'

const DISCOVERY = 'openid-configuration'
const status = (code, init) => () => new Response(null, { status: code, ...init })

t.test('discovery is shared and kept for an hour, and a failure is not kept', async (t) => {
  const advance = stopClock(t)
  const { browser, provider, signIn } = await signInApp(t)
  t.equal(provider.count(DISCOVERY), 0, 'the start does not wait for it')
  provider.answers[DISCOVERY] = status(503)
  t.equal(await browser.begin({ return_to: '/a' }), 'https://app.example.com/a#error=GATEHOUSE_UNAVAILABLE')
  provider.answers = {}
  await Promise.all([1, 2, 3].map(() => signIn()))
  advance(3599)
  await signIn()
  t.equal(provider.count(DISCOVERY), 2)
  advance(1)
  await signIn()
  t.equal(provider.count(DISCOVERY), 3)
})

t.test('it keeps the 500 issuers that were used last', async (t) => {
  const asked = []
  const providers = (name) => {
    const { options, metadata } = mockProvider(`https://id.example.com/${name}`)
    return { ...options, fetch: async () => asked.push(name) && Response.json(metadata) }
  }
  const { browser } = await signInApp(t, { options: { providers } })
  for (let index = 0; index < 500; index++) await browser.begin({}, `p${index}`)
  asked.length = 0
  for (const name of ['p0', 'new', 'p0', 'p2', 'p1']) await browser.begin({}, name)
  t.same(asked, ['new', 'p1'])
})

t.test('metadata that is unusable or unsafe', async (t) => {
  const { lines, server } = collectLogs()
  const { browser, provider } = await signInApp(t, { server })
  const changed = (fields) => () => ({ ...provider.metadata, ...fields })
  for (const [answer, why] of each(t, [
    [status(404), 'status 404'],
    [() => new Response('<html>'), 'did not give a JSON object'],
    [changed({ padding: 'x'.repeat(300_000) }), 'more than 256 KiB'],
    [changed({ issuer: `${provider.issuer}/other` }), 'must be the same'],
    [changed({ authorization_endpoint: 'javascript:alert(1)' }), 'no authorization_endpoint'],
    [changed({ token_endpoint: 'http://id.example.com/token' }), 'no token_endpoint'],
    [changed({ token_endpoint: 'https://localhost/token' }), 'no token_endpoint'],
    [changed({ jwks_uri: undefined }), 'no jwks_uri'],
    [changed({ userinfo_endpoint: 'http://127.0.0.1/me' }), 'no userinfo_endpoint']
  ])) {
    provider.answers[DISCOVERY] = answer
    t.equal(endOf(await browser.begin()), 'UNAVAILABLE')
    t.match(lines.at(-2), why)
  }
  provider.answers[DISCOVERY] = changed({ issuer: `${provider.issuer}/` })
  t.match(await browser.begin(), `${provider.issuer}/authorize?`, 'a bare host is the same with its slash')
})

t.test('on loopback: plain http works, no redirect is followed, and a provider that is down is named', async (t) => {
  const { lines, server } = collectLogs()
  const provider = await startMockProvider(t)
  const site = await signInApp(t, { provider, server })
  provider.metadata.token_endpoint = 'http://id.example.com/token'
  t.equal(endOf(await site.browser.begin()), 'UNAVAILABLE')
  provider.metadata.token_endpoint = `${provider.issuer}/token`
  t.equal(endOf(await site.signIn()), 'ticket')
  provider.answers.token = status(307, { headers: { location: `${provider.issuer}/elsewhere` } })
  provider.answers.elsewhere = status(200)
  await site.assertFails(t, site.signIn, 'CREDENTIALS_INVALID')
  t.equal(provider.count('elsewhere'), 0)
  provider.stop()
  await site.assertFails(t, site.signIn, 'UNAVAILABLE')
  t.match(lines.at(-2), `The provider acme failed at ${provider.issuer}/token: fetch failed`)
})

t.test('an outage at any endpoint is no refusal, and the answer can be brought again', async (t) => {
  const site = await signInApp(t)
  const { provider, browser } = site
  provider.claims = { email: undefined }
  const url = provider.approve(await browser.begin())
  for (const answers of each(t, [{ token: status(502) }, { keys: status(429) }, { userinfo: status(500) }])) {
    provider.answers = answers
    await site.assertFails(t, () => browser.go(url), 'UNAVAILABLE')
  }
  t.same(site.eventsOf('credentials.refused'), [])
  provider.answers = {}
  t.equal(endOf(await browser.go(url)), 'ticket')
})

t.test('a provider that hangs is given up on, and holds up nobody else', async (t) => {
  const deadlines = []
  const realSetTimeout = setTimeout
  t.capture(globalThis, 'setTimeout', (callback, delay, ...args) => {
    const timer = realSetTimeout(callback, delay, ...args)
    if (delay === 10_000) deadlines.push(() => callback(clearTimeout(timer)))
    return timer
  })
  for (const name of each(t, [DISCOVERY, 'token'])) {
    const [slow, quick] = [mockProvider('https://slow.example.com'), mockProvider()]
    const site = await signInApp(t, {
      provider: quick,
      options: { providers: { acme: quick.options, slow: slow.options } }
    })
    slow.answers[name] = () => new Promise(() => {})
    const browser = site.newBrowser()
    const waiting = browser.begin({}, 'slow').then((url) => (name === DISCOVERY ? url : browser.go(slow.approve(url))))
    await eventually(() => slow.count(name))
    const [deadline, { signal }] = [deadlines.at(-1), slow.requests.at(-1).init]
    t.same([await site.use(await site.pair()), outcome(await site.logIn())], ['200', '200'])
    deadline()
    t.same([endOf(await waiting), signal.aborted], ['UNAVAILABLE', true])
  }
})
