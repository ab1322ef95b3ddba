import { hasRoles, inPerson, isFresh, matchValue, noneOf, resource, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { inHeader, keyApp } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, buildApp, collectLogs, failure, send } from '../../support/app.js'
import { each } from '../../support/each.js'

const MISUSED = 'TOKEN_MISUSED'

/** Each case is a route's options, and what a key with the scope `read` gets there. */
async function tryRoutes(t, app, cases) {
  for (const [index, [options]] of cases.entries()) app.get(`/case/${index}`, options, app.handler)
  const key = await app.keyWith({ scopes: ['read'] })
  for (const [index, [, expected]] of each(t, cases.entries())) {
    for (const request of [{ token: key }, inHeader(key)]) {
      request.url = `/case/${index}`
      if (/^[A-Z]/.test(expected)) await assertRefused(t, app, request, expected)
      else t.equal((await assertAllowed(t, app, request)).json().subject, expected)
    }
  }
}
const guarded = (guard, more) => ({ config: { guard }, ...more })

t.test('a key opens only a guard with apiKey, and must pass both rules', async (t) => {
  const app = await keyApp(t)
  await tryRoutes(t, app, [
    ...[
      true,
      'read',
      { rule: 'read' },
      { apiKey: false },
      { optional: true },
      { token: 'refresh' },
      { from: ['cookie'] }
    ].map((guard) => [guarded(guard), MISUSED]),
    [guarded(false), null],
    [guarded({ optional: true, ignoreInvalid: true }), null],
    [guarded({ optional: true, apiKey: true }), 'ada'],
    [guarded({ optional: true, ignoreInvalid: true, apiKey: 'write' }), 'FORBIDDEN'],
    [guarded({ apiKey: 'read', from: ['cookie'] }), 'ada'],
    [guarded({ rule: 'read', apiKey: async () => true }), 'ada'],
    [guarded({ rule: 'read', apiKey: async () => false }), 'FORBIDDEN'],
    [guarded({ rule: 'read', apiKey: 'write' }), 'FORBIDDEN'],
    [guarded({ rule: 'write', apiKey: 'read' }), 'FORBIDDEN'],
    ...[isFresh('1h'), stepUp({ within: '1h' }), inPerson()].map((rule) => [
      guarded({ rule, apiKey: true }),
      'FORBIDDEN'
    ])
  ])
})

t.test("the rule in apiKey is not for a person's token, and a bad key can be ignored", async (t) => {
  const app = await keyApp(t)
  app.get('/write', guarded({ apiKey: 'write' }), app.handler)
  app.get('/lenient', guarded({ optional: true, ignoreInvalid: true, apiKey: true }), app.handler)
  await assertAllowed(t, app, { url: '/write', token: app.guard.sign({ sub: 'bob' }) })
  await assertRefused(t, app, { url: '/write' }, 'TOKEN_MISSING')
  t.equal((await assertAllowed(t, app, { url: '/lenient', token: 'acme_junk' })).json().subject, null)
})

t.test('guards add up', async (t) => {
  const app = await keyApp(t, { defaultGuard: { apiKey: true } })
  const { protect } = app.guard
  const schema = { headers: { type: 'object', additionalProperties: false, properties: {} } }
  await tryRoutes(t, app, [
    [{}, 'ada'],
    ...['onRequest', 'preValidation', 'preHandler'].flatMap((stage) => [
      [{ [stage]: protect() }, MISUSED],
      [{ [stage]: protect('read'), schema }, MISUSED],
      [{ [stage]: protect({ apiKey: 'read' }), schema }, 'ada'],
      [{ [stage]: protect({ apiKey: 'write' }) }, 'FORBIDDEN'],
      [guarded(true, { [stage]: protect({ apiKey: true }) }), MISUSED]
    ])
  ])
})

t.test('reportOnly spares a key the rules, and nothing else', async (t) => {
  const { lines, server } = collectLogs()
  await tryRoutes(t, await keyApp(t, { reportOnly: true }, server), [
    [guarded('read'), MISUSED],
    [guarded({ apiKey: 'write' }), 'ada']
  ])
  t.match(lines.join(), '"reasons":["scope write"]')
})

t.test("an early answer waits for the key's rule", async (t) => {
  const app = await keyApp(t)
  const preValidation = async (_request, reply) => reply.send({ cached: true })
  await tryRoutes(t, app, [[guarded({ apiKey: async () => false }, { preValidation }), 'FORBIDDEN']])
})

