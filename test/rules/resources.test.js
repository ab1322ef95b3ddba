import swagger from '@fastify/swagger'
import { anyOf, evaluate, hasRoles, includesValue, inTenant, matchValue, noneOf, resource, s } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, collectLogs, failure, send } from '../support/app.js'
import { each } from '../support/each.js'

const ROWS = new Map([
  ['1', { authorId: 'ada', draft: true, editors: ['bob'], org: 'acme' }],
  ['2', { authorId: 'bob', draft: false, editors: [], org: 'beta' }]
])

/** A resource over ROWS, with the id of each query in `queries`. */
function articles(options) {
  const queries = []
  const load = async ({ params }) => queries.push(params.id) && ROWS.get(String(params.id))
  const article = resource('article', load, options)
  return {
    article,
    queries,
    isAuthor: matchValue('jwt:sub', article.at('authorId')),
    isDraft: article.is('a draft', (row) => row.draft)
  }
}

const callers = (app) => ({
  ada: app.guard.sign({ sub: 'ada', tenants: { acme: 'admin' } }),
  bob: app.guard.sign({ sub: 'bob' }),
  admin: app.guard.sign({ sub: 'root' }, { roles: ['admin'] })
})

t.test('rules, hooks and the handler share one load', async (t) => {
  const app = await buildApp(t)
  const { article, queries, isAuthor, isDraft } = articles()
  const viaCallback = async (_token, request) => (await article.of(request)).draft
  const options = { config: { guard: [isAuthor, viaCallback] }, preHandler: app.guard.protect(isDraft) }
  app.get('/:id', options, async (request) => Promise.all([article.of(request), article.of(request)]))
  t.same((await send(app, { url: '/1', token: callers(app).ada })).json(), [ROWS.get('1'), ROWS.get('1')])
  t.same(queries, ['1'])
})

t.test('a row that was loaded for nobody is loaded again once there is a token', async (t) => {
  const app = await buildApp(t)
  const loadedFor = []
  const basket = resource('basket', (_request, token) => {
    loadedFor.push(token?.subject ?? null)
    return { isOpen: token === null }
  })
  app.get('/', async (request, reply) => {
    await Promise.all([basket.of(request), basket.of(request)])
    const isOpen = basket.is('open', (row) => row.isOpen)
    t.equal(await app.guard.allows(request, isOpen), false)
    t.strictSame(await basket.of(request), { isOpen: false })
    await app.guard.enforce(request, isOpen)
    return app.handler(request, reply)
  })
  await assertRefused(t, app, app.guard.sign({ sub: 'ada' }), 'FORBIDDEN')
  t.strictSame(loadedFor, [null, 'ada'])
})

t.test('the verdict, and the queries that it takes', async (t) => {
  const app = await buildApp(t)
  const { article, queries, isAuthor, isDraft } = articles()
  const admin = hasRoles('admin')
  const never = () => t.fail('a callback ran after a missing resource')
  const cases = [
    [isAuthor, 'ada', 1, 200, 1],
    [isAuthor, 'bob', 1, 403, 1],
    [isAuthor, 'ada', 9, 404, 1],
    [isAuthor, 'nobody', 1, 401, 0],
    [includesValue(article.at('editors'), 'jwt:sub'), 'bob', 1, 200, 1],
    [matchValue('jwt:sub', article.at('/editors/0')), 'bob', 2, 403, 1],
    [inTenant(article.at('org'), admin), 'ada', 1, 200, 1],
    [inTenant(article.at('org'), admin), 'ada', 2, 403, 1],
    [inTenant(article.at('org'), admin), 'admin', 1, 403, 0],
    [anyOf(admin, isAuthor), 'admin', 9, 200, 0],
    [anyOf(isAuthor, admin), 'admin', 9, 200, 0],
    [[anyOf(isAuthor, admin), () => true], 'admin', 1, 200, 0],
    [[isAuthor, admin], 'ada', 1, 403, 0],
    [anyOf([isAuthor, admin], async () => true), 'ada', 1, 200, 0],
    [[async () => false, isAuthor], 'ada', 1, 403, 0],
    [matchValue(article.at('authorId'), 'jwt:absent'), 'ada', 1, 403, 0],
    [noneOf(isAuthor), 'bob', 1, 200, 1],
    [noneOf(isAuthor), 'ada', 1, 403, 1],
    [noneOf(isAuthor), 'bob', 9, 404, 1],
    [noneOf([isDraft, never]), 'bob', 9, 404, 1],
    [noneOf(noneOf(isDraft)), 'bob', 9, 404, 1],
    [[isDraft, never], 'ada', 9, 404, 1],
    [anyOf(isAuthor, async () => true), 'ada', 9, 200, 1],
    [anyOf(isAuthor, async () => false), 'ada', 9, 404, 1],
    [article.is('a row', async (row) => row), 'ada', 1, 403, 1],
    [noneOf(article.is('a row', (row) => row)), 'ada', 1, 403, 1],
    [
      article.is('hers', async (row, token, { method }) => row.authorId === token.subject && method === 'GET'),
      'ada',
      1,
      200,
      1
    ]
  ]
  for (const [index, [guard]] of cases.entries()) {
    app.get(`/config/${index}/:id`, { config: { guard } }, app.handler)
    for (const hook of ['onRequest', 'preHandler']) {
      app.get(`/${hook}/${index}/:id`, { [hook]: app.guard.protect(guard) }, app.handler)
    }
  }
  const tokens = callers(app)
  for (const [index, [, caller, id, status, loads]] of each(t, cases.entries())) {
    for (const way of each(t, ['config', 'onRequest', 'preHandler'])) {
      const before = app.runs
      const { statusCode } = await send(app, { url: `/${way}/${index}/${id}`, token: tokens[caller] })
      t.same([statusCode, queries.splice(0).length, app.runs - before], [status, loads, Number(status === 200)], way)
    }
  }
})

