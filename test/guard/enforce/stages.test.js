import { allOf, callback, hasRoles, matchValue, s } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp } from '../../support/app.js'

const isHers = matchValue('jwt:sub', 'params:id')

t.test('a rule on a parameter refuses before whatever comes between the token and the handler', async (t) => {
  const app = await buildApp(t)
  const steps = []
  const config = { guard: isHers }
  app.get('/plain/:id', { config }, app.handler)
  app.get('/hook/:id', { config, preValidation: async () => void steps.push('hook') }, app.handler)
  app.get('/schema/:id', { config, schema: { querystring: s.object({ page: s.int() }) } }, app.handler)
  app.post('/body/:id', { config }, app.handler)
  const rule = allOf(
    callback(() => steps.push('callback') > 0),
    hasRoles('admin')
  )
  app.get('/callback/:id', { config: { guard: rule } }, app.handler)

  const token = app.guard.sign({ sub: 'ada' })
  await assertAllowed(t, app, { url: '/plain/ada', token })
  for (const url of ['/plain/bob', '/hook/bob', '/schema/bob?page=x', '/callback/bob']) {
    await assertRefused(t, app, { url, token }, 'FORBIDDEN', url)
  }
  const headers = { 'content-type': 'application/json' }
  await assertRefused(t, app, { method: 'POST', url: '/body/bob', token, headers, body: '{' }, 'FORBIDDEN')
  t.same(steps, [])
})
