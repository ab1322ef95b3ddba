import { anyOf, evaluate, hasPermissions, hasRoles, inTenant, noneOf, resource } from 'fastify-gatehouse'
import t from 'tap'
import { PASSWORD, quickApp } from '../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  failure,
  foreignToken,
  SECRET,
  send
} from '../support/app.js'
import { each } from '../support/each.js'
import { startKeyServer } from '../support/key-server.js'

const isAdmin = inTenant('params:org', hasRoles('admin'))

function addRoutes(app) {
  app.get('/member/:org', { config: { guard: inTenant('params:org') } }, app.handler)
  app.get('/admin/:org', { config: { guard: isAdmin } }, app.handler)
  app.get('/unbanned/:org', { config: { guard: noneOf(inTenant('params:org', hasRoles('banned'))) } }, app.handler)
  /** Those of the URLs that let the token in. */
  return async (token, ...urls) => {
    const passed = []
    for (const url of urls) {
      const before = app.runs
      await send(app, { url, token })
      if (app.runs > before) passed.push(url)
    }
    return passed
  }
}

t.test("memberships take the claim's place, and a change counts at once", async (t) => {
  const table = { 7: { acme: ['admin'] } }
  const app = await buildApp(t, { memberships: async (token) => table[token.subject] })
  addRoutes(app)
  const token = app.guard.sign({ sub: 7, tenants: { beta: ['admin'] } })
  await assertAllowed(t, app, { url: '/admin/acme', token })
  await assertRefused(t, app, { url: '/admin/beta', token }, 'FORBIDDEN')
  table[7] = { acme: 'viewer' }
  await assertRefused(t, app, { url: '/admin/acme', token }, 'FORBIDDEN')
  delete table[7]
  await assertRefused(t, app, { url: '/member/acme', token }, 'FORBIDDEN')
  await assertAllowed(t, app, { url: '/unbanned/acme', token })
})

t.test('it runs at most once a request, after validation, and only if a verdict needs it', async (t) => {
  const seen = []
  const app = await buildApp(t, { memberships: (_token, request) => seen.push(request.params.org) && { 7: ['admin'] } })
  const doc = resource('doc', () => null, { types: { orgId: 'integer' } })
  const fields = doc.fields({ secret: { read: isAdmin } })
  const schema = { params: { type: 'object', properties: { org: { type: 'integer' } } } }
  app.get(
    '/all/:org',
    { schema, config: { guard: { rule: isAdmin, fields } }, preHandler: app.guard.protect(isAdmin) },
    async (request) => {
      const both = [app.guard.allows(request, isAdmin), doc.filter(request, inTenant(doc.at('orgId')))]
      return { secret: await Promise.all(both) }
    }
  )
  app.get('/either/:org', { config: { guard: anyOf(isAdmin, hasRoles('root')) } }, app.handler)
  app.get('/both/:org', { config: { guard: [isAdmin, 'write'] } }, app.handler)
  app.get('/absent', { config: { guard: inTenant('query:org') } }, app.handler)
  app.get('/twice', { config: { guard: true } }, (request) =>
    Promise.all([1, 2].map(() => app.guard.allows(request, inTenant('jwt:sub'))))
  )
  const token = app.guard.sign({ sub: 7 }, { roles: ['root'] })
  t.match((await send(app, { url: '/all/007', token })).json(), { secret: [true, { values: [7] }] })
  t.strictSame(seen.splice(0), [7])
  t.same([(await send(app, { url: '/twice', token })).json(), seen.splice(0).length], [[true, true], 1])
  await assertAllowed(t, app, { url: '/either/7', token })
  await assertRefused(t, app, { url: '/both/7', token }, 'FORBIDDEN')
  await assertRefused(t, app, { url: '/absent', token }, 'FORBIDDEN')
  await assertRefused(t, app, { url: '/all/7' }, 'TOKEN_MISSING')
  t.same(seen, [])
})