t.test('a hidden resource answers a refusal as it answers a miss', async (t) => {
  const events = []
  const app = await buildApp(t, { explain: true, onEvent: (event) => events.push(event) })
  const { article, isAuthor } = articles({ hide: true })
  app.setErrorHandler((error, _request, reply) => reply.code(error.statusCode).send({ ...error, text: error.message }))
  const guards = [isAuthor, anyOf('write', isAuthor), async (_token, request) => (await article.of(request)) && false]
  for (const [index, guard] of guards.entries()) app.get(`/${index}/:id`, { config: { guard } }, app.handler)
  const comment = resource('comment', async (request) => (await article.of(request)) && null)
  app.get('/comment/:id', { config: { guard: comment.is('open', () => true) } }, app.handler)
  app.get('/role/:id', { config: { guard: [isAuthor, hasRoles('admin')] } }, app.handler)
  app.get('/more/:id', { config: { guard: isAuthor } }, (request) => app.guard.enforce(request, hasRoles('admin')))
  const { ada, bob } = callers(app)
  const answerTo = async (url) => {
    const { statusCode, headers, body } = await send(app, { url, token: bob })
    return { statusCode, headers: { ...headers, date: null }, body }
  }
  for (const index of each(t, guards.keys())) {
    t.same(await answerTo(`/${index}/1`), { ...(await answerTo(`/${index}/9`)), statusCode: 404 })
  }
  t.equal(app.runs, 0)
  t.match(events[0], { type: 'access.refused', code: 'GATEHOUSE_NOT_FOUND', reasons: ['jwt:sub = article.authorId'] })
  t.equal(events.length, 3, 'a miss is no refusal')
  t.same(await answerTo('/comment/1'), await answerTo('/comment/9'), 'nor does a missing part of it show it')
  for (const id of [1, 9])
    await assertRefused(t, app, { url: `/role/${id}`, token: bob }, 'FORBIDDEN', 'nothing loaded')
  await assertRefused(t, app, { url: '/more/1', token: ada }, 'FORBIDDEN', 'a rule that does not look at it')
})

t.test('the loader sees what the handler gets', async (t) => {
  const app = await buildApp(t)
  const { article, queries, isAuthor } = articles()
  const schema = { params: s.object({ id: s.int() }) }
  const peek = async (request) => article.of(request).catch(() => {}) && undefined
  const config = { guard: isAuthor }
  app.get('/converted/:id', { config, schema }, app.handler)
  app.get('/peeked/:id', { config, onRequest: async (request) => void (await article.of(request)) }, app.handler)
  const rewrite = async ({ params }) => void Object.assign(params, { id: '2' })
  app.get('/rewritten/:id', { config, onRequest: peek, preValidation: rewrite }, app.handler)
  const token = callers(app).ada
  await assertAllowed(t, app, { url: '/converted/001', token })
  t.equal((await send(app, { url: '/converted/x', token })).statusCode, 400)
  await assertAllowed(t, app, { url: '/peeked/1', token })
  t.strictSame(queries.splice(0), [1, '1'])
  await assertRefused(t, app, { url: '/rewritten/1', token }, 'FORBIDDEN', 'a row from before a change is not trusted')
})

