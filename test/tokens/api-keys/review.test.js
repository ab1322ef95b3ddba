import { hasClaims, hasRoles, inTenant, noneOf } from 'fastify-gatehouse'
import t from 'tap'
import { keyApp } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, collectLogs, send } from '../../support/app.js'
import { each } from '../../support/each.js'

t.test('a key keeps what its owner has too, on each use', async (t) => {
  let present
  const app = await keyApp(t, { apiKeys: { review: async () => present }, roleClaim: 'realm/roles' })
  app.get('/role', { config: { guard: { apiKey: hasRoles('admin') } } }, app.handler)
  app.get('/claim', { config: { guard: { apiKey: hasClaims({ realm: { roles: ['admin'] } }) } } }, app.handler)
  const token = await app.keyWith({ scopes: ['read', 'write'], roles: ['admin'] })
  present = { scopes: ['read', 'other'], roles: ['owner'] }
  const narrowed = await app.tokenOf(token)
  t.strictSame([narrowed.scopes, narrowed.roles, narrowed.type], [['read'], [], 'api_key'])
  for (const url of ['/role', '/claim']) await assertRefused(t, app, { url, token }, 'FORBIDDEN')
  present = { roles: ['admin'] }
  for (const url of ['/role', '/claim']) await assertAllowed(t, app, { url, token })
  t.strictSame((await app.tokenOf(token)).scopes, [], 'a list that is left out is empty')
  await assertAllowed(t, app, app.guard.sign({ sub: 'ada' }))
})

t.test('only a clear answer lets a key in', async (t) => {
  let answer
  const app = await keyApp(t, { apiKeys: { review: () => answer() }, storeTimeout: '10ms' })
  const key = await app.keyWith()
  for (const [give, cause] of each(t, [
    [() => null, 'TOKEN_REVOKED'],
    ...[undefined, true, false, [], { roles: 'admin' }, { tenant: {} }].map((value) => [() => value, 'CONFIG']),
    [() => Promise.reject(new Error('down')), 'UNAVAILABLE'],
    [() => new Promise(() => {}), 'UNAVAILABLE']
  ])) {
    answer = give
    await assertRefused(t, app, key, cause)
  }
  t.equal((await app.guard.apiKeys.list('ada'))[0].lastUsedAt, null)
})

t.test('a later question in the same request gets the later review', async (t) => {
  let scopes = ['read']
  const app = await keyApp(t, { apiKeys: { review: () => ({ scopes }) } })
  app.get('/long', { config: { guard: { apiKey: 'read' } } }, async (request) => {
    const before = await app.guard.allows(request, 'read')
    scopes = []
    return [before, await app.guard.allows(request, 'read')]
  })
  t.strictSame((await send(app, { url: '/long', token: await app.keyWith({ scopes }) })).json(), [true, false])
})

t.test('tenants', async (t) => {
  const claims = { tenants: { a: ['admin', 'member'], b: ['admin'] } }
  async function adminIn(options, given) {
    const app = await keyApp(t, options)
    app.get('/:org', { config: { guard: { apiKey: inTenant('params:org', hasRoles('admin')) } } }, app.handler)
    const token = await app.keyWith(given)
    const passed = []
    for (const org of 'abc') if ((await send(app, { url: `/${org}`, token })).statusCode === 200) passed.push(org)
    return passed.join('')
  }
  const today = { a: ['member'], b: 'admin', c: ['admin'] }
  const reviewing = (answer) => ({ apiKeys: { review: () => answer } })
  for (const [options, given, expected] of each(t, [
    [reviewing({}), { claims }, 'ab'],
    [reviewing({ tenants: today }), { claims }, 'b'],
    [reviewing({ tenants: undefined }), { claims }, ''],
    [reviewing({ tenants: today }), {}, ''],
    [{ ...reviewing({ tenants: today }), tenantClaim: 'app/tenants' }, { claims: { app: claims } }, 'b'],
    [{ memberships: () => today }, { claims }, 'b'],
    [{ memberships: () => today }, {}, '']
  ])) {
    t.equal(await adminIn(options, given), expected)
  }
})

t.test('a role that review takes away does not let the key past noneOf', async (t) => {
  const app = await keyApp(t, { apiKeys: { review: () => ({ roles: ['admin'] }) } })
  app.get('/write', { config: { guard: { apiKey: noneOf(hasRoles('readonly')) } } }, app.handler)
  await assertRefused(t, app, { url: '/write', token: (await app.create({ roles: ['readonly'] })).key }, 'FORBIDDEN')
  await assertAllowed(t, app, { url: '/write', token: (await app.create({ roles: ['other'] })).key })
})

t.test("neither review's error nor a table's id puts a key into the log", async (t) => {
  const { lines, server } = collectLogs()
  const review = ({ raw, id }) => {
    throw new Error(`No row for ${raw} and ${id}`)
  }
  const app = await keyApp(t, { apiKeys: { review, verify: (key) => ({ sub: 1, jti: key }) } }, server)
  await assertRefused(t, app, 'acme_from-our-own-table', 'UNAVAILABLE')
  t.match(lines.join(), /No row for \[redacted\] and [\w-]{43}/)
  t.notMatch(lines.join(), 'our-own-table')
})
