import gatehouse, { hasRoles, hasScopes, inTenant, matchValue, noneOf, s, template } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, collectLogs, countingApp, failure, SECRET } from '../../support/app.js'
import { each } from '../../support/each.js'

const mine = (path) => matchValue('jwt:sub', path)
const closed = { type: 'object', properties: { id: { type: 'string' } }, additionalProperties: false }
const open = { type: 'object', properties: { id: { type: 'string' } } }
const renamed = s.object({ userId: s.int({ key: 'id' }) })

t.test('a path that the route can never have stops the start', async (t) => {
  const cases = [
    [mine('params:idd'), undefined, /"params:idd", but its URL has no such parameter/],
    [mine('params:idd'), { params: open }, /"params:idd", but its URL/],
    [mine('params:id'), { params: renamed }, /its params schema gives the handler no such field/],
    [mine('query:idd'), { query: closed }, /query:idd/],
    [mine('body:id'), { body: renamed }, /body:id/],
    [mine('body:a/idd'), { body: s.object({ a: closed }) }, /body:a\/idd/],
    [mine('headers:idd'), { headers: closed }, /headers:idd/],
    [inTenant('params:org'), undefined, /params:org/],
    [hasScopes(template('a:{params:org}')), undefined, /params:org/],
    [noneOf(mine('url:idd')), undefined, /url:idd/],
    [noneOf(['a', mine('json:idd')]), { body: closed }, /json:idd/],
    [noneOf(mine('param:idd')), { querystring: closed }, /"param:" is the query/]
  ]
  for (const [guard, schema, cause] of each(t, cases)) {
    const app = countingApp(t)
    app.post('/users/:id', { config: { guard }, schema }, app.handler)
    await t.rejects(app.register(gatehouse, { secret: SECRET }).ready(), failure('CONFIG', cause))
  }
})

t.test('paths that can have a value start, and a Flask name outside noneOf only warns', async (t) => {
  const { lines, server } = collectLogs()
  const app = await buildApp(t, { defaultGuard: mine('params:absent') }, server)
  const cases = [
    ['/a/:id?', 'params:id'],
    ['/b/:lat-:lng.:ext', 'params:lng'],
    ['/c/:id(^\\d+).png', 'params:id'],
    ['/d/*', 'params:*'],
    ['/e/:id', 'params:userId', { schema: { params: renamed } }],
    ['/f', 'body:any'],
    ['/g', 'query:any', { schema: { querystring: open } }],
    ['/h', 'headers:ID', { schema: { headers: closed } }],
    ['/i', 'body:any', { schema: { body: closed }, attachValidation: true }]
  ]
  for (const [url, path, options] of cases) app.post(url, { config: { guard: mine(path) }, ...options }, app.handler)
  app.register(async (org) => org.get('/', { config: { guard: mine('params:org') } }, app.handler), { prefix: '/:org' })
  app.get('/default', { preHandler: app.guard.protect(mine('params:absent')) }, app.handler)
  app.get('/old/:id', { config: { guard: mine('url:idd') } }, app.handler)
  await app.ready()
  t.same(
    lines.map((line) => JSON.parse(line).msg),
    ['fastify-gatehouse: The guard of GET /old/:id reads "url:idd", but its URL has no such parameter']
  )
})

t.test('a path under noneOf that no route of a shared guard can have stops the start', async (t) => {
  const notSelf = noneOf(mine('params:member'))
  const notAuthor = noneOf(mine('body:author'))
  for (const [options, declare, cause] of each(t, [
    [{}, (app) => app.put('/:memberId', { preHandler: app.guard.protect(notSelf) }, app.handler), /PUT \/:memberId/],
    [{}, (app) => app.addHook('onRequest', app.guard.protect(notSelf)).put('/:id', app.handler), /params:member/],
    [{ defaultGuard: notSelf }, (app) => app.put('/:id', app.handler).get('/', app.handler), /No other route/],
    [{ defaultGuard: notAuthor }, (app) => app.put('/', { schema: { body: closed } }, app.handler), /body:author/]
  ])) {
    const app = await buildApp(t, options)
    declare(app)
    await t.rejects(app.ready(), failure('CONFIG', cause))
  }
})

