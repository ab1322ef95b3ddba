import { setImmediate as tick } from 'node:timers/promises'
import { inspect } from 'node:util'
import t from 'tap'
import { assertAllowed, assertRefused, collectLogs, now, stopClock } from '../../../support/app.js'
import { each } from '../../../support/each.js'
import { CLIENT, fakeProvider, ISSUER, opaqueApp, randomToken } from './provider.js'

/** Stops both clocks, and gives a function that moves them on by some seconds. */
function stopClocks(t) {
  const wait = stopClock(t)
  const [real, start] = [performance.now, Math.ceil(performance.now()) - Date.now()]
  performance.now = () => start + Date.now()
  t.teardown(() => {
    performance.now = real
  })
  return wait
}

const statusOf = (app, raw) =>
  app.guard.verify(raw).then(
    () => 200,
    (error) => error.statusCode
  )

async function count(statuses) {
  const counts = {}
  for (const status of await Promise.all(statuses)) counts[status] = (counts[status] ?? 0) + 1
  return counts
}

/** Has the provider hold its answers about tokens that it does not know, until the result is called. */
function holdJunk(provider) {
  let release
  const held = new Promise((resolve) => {
    release = resolve
  })
  provider.before = (token) => (provider.answers.has(token) ? undefined : held)
  return release
}

t.test('an answer is shared, and kept for cacheFor but never past exp', async (t) => {
  const wait = stopClocks(t)
  const { app, provider } = await opaqueApp(t)
  const [raw, brief] = [provider.issue(), provider.issue({ exp: now() + 5 })]
  t.same(await count([raw, raw, raw, brief, 'junk', 'junk'].map((token) => statusOf(app, token))), { 200: 4, 401: 2 })
  t.same(provider.asked.splice(0), [raw, brief, 'junk'])
  provider.answers.clear()
  wait(5)
  await assertRefused(t, app, brief, 'TOKEN_EXPIRED')
  await assertRefused(t, app, 'junk', 'TOKEN_INVALID')
  wait(24)
  await assertAllowed(t, app, raw)
  t.same(provider.asked.splice(0), [brief])
  wait(1)
  await assertRefused(t, app, raw, 'TOKEN_INVALID')

  const late = provider.issue({ exp: now() - 1 })
  for (const _ of [1, 2]) await assertRefused(t, app, late, 'TOKEN_EXPIRED')
  t.same(provider.asked.splice(0), [raw, late])
  wait(-10)
  await statusOf(app, late)
  t.same(provider.asked, [late], 'a clock that is set back prolongs no answer')
})

t.test('cacheFor: 0 asks each time, and good tokens use up no allowance', async (t) => {
  stopClocks(t)
  const { app, provider } = await opaqueApp(t, { introspection: { cacheFor: 0 } })
  const tokens = Array.from({ length: 250 }, () => provider.issue())
  t.same(await count(tokens.map((raw) => statusOf(app, raw))), { 200: 250 })
  await assertAllowed(t, app, tokens[0])
  t.equal(provider.asked.length, 251)
})

t.test('cacheSize bounds the answers, and junk pushes no good one out', async (t) => {
  const { app, provider } = await opaqueApp(t, { core: { cacheSize: 2 } })
  const [a, b, c] = [provider.issue(), provider.issue(), provider.issue()]
  for (const raw of [a, b, 'x', 'y', 'z', a, b, 'x', c, a]) await statusOf(app, raw)
  t.same(provider.asked, [a, b, 'x', 'y', 'z', 'x', c, a])
})

t.test('a flood of junk makes few calls, and locks out no returning token', async (t) => {
  const wait = stopClocks(t)
  const { app, provider } = await opaqueApp(t)
  const flood = (length) => Array.from({ length }, () => statusOf(app, randomToken()))
  const raw = provider.issue()
  await assertAllowed(t, app, raw)
  wait(30)
  provider.asked.length = 0
  const release = holdJunk(provider)
  const statuses = flood(1032)
  await tick()
  t.equal(provider.asked.length, 32, 'at once')
  const refused = await assertRefused(t, app, randomToken(), 'UNAVAILABLE', 'the queue is full')
  t.ok(refused.headers['retry-after'])
  await assertAllowed(t, app, raw)
  release()
  t.same(await count(statuses), { 401: 200, 503: 832 })
  wait(1)
  t.same(await count(flood(60)), { 401: 50, 503: 10 }, 'over time')
  t.equal(provider.asked.length, 251)

  wait(60)
  const releaseLate = holdJunk(provider)
  const waiting = flood(40)
  wait(4)
  releaseLate()
  t.same(await count(waiting), { 401: 32, 503: 8 }, 'no call is made after a long wait')
  await assertAllowed(t, app, provider.issue())
})

t.test('an outage is 503, is not remembered, and is logged now and then without secrets', async (t) => {
  const wait = stopClocks(t)
  const { lines, server } = collectLogs()
  const { app, provider } = await opaqueApp(t, { server })
  const raw = provider.issue({}, `${randomToken()}+/=`)
  const good = provider.answers.get(raw)
  await assertAllowed(t, app, raw)
  const basic = btoa('api:the+client+secret')
  const leak = `${raw} ${encodeURIComponent(raw)} ${CLIENT.clientSecret} ${basic}`
  for (const [before, reason] of each(t, [
    [() => Response.json(good, { status: 401 }), /status 401/],
    [() => Response.json(good, { status: 201 }), /status 201/],
    [() => new Response('<html>'), /JSON object/],
    [() => Response.json({ error: 'server_error' }), /whether the token is active/],
    [() => Response.json({ ...good, padding: 'a'.repeat(600_000) }), /512 KiB/],
    [() => ({ status: 200, redirected: true, body: Response.json(good).body }), /redirects/],
    [() => Promise.reject(Object.assign(new Error(`Refused ${leak}`), { request: leak })), /Refused/]
  ])) {
    wait(30)
    lines.length = 0
    provider.before = before
    await assertRefused(t, app, raw, 'UNAVAILABLE')
    const error = await app.guard.verify(raw).catch((error) => error)
    t.match(
      lines.filter((line) => line.includes('Could not ask')),
      { length: 1, 0: reason }
    )
    const everything = lines.join() + inspect(error, { depth: null })
    t.notOk([raw.slice(0, 40), CLIENT.clientSecret, basic].some((secret) => everything.includes(secret)))
  }
  provider.before = undefined
  await assertAllowed(t, app, raw)
})

t.test('the endpoint is discovered once, again after a failure, and only where it is safe', async (t) => {
  const wait = stopClocks(t)
  const provider = fakeProvider()
  const urls = []
  let endpoint
  async function fetch(url, init) {
    urls.push(url.replace(ISSUER, ''))
    if (url.includes('.well-known')) return Response.json({ issuer: ISSUER, introspection_endpoint: endpoint })
    return url === endpoint ? provider.fetch(url, init) : new Response('', { status: 404 })
  }
  const { app } = await opaqueApp(t, { fetch })
  for (endpoint of each(t, [undefined, 'http://id.example.com/ask', 'https://localhost/ask'])) {
    await assertRefused(t, app, provider.issue(), 'UNAVAILABLE')
  }
  t.same(provider.asked, [])
  urls.length = 0
  endpoint = `${ISSUER}/ask`
  t.same(await count([1, 2].map(() => statusOf(app, provider.issue()))), { 200: 2 })
  t.same(urls, ['/.well-known/openid-configuration', '/ask', '/ask'])
  wait(30)
  endpoint = `${ISSUER}/moved`
  await assertRefused(t, app, provider.issue(), 'UNAVAILABLE')
  await assertAllowed(t, app, provider.issue())
})
