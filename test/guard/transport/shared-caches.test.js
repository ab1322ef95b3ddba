import t from 'tap'
import { buildApp, send } from '../../support/app.js'
import { each } from '../../support/each.js'

const guarded = { config: { guard: true } }
const answerOf = async (app, request) => {
  const { statusCode, headers } = await send(app, request)
  return [statusCode, headers['cache-control']]
}

t.test('an answer is private wherever the token was, but in Authorization', async (t) => {
  const cases = [
    [{}, (token) => ({ token }), undefined],
    [{ from: ['header', 'cookie'] }, (token) => ({ token }), undefined],
    [{ from: ['query'] }, (token) => ({ query: { access_token: token } }), 'private'],
    [{ from: ['cookie'] }, (token) => ({ headers: { cookie: `access_token=${token}` } }), 'private'],
    [{ header: { name: 'X-Token', scheme: '' } }, (token) => ({ headers: { 'x-token': token } }), 'private']
  ]
  for (const [options, carry, expected] of each(t, cases)) {
    const app = await buildApp(t, options)
    app.get('/', guarded, app.handler)
    app.get('/hook', { preHandler: app.guard.protect() }, app.handler)
    app.get('/enforce', (request) => app.guard.enforce(request, true))
    app.get('/gone', guarded, (_request, reply) => reply.code(404).send())
    app.get('/public', app.handler)
    const request = carry(app.guard.sign({}))
    for (const url of ['/', '/hook', '/enforce']) t.same(await answerOf(app, { ...request, url }), [200, expected], url)
    t.same(await answerOf(app, { ...request, url: '/gone' }), [404, expected])
    t.same(await answerOf(app, { ...request, url: '/public' }), [200, undefined])
  }
})

t.test("one guard's own place counts, and the app's own header stands", async (t) => {
  const app = await buildApp(t)
  const config = { guard: { from: ['query'] } }
  const onSend = async (_request, reply) => {
    if (!reply.hasHeader('cache-control')) reply.header('cache-control', 'no-store')
  }
  app.get('/', { config }, app.handler)
  app.get('/poster', { config }, (_request, reply) => reply.header('cache-control', 'max-age=60').send())
  app.get('/strict', { config, onSend }, app.handler)
  const query = { access_token: app.guard.sign({}) }
  for (const [url, expected] of each(
    t,
    Object.entries({ '/': 'private', '/poster': 'max-age=60', '/strict': 'no-store' })
  )) {
    t.same(await answerOf(app, { url, query }), [200, expected])
  }
})
