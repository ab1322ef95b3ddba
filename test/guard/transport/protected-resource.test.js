import { ClientCredentialsProvider } from '@modelcontextprotocol/sdk/client/auth-extensions.js'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import gatehouse from 'fastify-gatehouse'
import t from 'tap'
import { assertRefused, buildApp, countingApp, failure, SECRET } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startOpenIdServer } from '../../support/openid-server.js'
import { findFreePort } from '../../support/services.js'

const WELL_KNOWN = '/.well-known/oauth-protected-resource'

t.test("the MCP SDK's client finds the provider, gets a token and calls a tool", async (t) => {
  const provider = await startOpenIdServer(t, 'ES256')
  provider.service.on('beforeTokenSigning', ({ payload }, { body }) =>
    Object.assign(payload, { aud: body.resource, sub: 'agent' })
  )
  const port = await findFreePort()
  const url = `http://127.0.0.1:${port}/mcp`
  const providers = [{ issuer: provider.issuer.url, audience: url }]
  const app = await buildApp(
    t,
    { providers, defaultGuard: 'tools', protectedResource: { url, scopes: ['tools'] } },
    { forceCloseConnections: true }
  )
  app.post('/mcp', async (request, reply) => {
    const server = new McpServer({ name: 'test', version: '1' })
    server.registerTool('whoami', {}, () => ({ content: [{ type: 'text', text: request.requireToken().subject }] }))
    const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true })
    await server.connect(transport)
    await transport.handleRequest(request.raw, reply.hijack().raw, request.body)
  })
  await app.listen({ host: '127.0.0.1', port })

  const authProvider = new ClientCredentialsProvider({ clientId: 'agent', clientSecret: 'secret', scope: 'tools' })
  const client = new Client({ name: 'test', version: '1' })
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { authProvider }))
  t.match(await client.callTool({ name: 'whoami' }), { content: [{ text: 'agent' }] })
  await client.close()
})

t.test('the metadata is public, and each challenge points to it', async (t) => {
  const protectedResource = { url: 'https://api.example.com/v1', scopes: ['read'], name: 'Films' }
  const providers = [{ issuer: 'https://id.example.com/', audience: 'api' }]
  const app = await buildApp(t, { secret: SECRET, providers, protectedResource, defaultGuard: 'read' })
  app.addHook('onRequest', app.guard.protect())
  app.get('/', app.handler)
  app.get('/enforce', (request) => app.guard.enforce(request, 'write'))
  const response = await app.inject(`${WELL_KNOWN}/v1`)
  t.strictSame(response.json(), {
    resource: 'https://api.example.com/v1',
    authorization_servers: ['https://id.example.com/'],
    bearer_methods_supported: ['header'],
    scopes_supported: ['read'],
    resource_name: 'Films'
  })
  t.equal(response.headers['access-control-allow-origin'], '*')
  t.match(app.guard.routes()[0], { url: `${WELL_KNOWN}/v1`, guard: 'public' })
  const cases = [
    [{}, 'TOKEN_MISSING', ''],
    [{ token: 'junk' }, 'TOKEN_INVALID', ', error="invalid_token"'],
    [{ url: '/enforce', token: app.guard.sign({}, { scopes: ['read'] }) }, 'FORBIDDEN', ', error="insufficient_scope"']
  ]
  for (const [request, cause, error] of each(t, cases)) {
    const { headers } = await assertRefused(t, app, request, cause)
    t.equal(
      headers['www-authenticate'],
      `Bearer realm="api"${error}, resource_metadata="https://api.example.com${WELL_KNOWN}/v1"`
    )
  }
})

t.test("the path follows the URL, and not the plugin's prefix", async (t) => {
  const paths = [
    ['', ''],
    ['/', ''],
    ['/a/b/', '/a/b/'],
    ['/a:b?x=1', '/a:b?x=1'],
    ['/caf%C3%A9', '/caf%C3%A9']
  ]
  for (const [path, suffix] of each(t, paths)) {
    const app = countingApp(t)
    const url = `https://api.example.com${path}`
    app.register(async (scope) => scope.register(gatehouse, { secret: SECRET, protectedResource: { url } }), {
      prefix: '/v1'
    })
    t.strictSame((await app.inject(WELL_KNOWN + suffix)).json(), {
      resource: url,
      bearer_methods_supported: ['header']
    })
  }
  const urls = [
    undefined,
    '/mcp',
    'ftp://a.example',
    'https://a.example/#b',
    'https://u:p@a.example',
    'https://a.example/%',
    'https://a.example/%FF',
    'https://a"b.example'
  ]
  for (const url of each(t, urls)) {
    await t.rejects(buildApp(t, { protectedResource: { url } }), failure('CONFIG', /protectedResource.url/))
  }
})

t.test('the metadata is where the challenge says, whatever the path holds', async (t) => {
  const escapes = [...'#$%&*+,/:;=?@ "(é'].map((mark) => `/a${encodeURIComponent(mark).replace('*', '%2a')}b/c`)
  for (const path of each(t, [...escapes, '/%40%40', '/%40a:b-c.d(e)%2F%C3%A9/', '/@a', '/a%2540'])) {
    const url = `https://api.example.com${path}`
    const app = await buildApp(t, { protectedResource: { url, scopes: [] }, defaultGuard: true })
    app.get('/', app.handler)
    const { headers } = await assertRefused(t, app, {}, 'TOKEN_MISSING')
    const { pathname } = new URL(/resource_metadata="([^"]+)"$/.exec(headers['www-authenticate'])[1])
    t.strictSame((await app.inject(pathname)).json(), { resource: url, bearer_methods_supported: ['header'] })
    t.equal((await app.inject(pathname.replace(/(%..)+|[@(]/, '_'))).statusCode, 404)
  }
})

t.test("a final slash may be left out, unless that address is the app's own", async (t) => {
  for (const ignoreTrailingSlash of each(t, [false, true])) {
    for (const path of each(t, ['/tools', '/%40team', '/team%40'])) {
      const url = `https://api.example.com${path}/`
      const options = { protectedResource: { url }, defaultGuard: true }
      const app = await buildApp(t, options, { routerOptions: { ignoreTrailingSlash } })
      for (const end of ['/', '']) t.equal((await app.inject(WELL_KNOWN + path + end)).json().resource, url)
      t.equal((await app.inject(`${WELL_KNOWN}${path}2`)).statusCode, 404)
    }
  }
  const app = await buildApp(t, { protectedResource: { url: 'https://api.example.com/tools/' } })
  app.get(`${WELL_KNOWN}/tools`, async () => 'my own')
  t.equal((await app.inject(`${WELL_KNOWN}/tools`)).body, 'my own')
})
