import {
  anyOf,
  evaluate,
  hasAnyRole,
  hasAnyScope,
  hasPermissions,
  hasRoles,
  hasScopes,
  inTenant,
  noneOf,
  s,
  template
} from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, failure } from '../support/app.js'
import { each } from '../support/each.js'
import { startKeyServer } from '../support/key-server.js'
import { assertVerdicts } from './verdicts.js'

const permissions = { editor: ['write'], moderator: ['ban'], admin: ['write', 'ban', 'audit'] }
const UUID = '123e4567-e89b-12d3-a456-426614174000'

t.test('hasPermissions', (t) => {
  const holding = (roles, rule, verdict) => [rule, { claims: { roles }, permissions }, verdict]
  return assertVerdicts(t, [
    holding(['editor'], hasPermissions('write'), 'pass'),
    holding(['editor'], hasPermissions('write', 'ban'), 'fail'),
    holding(['editor', 'moderator'], hasPermissions('write', 'ban'), 'pass'),
    holding(['write', 'constructor', '__proto__'], hasPermissions('write'), 'fail'),
    holding({ admin: true }, hasPermissions('write'), 'undecided'),
    holding('editor,guest', hasPermissions('write'), 'undecided')
  ])
})

t.test('a deployment changes what a role may do, with the same tokens', async (t) => {
  const [before, after] = [await buildApp(t, { permissions }), await buildApp(t, { permissions: { editor: ['ban'] } })]
  for (const app of [before, after]) app.get('/', { config: { guard: hasPermissions('ban') } }, app.handler)
  const raw = before.guard.sign({}, { roles: ['editor'] })
  await assertRefused(t, before, raw, 'FORBIDDEN')
  await assertAllowed(t, after, raw)
  const token = await before.guard.verify(before.guard.sign({}, { roles: ['editor', 'admin', 'unknown'] }))
  t.same(before.guard.permissionsOf(token), ['audit', 'ban', 'write'])
  t.same(before.guard.permissionsOf(null), [])
  t.throws(() => before.guard.permissionsOf(raw), failure('CONFIG', /verified token/))
})

t.test('a permission that no role grants stops the start', async (t) => {
  const app = await buildApp(t, { permissions })
  const unknown = failure('CONFIG', /no role in the permissions option grants "bna"/)
  t.throws(() => app.get('/', { config: { guard: noneOf(hasPermissions('bna')) } }, app.handler), unknown)
  t.throws(() => app.guard.protect(inTenant('params:org', hasPermissions('bna'))), unknown)
  await t.rejects(buildApp(t, { defaultGuard: hasPermissions('bna') }), unknown)
  for (const bad of each(t, [null, [], new Map(), { a: 'write' }, { a: [''] }])) {
    await t.rejects(buildApp(t, { permissions: bad }), failure('CONFIG', /permissions/))
  }
})

t.test('inTenant', (t) => {
  const tenants = { acme: ['admin'], beta: 'editor', bare: [], gone: null, off: false, 7: 'admin', [UUID]: 'admin' }
  const at = (org, rules, verdict, claims = { tenants, roles: ['admin'], scp: ['read'] }) => [
    inTenant('params:org', ...rules),
    { claims, params: { org, other: 'beta' }, permissions },
    verdict
  ]
  const admin = hasRoles('admin')
  return assertVerdicts(t, [
    at('acme', [admin], 'pass'),
    at(7, [admin], 'pass'),
    at('beta', [admin], 'fail'),
    at('beta', [hasAnyRole('admin', 'editor'), hasPermissions('write'), 'read'], 'pass'),
    at('beta', [hasPermissions('ban')], 'fail'),
    at('beta', [noneOf(admin)], 'pass'),
    at('acme', [inTenant('params:other', hasRoles('editor')), admin], 'pass'),
    at('acme', [inTenant('params:other', admin)], 'fail'),
    at('bare', [], 'pass'),
    ...['other', 'ACME', 'gone', 'constructor', '__proto__', '', undefined].map((org) => at(org, [], 'fail')),
    ...[noneOf(admin), anyOf(admin, 'read'), inTenant('params:other'), [() => t.fail('ran'), admin]].map((rule) =>
      at('other', [rule], 'fail')
    ),
    at('acme', [admin], 'fail', { roles: ['admin'] }),
    ...['off', ['acme'], UUID.toUpperCase()].map((org) => at(org, [admin], 'undecided')),
    ...[['acme'], 'acme', { acme: { admin: true } }, { acme: [1] }, { acme: '' }].map((odd) =>
      at('acme', [], 'undecided', { tenants: odd })
    ),
    at('acme', [admin], 'undecided', { tenants: { acme: 'editor,admin' } })
  ])
})

