// Tokens as browsers and other clients really send them.
import gatehouse, { s } from 'fastify-gatehouse'
import { validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { z } from 'zod'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  collectLogs,
  countingApp,
  failure,
  foreignToken,
  guardedApp,
  now,
  SECRET,
  send,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'

const cookies = (tokens, name = 'access_token') => ({
  headers: { cookie: tokens.map((token) => `${name}=${token}`).join('; ') }
})
const expired = (sub) => foreignToken({ sub, exp: now() - 60 })
const outage = ({ subject }) => (subject === 'outage' ? Promise.reject(new Error('Down')) : false)

t.test("'null' and 'undefined' are no token, wherever they stand", async (t) => {
  const app = await guardedApp(t, { from: ['header', 'query', 'cookie'] })
  app.get('/optional', { config: { guard: { optional: true } } }, app.handler)
  for (const token of each(t, ['null', 'undefined'])) {
    const blank = { token, query: { access_token: token }, ...cookies([token]) }
    await assertRefused(t, app, blank, 'TOKEN_MISSING')
    await assertAllowed(t, app, { ...blank, url: '/optional' })
    await assertAllowed(t, app, { ...blank, ...cookies([token, app.guard.sign({})]) })
  }
})

t.test('several cookies of one name', async (t) => {
  const advance = stopClock(t)
  const app = await guardedApp(t, { from: ['cookie'], isRevoked: outage })
  app.get('/refresh', { config: { guard: { token: 'refresh' } } }, app.handler)
  const [ada, again, bob, down, revoked] = ['ada', 'ada', 'bob', 'outage', 'eve'].map((sub) => app.guard.sign({ sub }))
  await app.guard.revoke(revoked)
  for (const sent of each(t, [
    [await expired('bob'), ada],
    [ada, 'junk'],
    [revoked, ada],
    [ada, again],
    [ada, ada]
  ])) {
    t.same((await assertAllowed(t, app, cookies(sent))).json(), { subject: 'ada' })
  }
  const refused = [
    [[bob, ada], 'TOKEN_INVALID'],
    [['junk', await expired('ada')], 'TOKEN_EXPIRED'],
    [[ada, down], 'UNAVAILABLE'],
    [[ada, ...'abcdefgh', bob], 'TOKEN_INVALID']
  ]
  for (const [sent, cause] of each(t, refused)) await assertRefused(t, app, cookies(sent), cause)

  const first = await app.guard.issue({ sub: 'ada' })
  const next = await app.guard.refresh(first.refresh_token)
  advance(60)
  await assertAllowed(t, app, {
    url: '/refresh',
    ...cookies([first.refresh_token, next.refresh_token], 'refresh_token')
  })
  await assertAllowed(t, app, cookies([next.access_token]), 'a used refresh token beside its successor is no reuse')
})

t.test('ignoreInvalid', async (t) => {
  const app = await buildApp(t, { from: ['header', 'cookie'], isRevoked: async (token) => outage(token) })
  app.get('/', { config: { guard: { optional: true, ignoreInvalid: true } } }, app.handler)
  app.get(
    '/both',
    { config: { guard: { optional: true, ignoreInvalid: true } }, preHandler: app.guard.protect() },
    app.handler
  )
  const ada = app.guard.sign({ sub: 'ada' })
  const cases = [
    [{ token: ada }, 'ada'],
    [{ token: 'junk' }, null],
    [{ token: await expired('bob') }, null],
    [{ token: (await app.guard.issue({ sub: 'bob' })).refresh_token }, null],
    [cookies([ada, app.guard.sign({ sub: 'bob' })]), null],
    [{ token: 'junk', ...cookies([ada]) }, 'ada']
  ]
  for (const [request, subject] of each(t, cases)) t.same((await assertAllowed(t, app, request)).json(), { subject })
  await assertRefused(t, app, app.guard.sign({ sub: 'outage' }), 'UNAVAILABLE')
  await assertRefused(t, app, { url: '/both', token: 'junk' }, 'TOKEN_INVALID')
  t.throws(() => app.guard.protect({ ignoreInvalid: true }), failure('CONFIG', /needs optional/))
})

t.test('readToken', async (t) => {
  const app = await buildApp(t, { from: ['header', 'cookie'] })
  const read = async (request) => ({ text: app.guard.readToken(request) })
  app.post('/', read)
  app.post('/guarded', { config: { guard: true } }, read)
  const [good, old] = [app.guard.sign({}), await expired('ada')]
  const cases = [
    [{}, null],
    [{ query: { access_token: good } }, null],
    [{ token: 'junk', ...cookies([good]) }, 'junk'],
    [cookies([old]), old],
    [cookies(['junk', old, good]), good],
    [{ url: '/guarded', token: good }, good]
  ]
  for (const [request, text] of each(t, cases))
    t.same((await send(app, { method: 'POST', ...request })).json(), { text })
  const headers = { ...cookies([good]).headers, 'sec-fetch-site': 'cross-site' }
  await assertRefused(t, app, { method: 'POST', headers }, 'CROSS_ORIGIN')
  await assertRefused(
    t,
    app,
    { method: 'POST', ...cookies([...'abcdefgh', good]) },
    'TOKEN_INVALID',
    'too many cookies'
  )
})

t.test('refreshPath and partitioned', async (t) => {
  const app = await buildApp(t, { cookie: { refreshPath: '/auth', partitioned: true, sameSite: 'none' } })
  app.get('/in', async (_request, reply) => app.guard.setCookies(reply, await app.guard.issue({ sub: 'ada' })))
  app.get('/out', async (_request, reply) => app.guard.clearCookies(reply))
  for (const url of each(t, ['/in', '/out'])) {
    const lines = (await app.inject(url)).headers['set-cookie']
    t.match(lines, [/^access_token=.* Path=\/;.* Partitioned/, /^refresh_token=.* Path=\/auth;.* Partitioned/])
  }
  for (const [cookie, cause] of each(t, [
    [{ refreshPath: 'auth' }, /refreshPath must start/],
    [{ refreshPath: '/a;b' }, /refreshPath is not valid/],
    [{ refreshPath: '/auth', refreshName: '__Host-refresh' }, /no cookie.refreshPath/],
    [{ partitioned: true, secure: false }, /partitioned/]
  ])) {
    await t.rejects(buildApp(t, { cookie }), failure('CONFIG', cause))
  }
})

t.test('trustedOrigins as a function trusts by giving true', async (t) => {
  const answers = { yes: true, truthy: 'yes', no: false, later: Promise.resolve(true) }
  const app = await buildApp(t, { from: ['cookie'], trustedOrigins: (origin) => answers[new URL(origin).hostname] })
  app.post('/', { config: { guard: true } }, app.handler)
  const from = (origin) => ({ method: 'POST', headers: { ...cookies([app.guard.sign({})]).headers, origin } })
  await assertAllowed(t, app, from('https://yes'))
  for (const origin of each(t, ['https://truthy', 'https://no', 'https://later', 'null', 'https://yes/path'])) {
    await assertRefused(t, app, from(origin), 'CROSS_ORIGIN')
  }
})

t.test('a token in the query is no unknown field, and stays out of the log on any route', async (t) => {
  const { lines, server } = collectLogs()
  const app = countingApp(t, { ...server, ajv: { customOptions: { removeAdditional: false } } })
  app.get('/early', { config: { guard: true } }, app.handler)
  await app.register(gatehouse, { secret: SECRET, from: ['header', 'query'] })
  const token = app.guard.sign({})
  const cases = [
    [{ querystring: s.object({ q: s.string() }, { strict: true }) }, { q: '1' }],
    [{ querystring: { type: 'object', properties: { q: {} }, additionalProperties: false } }, { q: '1' }],
    [{ querystring: z.strictObject({ q: z.string() }) }, { q: '1' }, { validatorCompiler }],
    [{ querystring: s.object({ raw: s.string({ key: 'access_token' }) }) }, { raw: token }],
    [{ querystring: { type: 'object' } }, { q: '1', access_token: token }]
  ]
  for (const [index, [schema, , options]] of cases.entries()) {
    app.get(`/${index}`, { schema, preHandler: app.guard.protect(), ...options }, async ({ query }) => query)
  }
  for (const [index, [, seen]] of each(t, cases.entries())) {
    t.strictSame((await app.inject(`/${index}?q=1&access_token=${token}`)).json(), seen)
  }
  t.equal((await app.inject(`/0?other=1&access_token=${token}`)).statusCode, 400)
  await assertAllowed(t, app, { url: `/early?access_token=${token}` })
  await app.inject(`/unknown?access_token=${token}`)
  t.notMatch(lines.filter((line) => line.includes('incoming request')).join(), token)
})

t.test('the challenge names the configured scheme', async (t) => {
  for (const [scheme, named] of each(t, [
    ['Token', 'Token'],
    ['', 'Bearer']
  ])) {
    const app = await guardedApp(t, { header: { scheme } })
    t.equal((await assertRefused(t, app, {}, 'TOKEN_MISSING')).headers['www-authenticate'], `${named} realm="api"`)
  }
})

t.test('two cookies whose subjects are different integers past 2^53 are of two callers', async (t) => {
  const app = await guardedApp(t, { from: ['cookie'] })
  const tokenOf = (sub, jti) => foreignToken({ sub, jti })
  await assertAllowed(t, app, cookies([await tokenOf(2 ** 53, 'a'), await tokenOf(2 ** 53, 'b')]))
  await assertRefused(t, app, cookies([await tokenOf(2 ** 53, 'a'), await tokenOf(2 ** 54, 'b')]), 'TOKEN_INVALID')
})
