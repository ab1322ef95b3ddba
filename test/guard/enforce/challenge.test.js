import { allOf, anyOf, GatehouseError, hasRoles, hasScopes, noneOf, resource, template } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp } from '../../support/app.js'
import { each } from '../../support/each.js'

/** Follows the challenge as a client does, and gives the scopes that it named. */
async function stepUp(t, app, scopes, roles) {
  const request = (scopes) => ({ url: '/acme', token: app.guard.sign({}, { scopes, roles }) })
  const { headers } = await assertRefused(t, app, request(scopes), 'FORBIDDEN')
  const [, named] = /, scope="([^"]+)"$/.exec(headers['www-authenticate'])
  await assertAllowed(t, app, request(named.split(' ')))
  return named
}

t.test("the challenge names the scopes of the caller's easiest way in", async (t) => {
  const byRoleOrScope = anyOf(allOf(hasRoles('staff'), 'list'), allOf('export', 'audit'))
  const cases = [
    [['list', 'edit'], ['list', 'unrelated'], [], 'list edit'],
    [anyOf('list', 'everything'), [], [], 'list'],
    [[anyOf('everything', 'list'), 'edit'], ['list'], [], 'list edit'],
    [anyOf(allOf('a', 'b'), allOf('c', 'd')), ['d'], [], 'c d'],
    [byRoleOrScope, [], ['staff'], 'list'],
    [byRoleOrScope, [], [], 'export audit'],
    [[noneOf('trial'), 'edit'], ['trial'], [], 'edit'],
    [[anyOf(async () => false, 'list'), 'edit'], [], [], 'list edit'],
    [anyOf('größe', 'a"b', 'size'), [], [], 'size'],
    [[hasScopes(template('org:{params:org}')), 'edit'], ['org:acme', 'a"b'], [], 'org:acme edit']
  ]
  for (const [guard, scopes, roles, expected] of each(t, cases)) {
    const app = await buildApp(t, { explain: true })
    app.get('/:org', { config: { guard } }, app.handler)
    t.equal(await stepUp(t, app, scopes, roles), expected)
  }
})

t.test("the challenge covers all of a route's guards, whichever refused", async (t) => {
  const app = await buildApp(t, { explain: true, defaultGuard: 'a' })
  const hooks = { onRequest: app.guard.protect('b'), preHandler: app.guard.protect('c') }
  app.get('/:org', hooks, async (request, reply) => {
    await app.guard.enforce(request, anyOf('c', 'e'))
    app.handler(request, reply)
  })
  for (const scopes of each(t, [[], ['a'], ['a', 'b']])) t.equal(await stepUp(t, app, scopes), 'a b c')

  const inHandler = await buildApp(t, { explain: true, defaultGuard: 'a' })
  inHandler.get('/:org', async (request, reply) => {
    await inHandler.guard.enforce(request, 'd')
    inHandler.handler(request, reply)
  })
  t.equal(await stepUp(t, inHandler, ['a']), 'a d')
})

t.test("naming the scopes runs none of the app's functions", async (t) => {
  const app = await buildApp(t, { explain: true })
  let calls = 0
  const row = resource('row', () => ({ id: ++calls }))
  const preHandler = app.guard.protect(
    anyOf(
      row.is('mine', () => true),
      () => ++calls > 0,
      'b'
    )
  )
  app.get('/', { config: { guard: 'a' }, preHandler }, app.handler)
  const { headers } = await assertRefused(t, app, app.guard.sign({}), 'FORBIDDEN')
  t.same([headers['www-authenticate'], calls], ['Bearer realm="api", error="insufficient_scope", scope="a b"', 0])
})

t.test("a challenge gets the app's scheme and metadata once, also where the app wrote it", async (t) => {
  const protectedResource = { url: 'https://api.example.com' }
  const metadata = 'resource_metadata="https://api.example.com/.well-known/oauth-protected-resource"'
  for (const [scheme, written, sent] of each(t, [
    ['Bearer', undefined, `Bearer realm="api", error="invalid_token", ${metadata}`],
    ['JWT', 'Bearer realm="api", max_age=60, hint="a, b"', `JWT realm="api", max_age=60, hint="a, b", ${metadata}`],
    ['JWT', 'Bearer realm="other"', 'Bearer realm="other"']
  ])) {
    const app = await buildApp(t, { header: { scheme }, protectedResource })
    const headers = written && { 'www-authenticate': written }
    const error = new GatehouseError('GATEHOUSE_TOKEN_REVOKED', 'No', { headers })
    app.get('/', () => Promise.reject(error))
    await app.inject('/')
    t.equal((await app.inject('/')).headers['www-authenticate'], sent)
  }
})
