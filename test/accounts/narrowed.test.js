import { hasRoles, inTenant } from 'fastify-gatehouse'
import t from 'tap'
import { PASSWORD, quickApp } from '../support/accounts.js'
import { assertAllowed, assertRefused, claimsOf, foreignToken, now, send, stopClock } from '../support/app.js'
import { each } from '../support/each.js'

t.test('a narrowed login loses what its user has lost, and gains nothing', async (t) => {
  const { app, accounts, rows } = await quickApp(t, { claims: ({ tenants, plan, team }) => ({ tenants, plan, team }) })
  app.get('/:org', { config: { guard: inTenant('params:org', hasRoles('admin')) } }, app.handler)
  const tenants = { acme: ['admin'], beta: 'admin', kept: ['admin', 'editor'] }
  Object.assign(rows[0], { tenants, plan: 'pro', team: 'blue' })
  const copied = await accounts.login({ ...(await accounts.authenticate('ada', PASSWORD)), roles: [] })
  const issued = await app.guard.issue({ sub: 1, tenants, plan: 'trial' })
  Object.assign(rows[0], { tenants: { beta: 'viewer', kept: 'admin', added: ['admin'] }, plan: 'free' })

  const next = []
  for (const { refresh_token } of [copied, issued]) next.push((await app.guard.refresh(refresh_token)).access_token)
  t.match(next.map(claimsOf), [
    { roles: { length: 0 }, plan: undefined, team: 'blue' },
    { plan: 'trial', team: undefined }
  ])
  for (const token of each(t, next)) {
    t.strictSame(claimsOf(token).tenants, { kept: ['admin'] })
    await assertRefused(t, app, { url: '/acme', token }, 'FORBIDDEN')
    await assertAllowed(t, app, { url: '/kept', token })
  }
})

/** The claims after one refresh for each of the answers that the `claims` function gives in turn. */
async function claimsAfter(t, issued, answers) {
  let pair
  const { app } = await quickApp(t, { claims: () => (pair === undefined ? {} : answers.shift()) })
  app.get('/:org', { config: { guard: inTenant('params:org', hasRoles('admin')) } }, app.handler)
  pair = await app.guard.issue({ sub: 1, ...issued })
  while (answers.length > 0) pair = await app.guard.refresh(pair.refresh_token)
  return { app, token: pair.access_token, claims: claimsOf(pair.access_token) }
}

t.test('a limited login loses tenants and lists that the claims function stops giving', async (t) => {
  const held = { tenants: { north: ['admin'] }, groups: ['ops'] }
  for (const answers of each(t, [
    [held, {}],
    [held, {}, held],
    [{ tenants: null, groups: null }],
    [{ tenants: undefined, groups: undefined }]
  ])) {
    const { app, token, claims } = await claimsAfter(t, held, answers)
    t.strictSame([claims.tenants, claims.groups], [undefined, undefined])
    await assertRefused(t, app, { url: '/north', token }, 'FORBIDDEN')
  }
})

t.test('a limited login loses what its user loses before the first refresh', async (t) => {
  const { app, rows } = await quickApp(t, { claims: (user) => user.memberships ?? {} })
  app.get('/:org', { config: { guard: inTenant('params:org', hasRoles('admin')) } }, app.handler)
  rows[0].memberships = { tenants: { north: ['admin'] }, groups: ['ops'], plan: 'pro' }
  const { refresh_token } = await app.guard.issue({ sub: 1, ...rows[0].memberships, colours: ['red'] })
  rows[0].memberships = null
  const token = (await app.guard.refresh(refresh_token)).access_token
  const { tenants, groups, plan, colours } = claimsOf(token)
  t.strictSame([tenants, groups, plan, colours], [undefined, undefined, 'pro', ['red']])
  await assertRefused(t, app, { url: '/north', token }, 'FORBIDDEN')
})

t.test('issue asks the claims function only about lists and tenants, and needs no answer', async (t) => {
  let asked = 0
  const { app, use } = await quickApp(t, { claims: () => Promise.reject(new Error(`down ${++asked}`)) })
  await app.guard.issue({ sub: 1, plan: 'pro' }, { roles: ['admin'] })
  t.equal(asked, 0)
  for (const sub of each(t, [1, 'nobody'])) t.equal(await use(await app.guard.issue({ sub, groups: ['ops'] })), '200')
  t.equal(asked, 1)
})

t.test('a revokeAll while issue waits for the claims function ends that login', async (t) => {
  const { app, use } = await quickApp(t, { claims: () => app.guard.revokeAll(1).then(() => ({})) })
  t.equal(await use(await app.guard.issue({ sub: 1, groups: ['ops'] })), '401 TOKEN_REVOKED')
})

t.test('a list shrinks to what the claims function gives, in whichever form', async (t) => {
  for (const groups of each(t, [['ops'], 'ops', new Set(['ops', 'new'])])) {
    t.strictSame((await claimsAfter(t, { groups: ['ops', 'dev'] }, [{ groups }])).claims.groups, ['ops'])
  }
})

t.test("tenants and lists that the claims function never names are the app's own, and stay", async (t) => {
  const held = { tenants: { north: ['admin'] }, groups: ['ops'] }
  const { app, token, claims } = await claimsAfter(t, held, [{ plan: 'pro' }, {}])
  t.strictSame(claims.groups, ['ops'])
  await assertAllowed(t, app, { url: '/north', token })
})

t.test("another library's token that has slid still follows its user at a renewal", async (t) => {
  const advance = stopClock(t)
  const { app } = await quickApp(t, { core: { autoUpdate: true }, claims: () => ({ tenants: {} }) })
  const foreign = await foreignToken({ sub: '1', tenants: { north: ['admin'] }, rf_exp: now() + 3600 })
  const slid = (await send(app, foreign)).headers.authorization.slice('Bearer '.length)
  t.not(slid, foreign)
  advance(900)
  t.strictSame(claimsOf(await app.guard.renew(slid)).tenants, {})
})