t.test('of() on a public route, and a loader that throws', async (t) => {
  const app = await buildApp(t)
  const seen = resource('visit', ({ params }, token) => (params.id === '1' ? { token } : undefined))
  const broken = resource('row', () => Promise.reject(Object.assign(new Error('Down'), { statusCode: 502 })))
  app.get('/public/:id', (request) => seen.of(request))
  app.get('/broken', { config: { guard: anyOf(noneOf(broken.is('odd', () => false)), () => true) } }, app.handler)
  t.same((await send(app, { url: '/public/1' })).json(), { token: null })
  t.match((await send(app, { url: '/public/2' })).json(), failure('NOT_FOUND', 'There is no such visit'))
  t.match((await send(app, { url: '/broken', token: callers(app).ada })).json(), { statusCode: 502, message: 'Down' })
  t.equal(app.runs, 0)
  await t.rejects(seen.of({ context: true }), failure('CONFIG', /visit.of\(\) needs Fastify's request/))
})

t.test('under reportOnly a refusal is logged, and a miss is left to the handler', async (t) => {
  const { lines, server } = collectLogs()
  const app = await buildApp(t, { reportOnly: true }, server)
  const { article, isAuthor } = articles({ hide: true })
  app.get('/:id', { config: { guard: isAuthor } }, (request) => article.of(request))
  const token = callers(app).bob
  t.same(
    [(await send(app, { url: '/1', token })).statusCode, (await send(app, { url: '/9', token })).statusCode],
    [200, 404]
  )
  t.same(
    lines.flatMap((line) => JSON.parse(line).reasons ?? []),
    ['jwt:sub = article.authorId']
  )
})

t.test('rows as ORMs give them', async (t) => {
  const hex = '65f1c2d3e4a5b6c7d8e9f0a1'
  class Base {
    #fields
    constructor(fields) {
      this.#fields = fields
    }
    get owner() {
      return this.#fields.owner
    }
  }
  class Entity extends Base {}
  class Lazy {
    owner() {}
  }
  const row = resource('row', () => t.fail('loaded'))
  const rule = matchValue('jwt:sub', row.at('owner'))
  const cases = [
    [new Entity({ owner: '7' }), '7', 'pass'],
    [new Entity({ owner: '8' }), '7', 'fail'],
    [new Entity({}), '7', 'fail'],
    [{ owner: 9007199254740993n }, '9007199254740993', 'pass'],
    [{ owner: { toHexString: () => hex } }, hex, 'pass'],
    [{ owner: { toHexString: () => hex } }, hex.toUpperCase(), 'undecided'],
    [{ owner: { toHexString: () => 7 } }, '7', 'undecided'],
    [{ owner: new Entity({ owner: '7' }) }, '7', 'undecided'],
    [new Lazy(), '7', 'undecided'],
    [new Map([['owner', '7']]), '7', 'undecided'],
    [{ get: () => '7' }, '7', 'undecided'],
    [[{ owner: '7' }], '7', 'undecided'],
    [null, '7', 'undecided']
  ]
  for (const [value, sub, verdict] of each(t, cases)) {
    const allowed = async (given) => (await evaluate(given, { claims: { sub }, resources: { row: value } })).allowed
    t.same([await allowed(rule), await allowed(noneOf(rule))], [verdict === 'pass', verdict === 'fail'])
  }
})

t.test('in words, in evaluate and in OpenAPI', async (t) => {
  const { article, isAuthor, isDraft } = articles()
  const guard = anyOf(hasRoles('admin'), [isAuthor, isDraft])
  const claims = { sub: 'bob' }
  t.same(await evaluate(guard, { claims, resources: { article: ROWS.get('2') } }), {
    allowed: false,
    reasons: ['role admin', 'article is a draft']
  })
  t.same((await evaluate(guard, { claims, params: { id: 9 } })).reasons, [
    'role admin',
    'jwt:sub = article.authorId',
    'article is a draft'
  ])
  const viaOf = async (_token, request) => (await article.of(request)).draft
  t.ok((await evaluate(viaOf, { resources: { article: { draft: true } } })).allowed)

  const app = await buildApp(t)
  await app.register(swagger, { openapi: {} })
  app.put('/:id', { config: { guard } }, app.handler)
  await app.ready()
  t.equal(app.guard.routes()[0].guard, 'role admin or (jwt:sub = article.authorId and article is a draft)')
  t.match(app.swagger().paths['/{id}'].put.responses, { 404: { description: 'There is no such article' } })
})

t.test('mistakes', async (t) => {
  const { article } = articles()
  for (const [args, cause] of each(t, [
    [['', () => {}], /name/],
    [['a'], /function/],
    [['a', () => {}, { hidden: true }], /hidden/],
    [['a', () => {}, { hide: 1 }], /hide/]
  ])) {
    t.throws(() => resource(...args), failure('CONFIG', cause))
  }
  const rules = [
    article,
    article.at('a'),
    article.is(() => true),
    article.is('', () => true),
    matchValue('jwt:a', article.at())
  ]
  for (const rule of each(t, rules)) await t.rejects(evaluate(rule), failure('CONFIG'))
})