t.test('a 404 handler has a guard of its own', async (t) => {
  const app = await keyApp(t)
  app.setNotFoundHandler({ preHandler: app.guard.protect() }, app.handler)
  app.get('/gone', guarded({ apiKey: true }), (_request, reply) => reply.callNotFound())
  const token = await app.keyWith()
  for (const url of each(t, ['/gone', '/nowhere'])) await assertRefused(t, app, { url, token }, MISUSED)
})

t.test('questions within a request', async (t) => {
  const app = await keyApp(t)
  const note = resource('note', () => null, { types: { owner: 'string' } })
  const isHers = matchValue('jwt:sub', note.at('owner'))
  const fields = note.fields({ text: { read: 'read' } })
  const outcomeOf = (promise) => promise.catch(({ code }) => code.replace('GATEHOUSE_', ''))
  let ask
  app.get('/keys', guarded({ apiKey: true }), async (request) => [await outcomeOf(ask(request))])
  app.get('/public', async (request) => [await outcomeOf(ask(request))])
  app.get('/fields', guarded({ apiKey: true, fields }), async () => ({ id: 1, text: 'a' }))
  const { allows, enforce } = app.guard
  const token = await app.keyWith({ scopes: ['read'] })
  const rows = (request, guard) => note.filter(request, guard).then((filter) => (filter === false ? 'none' : 'some'))
  for (const [question, onKeyRoute, onPublicRoute] of each(t, [
    [(request) => allows(request, 'read'), true, false],
    [(request) => allows(request, 'write'), false, false],
    [(request) => allows(request, { apiKey: 'read' }), true, true],
    [(request) => allows(request, { rule: 'read', apiKey: 'write' }), false, false],
    [(request) => allows(request, { apiKey: false }), false, false],
    [(request) => allows(request, { token: 'refresh' }), false, false],
    [(request) => allows(request, { from: ['cookie'] }), false, false],
    [(request) => allows(request, { apiKey: true }).then(() => allows(request, true)), true, false],
    [(request) => enforce(request, true).then(({ type }) => type), 'api_key', MISUSED],
    [(request) => enforce(request, { apiKey: 'write' }), 'FORBIDDEN', 'FORBIDDEN'],
    [(request) => rows(request, isHers), 'some', MISUSED],
    [(request) => rows(request, { rule: isHers, apiKey: 'read' }), 'some', 'some'],
    [(request) => rows(request, { rule: isHers, apiKey: 'write' }), 'none', 'none'],
    [(request) => rows(request, { apiKey: 'write' }), 'none', 'none'],
    [(request) => fields.pick(request, { text: 'a' }), { text: 'a' }, {}]
  ])) {
    ask = question
    t.strictSame((await send(app, { url: '/keys', token })).json(), [onKeyRoute])
    t.strictSame((await send(app, inHeader(token, { url: '/public' }))).json(), [onPublicRoute])
  }
  t.strictSame((await send(app, { url: '/fields', token })).json(), { id: 1, text: 'a' })
  t.strictSame((await send(app, { url: '/fields', token: await app.keyWith() })).json(), { id: 1 })

  ask = (request) => app.guard.revoke(app.guard.readToken(request)).then(() => allows(request, true))
  t.strictSame((await send(app, inHeader(token, { url: '/keys' }))).json(), [false], 'each sees a revocation')
})

t.test("a key's rule is not decided before validation", async (t) => {
  const app = await keyApp(t)
  const onRequest = (request) => app.guard.enforce(request, { apiKey: matchValue('jwt:sub', 'query:id') })
  await tryRoutes(t, app, [[{ onRequest, schema: { querystring: { type: 'object' } } }, 'CONFIG']])
})

t.test('mistakes stop the start', async (t) => {
  const without = await buildApp(t)
  t.throws(() => without.get('/', guarded({ apiKey: true }), without.handler), failure('CONFIG', /GET \/: .*apiKeys/))
  const app = await keyApp(t)
  for (const guard of each(t, [{ apiKey: undefined }, { apiKey: [] }, { apiKey: true, token: 'refresh' }])) {
    t.throws(() => app.get('/bad', guarded(guard), app.handler), failure('CONFIG'))
  }
  app.get('/:id', guarded({ rule: hasRoles('a'), apiKey: noneOf(matchValue('jwt:sub', 'params:di')) }), app.handler)
  await t.rejects(app.ready(), failure('CONFIG', /params:di/))
})