t.test('a shared guard may serve routes that lack its path, and only a hook of the route itself warns', async (t) => {
  const { lines, server } = collectLogs()
  const notSelf = noneOf(mine('params:member'))
  const app = await buildApp(t, { defaultGuard: notSelf }, server)
  const onRequest = app.guard.protect(notSelf)
  app.addHook('preHandler', app.guard.protect(notSelf))
  app.get('/members', app.handler)
  app.get('/members/:member', { onRequest }, app.handler)
  app.get('/guests/:guest', { onRequest }, app.handler)
  await app.ready()
  t.match(
    lines.map((line) => JSON.parse(line).msg),
    { length: 1, 0: /GET \/guests\/:guest reads "params:member".*refuses nobody/ }
  )
  await assertRefused(t, app, { url: '/members/7', token: app.guard.sign({ sub: '7' }) }, 'FORBIDDEN')
})

t.test('the not-found handler, which has no URL, is no reason to stop the start for a path', async (t) => {
  const app = await buildApp(t)
  app.addHook('onRequest', app.guard.protect(noneOf(mine('params:member'))))
  app.setNotFoundHandler(app.handler)
  await t.resolves(app.ready())
})

t.test('a misspelt config.guard stops the start', async (t) => {
  const app = await buildApp(t)
  const misspelt = [
    ...['gaurd', 'Guard', 'gard', 'guardd', 'guerd'].map((key) => ({ [key]: true })),
    { guards: [hasRoles('a')] },
    { guards: { rule: hasRoles('a') } }
  ]
  for (const config of each(t, misspelt)) {
    const cause = failure('CONFIG', `GET / has config.${Object.keys(config)}, which guards nothing`)
    t.throws(() => app.get('/', { config }, app.handler), cause)
  }
  const early = countingApp(t)
  early.get('/', { config: { gaurd: true } }, early.handler)
  await t.rejects(early.register(gatehouse, { secret: SECRET }).ready(), failure('CONFIG', /gaurd/))
  app.get('/', { config: { guards: ['own'], guarded: true, guid: 1, card: 1 } }, app.handler)
  await assertAllowed(t, app, {}, "the app's own keys are left alone")
})

t.test("a 404 handler's guard that cannot be applied stops the start", async (t) => {
  const outside = countingApp(t)
  outside.register(async (scope) => scope.register(gatehouse, { secret: SECRET }))
  outside.setNotFoundHandler({ config: { guard: true } }, outside.handler)
  await t.rejects(outside.ready(), failure('CONFIG', /The 404 handler has a guard, but is outside/))

  for (const options of each(t, [{ guard: true }, { config: { guard: [] } }, { config: { gaurd: true } }])) {
    const app = await buildApp(t)
    app.register(async (scope) => scope.setNotFoundHandler(options, app.handler), { prefix: '/api' })
    await t.rejects(app.ready(), failure('CONFIG', /the 404 handler/))
  }
})

t.test("a 404 handler's protect hooks hold for callNotFound too", async (t) => {
  for (const hook of each(t, ['onRequest', 'preValidation', 'preHandler'])) {
    const app = await buildApp(t)
    app.setNotFoundHandler({ [hook]: app.guard.protect(async ({ subject }) => subject === 'ada') }, app.handler)
    app.get('/gone', (_request, reply) => reply.callNotFound())
    for (const url of each(t, ['/unknown', '/gone'])) {
      await assertRefused(t, app, { url }, 'TOKEN_MISSING')
      await assertRefused(t, app, { url, token: app.guard.sign({ sub: 'bob' }) }, 'FORBIDDEN')
      await assertAllowed(t, app, { url, token: app.guard.sign({ sub: 'ada' }) })
    }
  }
})