t.test('its throw is the answer, under noneOf too', async (t) => {
  const down = Object.assign(new Error('The database is down'), { statusCode: 503 })
  for (const memberships of each(t, [
    () => Promise.reject(down),
    () => {
      throw down
    }
  ])) {
    const app = await buildApp(t, { memberships })
    addRoutes(app)
    const response = await send(app, { url: '/unbanned/acme', token: app.guard.sign({}) })
    t.same([response.statusCode, response.json().message, app.runs], [503, down.message, 0])
  }
})

t.test('a Map is read, and any other form is undecided', async (t) => {
  let given
  const app = await buildApp(t, { memberships: () => given })
  const passedBy = addRoutes(app)
  const all = ['/member/7', '/unbanned/7']
  for (const [value, passed] of each(t, [
    [new Map([[7, ['viewer']]]), all],
    [new Map([[7n, 'banned']]), ['/member/7']],
    [Object.assign(Object.create(null), { 7: [] }), all],
    [null, ['/unbanned/7']],
    ...[new Map([[{}, 'banned']]), new Set(['7']), [{ org: 7, role: 'banned' }], '7', false, new (class Rows {})()].map(
      (odd) => [odd, []]
    )
  ])) {
    given = value
    t.same(await passedBy(app.guard.sign({}), ...all), passed)
  }
  const named = await buildApp(t, { tenantClaim: { keysOf: 'orgs' }, memberships: () => ['acme'] })
  t.same(await addRoutes(named)(named.guard.sign({}), '/member/acme', '/admin/acme'), ['/member/acme'])
})

t.test("a provider's subject is not the app's user, unless the provider says so", async (t) => {
  const server = await startKeyServer(t)
  const token = await server.addKey('a')({ sub: '42', tenants: { theirs: [] } })
  for (const [memberships, passed, asked] of each(t, [
    [undefined, '/member/theirs', []],
    [true, '/member/ours', [server.issuer, server.issuer]]
  ])) {
    const issuers = []
    const providers = [{ ...server.options, memberships }]
    const app = await buildApp(t, {
      secret: SECRET,
      providers,
      memberships: ({ issuer }) => issuers.push(issuer) && { ours: [] }
    })
    t.same([await addRoutes(app)(token, '/member/ours', '/member/theirs'), issuers], [[passed], asked])
    const callers = { own: { claims: { tenants: {} } }, theirs: { claims: { iss: server.issuer, tenants: {} } } }
    t.same(app.guard.routes({ callers })[0].access, { own: 'depends', theirs: memberships ? 'depends' : 'no' })
  }
  await t.rejects(
    buildApp(t, { providers: [{ ...server.options, memberships: true }] }),
    failure('CONFIG', /no memberships option/)
  )
  await t.rejects(buildApp(t, { memberships: {} }), failure('CONFIG', /memberships must be a function/))
})