t.test('template', (t) => {
  const scp = ['org:acme:write', 'org:a:b:write', 'org::write', 'org:my-org.eu:write', `org:${UUID}:write`, 'a/b.c']
  const write = hasScopes(template('org:{params:org}:write'))
  const given = (rule, params, verdict) => [
    rule,
    { claims: { scp, roles: ['lead of acme'], tenants: { a: 'b-lead' } }, params },
    verdict
  ]
  const two = hasAnyScope('other', template('{params:x}/{params:y}.c'))
  return assertVerdicts(t, [
    ...['acme', 'my-org.eu', UUID].map((org) => given(write, { org }, 'pass')),
    ...['beta', '', undefined, null, '$&'].map((org) => given(write, { org }, 'fail')),
    ...['a:b', 'ac me', 'acme\n', '\u00a0', ['acme'], UUID.toUpperCase()].map((org) =>
      given(write, { org }, 'undecided')
    ),
    given(two, { x: 'a', y: 'b' }, 'pass'),
    given(two, { x: 'a.', y: 'b' }, 'undecided'),
    given(hasRoles(template('lead of {params:org}')), { org: 'acme' }, 'pass'),
    given(inTenant('params:x', hasAnyRole(template('{params:y}-lead'))), { x: 'a', y: 'b' }, 'pass'),
    given(inTenant('params:x', hasAnyRole(template('lead of {params:y}'))), { x: 'a', y: 'acme' }, 'fail')
  ])
})

t.test('ill-formed rules', async (t) => {
  const texts = [
    'plain',
    '{org}',
    '{}',
    'a:{params:a',
    '{params:a}}',
    '{params:a}{params:b}',
    '{params:a}x{params:b}',
    'a {params:a}',
    5
  ]
  const rules = [
    ...texts.map((text) => hasScopes(template(text))),
    hasRoles(template()),
    template('a:{params:a}'),
    hasPermissions(template('a:{params:a}')),
    hasPermissions(),
    inTenant('org'),
    inTenant('params:org', undefined),
    inTenant('params:org', [])
  ]
  for (const rule of each(t, rules)) await t.rejects(evaluate(rule, { permissions }), failure('CONFIG'))
})

t.test("on routes, with a schema that converts the value and a provider's own claim", async (t) => {
  const provider = await startKeyServer(t)
  const sign = provider.addKey('k')
  const app = await buildApp(t, { permissions, providers: [{ ...provider.options, tenantClaim: 'app/orgs' }] })
  const schema = { params: s.object({ org: s.int() }) }
  const banned = hasScopes(template('banned:{params:org}'))
  app.get('/:org', { schema, config: { guard: inTenant('params:org', hasPermissions('ban')) } }, app.handler)
  app.get('/open/:org', { schema, onRequest: app.guard.protect(noneOf(banned)) }, app.handler)
  app.get('/scoped/:org', { config: { guard: banned } }, app.handler)
  app.get('/member/:org', { config: { guard: inTenant('params:org', 'read') } }, app.handler)
  const token = await sign({ app: { orgs: { 7: 'admin' } }, tenants: { 8: 'admin' }, scp: ['banned:7'] })
  await assertAllowed(t, app, { url: '/007', token })
  const claims = { iss: provider.issuer, app: { orgs: { 7: 'admin' } }, tenants: {} }
  t.same(app.guard.routes({ callers: { outside: { claims } } })[0].access, { outside: 'depends' })
  await assertRefused(t, app, { url: '/8', token }, 'FORBIDDEN')
  await assertRefused(t, app, { url: '/open/007', token }, 'FORBIDDEN')
  await assertAllowed(t, app, { url: '/open/8', token })
  const { headers } = await assertRefused(t, app, { url: '/scoped/8', token }, 'FORBIDDEN')
  t.equal(headers['www-authenticate'], 'Bearer realm="api", error="insufficient_scope"')
  t.same(
    app.guard.routes().map(({ guard }) => guard),
    [
      'permission ban in tenant params:org',
      'not scope banned:{params:org}',
      'scope banned:{params:org}',
      'member of tenant params:org and scope read'
    ]
  )
  t.ok(
    (await evaluate(inTenant('query:a'), { claims: { orgs: { x: [] } }, query: { a: 'x' }, tenantClaim: 'orgs' }))
      .allowed
  )
})

t.test('tenantClaim with keysOf reads memberships that have no role', async (t) => {
  const app = await buildApp(t, { tenantClaim: { keysOf: 'orgs' } })
  app.get('/in/:org', { config: { guard: inTenant('params:org') } }, app.handler)
  app.get('/out/:org', { config: { guard: noneOf(inTenant('params:org')) } }, app.handler)
  app.get('/admin/:org', { config: { guard: inTenant('params:org', hasRoles('admin')) } }, app.handler)
  const members = [['beta', 'acme'], 'acme', { acme: {} }, { acme: { roles: ['admin'] } }, { acme: ['admin'] }]
  const cases = [
    ...members.map((orgs) => [orgs, 'in']),
    ...[undefined, [], ['beta'], 'beta', { beta: { acme: true } }, { acme: false }].map((orgs) => [orgs, 'out']),
    ...['beta,acme', '["acme"]', [{ id: 'acme' }], 7].map((orgs) => [orgs, 'neither'])
  ]
  for (const [orgs, opens] of each(t, cases)) {
    const token = app.guard.sign({ orgs }, { roles: ['admin'] })
    for (const route of ['in', 'out', 'admin']) {
      const request = { url: `/${route}/acme`, token }
      await (route === opens ? assertAllowed(t, app, request) : assertRefused(t, app, request, 'FORBIDDEN'))
    }
  }
  await t.rejects(buildApp(t, { tenantClaim: { keys: 'orgs' } }), failure('CONFIG', /tenantClaim/))
})
