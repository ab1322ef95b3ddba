import t from 'tap'
import { inHeader, keyApp } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, collectLogs, guardedApp, send } from '../../support/app.js'
import { each } from '../../support/each.js'

t.test('a key has two places, whatever the options say of tokens', async (t) => {
  for (const options of each(t, [
    {},
    { from: ['cookie'] },
    { header: { name: 'x-token', scheme: '' } },
    { header: { name: 'x-api-key', scheme: '' } },
    { header: { scheme: 'Token' } },
    { header: { scheme: '' } }
  ])) {
    const app = await keyApp(t, options)
    const key = await app.keyWith()
    for (const request of [key, inHeader(key), { headers: { authorization: `bearer  ${key}` } }]) {
      await assertAllowed(t, app, request)
    }
  }
})

t.test('anywhere else it is refused by name, and kept from the log', async (t) => {
  for (const options of [{}, { from: ['header', 'cookie', 'query'], header: { scheme: 'Token' } }]) {
    const { lines, server } = collectLogs()
    const app = await keyApp(t, options, server)
    const key = await app.keyWith()
    for (const [request, place] of each(t, [
      [{ url: `/?access_token=${key}` }, 'the query'],
      [{ url: `/people?a=1&api_key=${key}` }, 'the query'],
      [{ cookies: { access_token: key } }, 'a cookie'],
      [{ headers: { authorization: `Token ${key}` } }, 'another header']
    ])) {
      t.match((await assertRefused(t, app, request, 'TOKEN_MISUSED')).json().message, `not in ${place}`)
    }
    await assertRefused(t, app, { url: '/?org=acme_corp' }, 'TOKEN_MISSING')
    await assertRefused(t, app, { url: `/?${key}` }, 'TOKEN_MISSING')
    t.match(lines.join(), 'a=1&api_key=[redacted]')
    t.notMatch(lines.join(), key)
  }
})

t.test("someone else's X-API-Key is left alone", async (t) => {
  const [app, plain] = [await keyApp(t), await guardedApp(t)]
  const token = app.guard.sign({ sub: 'bob' })
  for (const url of each(t, ['/', '/people'])) await assertAllowed(t, app, inHeader('gateway', { url, token }))
  await assertRefused(t, app, inHeader(token), 'TOKEN_INVALID', 'a JWT opens nothing there')
  await assertRefused(t, app, inHeader(token, { url: '/people' }), 'TOKEN_MISSING')
  await assertAllowed(t, app, inHeader('gateway', { token: await app.keyWith() }))
  await assertAllowed(t, plain, inHeader(await app.keyWith(), { token }))
  await assertRefused(t, plain, inHeader(await app.keyWith()), 'TOKEN_MISSING')
})

t.test('two credentials', async (t) => {
  const app = await keyApp(t, { from: ['cookie', 'header'], header: { name: 'x-token', scheme: '' } })
  const [key, other, jwt] = [await app.keyWith(), await app.keyWith(), app.guard.sign({ sub: 'bob' })]
  for (const request of each(t, [
    inHeader(key, { token: jwt }),
    inHeader(key, { token: other }),
    { token: key, headers: { 'x-token': jwt } },
    { url: '/people', token: key, cookies: { access_token: jwt } }
  ])) {
    await assertRefused(t, app, request, 'TOKEN_MISUSED')
  }
  await assertAllowed(t, app, inHeader(key, { token: key }), 'the same key twice')
  const answer = await assertAllowed(t, app, { token: key, cookies: { access_token: jwt } })
  t.equal(answer.json().subject, 'ada', 'a cookie yields')
})

t.test('an answer to X-API-Key is kept from shared caches', async (t) => {
  const app = await keyApp(t)
  app.get('/own', { config: { guard: { apiKey: true } } }, (request, reply) =>
    reply.header('cache-control', request.query.value).send()
  )
  app.get('/public', (request) => app.guard.allows(request, { apiKey: true }))
  const key = await app.keyWith()
  for (const [request, expected] of each(t, [
    [key, undefined],
    [inHeader(key), 'private'],
    [inHeader(key, { url: '/public' }), 'private'],
    [inHeader(key, { url: '/own?value=max-age=60' }), 'private, max-age=60'],
    [inHeader(key, { url: '/own?value=public' }), 'public']
  ])) {
    t.equal((await send(app, request)).headers['cache-control'], expected)
  }
})