t.test('under the accounts plugin, a limited login gets only what its claim gives too', async (t) => {
  const memberships = () => ({ acme: ['admin', 'viewer'], beta: ['admin'], dark: ['banned'] })
  for (const claims of each(t, [undefined, () => ({ tenants: { acme: ['viewer'] } })])) {
    const { app, rows } = await quickApp(t, { core: { memberships }, claims })
    const passedBy = addRoutes(app)
    const urls = [
      '/member/acme',
      '/admin/acme',
      '/admin/beta',
      '/member/old',
      '/unbanned/dark',
      '/unbanned/old',
      '/unbanned/new'
    ]
    const tenants = { acme: ['viewer'], old: ['banned'] }
    const full = await app.accounts.login(await app.accounts.authenticate('ada', PASSWORD))
    const limited = await app.guard.issue({ sub: 1, tenants })
    for (const token of each(t, [
      full.access_token,
      (await app.guard.refresh(full.refresh_token)).access_token,
      await app.accounts.tokenFor(rows[0]),
      await foreignToken({ sub: '1', tenants })
    ])) {
      t.same(await passedBy(token, ...urls), [
        '/member/acme',
        '/admin/acme',
        '/admin/beta',
        '/unbanned/old',
        '/unbanned/new'
      ])
    }
    for (const token of each(t, [
      limited.access_token,
      (await app.guard.issue({ sub: 1, tenants }, { scopes: [], roles: [] })).access_token,
      app.guard.sign({ sub: 1, tenants }, { renewable: true, scopes: [], roles: [] }),
      // A release that had no mark for a full login wrote this for both kinds.
      await foreignToken({
        sub: '1',
        scp: [],
        roles: [],
        tenants,
        gh: { ...claimsOf(full.access_token).gh, full: undefined }
      }),
      app.guard.sign({ sub: 1, tenants }),
      app.guard.sign({ sub: 1, tenants }, { scopes: [], roles: [] }),
      (await app.accounts.login(rows[0], { claims: { tenants } })).access_token,
      await foreignToken({ sub: '1', scp: ['read'], tenants })
    ])) {
      t.same(await passedBy(token, ...urls), ['/member/acme', '/unbanned/new'])
    }
    t.same(await passedBy((await app.guard.refresh(limited.refresh_token)).access_token, ...urls.slice(0, 3)), [
      '/member/acme'
    ])
    t.same(await passedBy((await app.guard.issue({ sub: 1 })).access_token, ...urls.slice(0, 3)), [])
    t.same(await passedBy(app.guard.sign({ sub: 1 }, { scopes: [], roles: [] }), ...urls.slice(0, 3)), [])
  }
})

t.test('so does a login whose tenants onRefresh has changed, and a provider is not limited', async (t) => {
  const server = await startKeyServer(t)
  let changes = { claims: { tenants: { acme: ['viewer'] } } }
  const all = () => ({ acme: ['viewer'], beta: ['admin'] })
  const core = {
    secret: SECRET,
    providers: [{ ...server.options, memberships: true }],
    memberships: all,
    onRefresh: () => changes,
    lifespan: 5
  }
  const { app, rows } = await quickApp(t, { core, claims: () => ({ tenants: all() }) })
  const passedBy = addRoutes(app)
  const urls = ['/member/acme', '/admin/beta']
  const narrowed = await app.guard.refresh((await app.accounts.login(rows[0])).refresh_token)
  t.same(await passedBy(narrowed.access_token, ...urls), ['/member/acme'])
  t.same(await passedBy(await app.guard.renew(await app.accounts.tokenFor(rows[0])), ...urls), ['/member/acme'])
  changes = undefined
  t.same(await passedBy((await app.guard.refresh(narrowed.refresh_token)).access_token, ...urls), urls)
  t.same(await passedBy(await server.addKey('a')({ sub: '42', scp: ['read'] }), ...urls), urls)
})

t.test("a limited login's list is no wider than its guard", async (t) => {
  const { app } = await quickApp(t, { core: { memberships: () => ({ acme: ['admin'], beta: ['admin'] }) } })
  const doc = resource('doc', () => null, { types: { orgId: 'string' } })
  app.get('/docs', (request) => doc.filter(request, inTenant(doc.at('orgId'), hasRoles('admin'))))
  const token = app.guard.sign({ sub: 1, tenants: { acme: 'admin', beta: 'viewer', old: 'admin' } })
  t.same((await send(app, { url: '/docs', token })).json().values, ['acme'])
})

t.test('evaluate takes memberships, as a value or as the function', async (t) => {
  const rule = inTenant('params:org', hasPermissions('write'))
  const situation = { claims: { sub: 7, tenants: { beta: 'admin' } }, permissions: { admin: ['write'] } }
  for (const memberships of each(t, [{ acme: 'admin' }, async ({ subject }) => subject === '7' && { acme: 'admin' }])) {
    t.same(await evaluate(rule, { ...situation, memberships, params: { org: 'acme' } }), { allowed: true, reasons: [] })
    t.same((await evaluate(rule, { ...situation, memberships, params: { org: 'beta' } })).reasons, [
      'permission write in tenant params:org'
    ])
  }
})
