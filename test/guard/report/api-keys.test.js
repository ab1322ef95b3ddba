import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import gatehouse, { isFresh } from 'fastify-gatehouse'
import t from 'tap'
import { countingApp, SECRET } from '../../support/app.js'

const info = { title: 'Test', version: '1' }

async function reportedApp(t, document) {
  const app = countingApp(t)
  await app.register(swagger, document)
  await app.register(gatehouse, { secret: SECRET, apiKeys: { prefix: 'acme' } })
  const add = (url, guard, preHandler) => app.get(url, { config: { guard }, preHandler }, app.handler)
  add('/any', { apiKey: true })
  add('/both', { rule: 'read', apiKey: 'export' })
  add('/fresh', { rule: isFresh('5m'), apiKey: true })
  add('/people', 'read')
  add('/mixed', { apiKey: true }, app.guard.protect())
  add('/lenient', { optional: true, ignoreInvalid: true })
  return app.ready()
}

t.test('the route report and the access matrix show apiKey', async (t) => {
  const app = await reportedApp(t, { openapi: { info } })
  const callers = {
    person: { scopes: ['read'] },
    key: { scopes: ['read'], apiKey: true },
    exporter: { scopes: ['read', 'export'], apiKey: true }
  }
  t.strictSame(
    app.guard.routes({ callers }).map(({ guard, access }) => [guard, Object.values(access).join(' ')]),
    [
      ['token; API keys too', 'yes yes yes'],
      ['scope read; API keys too, with scope export', 'yes no yes'],
      ['login within 5 minutes; API keys too', 'depends no no'],
      ['scope read', 'yes no no'],
      ['token', 'yes no no'],
      ['optional token', 'yes yes yes']
    ]
  )
})

t.test('OpenAPI has a scheme for keys, with the scopes of both rules', async (t) => {
  for (const kind of ['openapi', 'swagger']) {
    const document = (await reportedApp(t, { [kind]: { info } })).swagger()
    const { apiKeyAuth } = document.securityDefinitions ?? document.components.securitySchemes
    t.strictSame(apiKeyAuth, { type: 'apiKey', in: 'header', name: 'X-API-Key' })
    t.strictSame(document.paths['/both'].get.security, [{ bearerAuth: ['read'] }, { apiKeyAuth: ['read', 'export'] }])
    t.strictSame(document.paths['/mixed'].get.security, [{ bearerAuth: [] }])
    t.match(await new Validator().validate(structuredClone(document)), { valid: true })
  }
})
