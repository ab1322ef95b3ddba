import { hasRoles, inPerson, inTenant, isFresh, matchValue, resource, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { outcome } from '../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  claimsOf,
  failure,
  foreignToken,
  now,
  SECRET,
  send,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'
import { actingSite } from './site.js'

t.test("the token is the user's, and names the actor", async (t) => {
  const { app, rows, accounts, ask } = await actingSite(t, { claims: (user) => ({ nick: user.username }) })
  const answer = (await ask(await accounts.login(rows[0]))).json()
  t.same({ ...answer, access_token: 0 }, { access_token: 0, token_type: 'Bearer', expires_in: 900 })
  const { subject, actor, roles, scopes, loginId, claims } = await app.guard.verify(answer.access_token)
  t.same([subject, actor, roles, scopes, loginId], ['2', '1', ['member'], ['write'], null])
  t.same([claims.act, claims.nick], [{ sub: '1' }, 'bob'])
  t.same([(await app.guard.logins(1)).length, await app.guard.logins(2)], [1, []], 'it is in no list of logins')
})

t.test('the actor needs a full login of her own', async (t) => {
  const keyServer = await startKeyServer(t)
  const provider = { issuer: 'https://id.example.com', audience: 'api', jwksUrl: `${keyServer.issuer}/keys` }
  const signAsProvider = keyServer.addKey('k')
  const site = await actingSite(t, { core: { secret: SECRET, providers: [provider] } })
  const { app, rows, accounts, tryAsk } = site
  const act = (request) => accounts.impersonate(request, rows[1], { allowRoles: ['member'] })
  app.get('/open', act)
  app.get('/refreshing', { config: { guard: { token: 'refresh' } } }, act)
  rows.push({ ...rows[1], id: 3, username: 'cy' })
  const grants = { roles: ['admin'], scopes: ['read'] }
  const { pair, token } = await site.start()
  const others = [
    token,
    app.guard.sign({ sub: '1' }, grants),
    app.guard.sign({ sub: '1' }, { ...grants, renewable: true }),
    await app.guard.issue({ sub: '1' }, grants),
    await accounts.login(rows[0], { claims: { tenants: { acme: [] } } }),
    await accounts.login(rows[0], { claims: { act: { sub: '9' } } }),
    await foreignToken({ sub: '1', roles: ['admin'] }),
    await foreignToken({ sub: '1', roles: ['admin'], rf_exp: now() + 999 }),
    await signAsProvider({ iss: provider.issuer, sub: '1', gh: claimsOf(pair.access_token).gh })
  ]
  for (const other of each(t, others)) t.equal(await tryAsk(other, rows[2]), '403 FORBIDDEN')
  t.equal(outcome(await send(app, { url: '/refreshing', token: pair.refresh_token })), '403 FORBIDDEN')
  t.equal(outcome(await send(app, { url: '/open', token: pair.access_token })), '401 TOKEN_MISSING')
  t.equal(await tryAsk(await app.guard.refresh(pair.refresh_token)), '200')
  t.equal(await tryAsk(await accounts.tokenFor(rows[0])), '200')
})

t.test('a role that the actor lacks', async (t) => {
  const { rows, accounts, tryAsk } = await actingSite(t, { core: { reportOnly: true } })
  const [ada, bob] = rows
  const before = await accounts.login(ada)
  t.equal(await tryAsk(before, bob, {}), '403 FORBIDDEN')
  t.equal(await tryAsk(before, bob, { allowRoles: ['other'] }), '403 FORBIDDEN')
  t.equal(await tryAsk(before, { ...bob, roles: [] }, {}), '403 FORBIDDEN', 'the stored roles count')
  ada.roles = ['admin', 'member']
  t.equal(await tryAsk(before, bob, {}), '403 FORBIDDEN', 'her token lacks it')
  t.equal(await tryAsk(before, { ...bob, roles: [] }, {}), '403 FORBIDDEN')
  const after = await accounts.login(ada)
  t.equal(await tryAsk(after, bob, {}), '200')
  ada.roles = ['admin']
  t.equal(await tryAsk(after, bob, {}), '403 FORBIDDEN', 'she has lost it since')
})

t.test('a role that onSign adds counts too', async (t) => {
  const onSign = (claims) => (claims.sub === '2' ? { ...claims, roles: ['root'] } : claims)
  const { rows, accounts, tryAsk, told } = await actingSite(t, { core: { onSign } })
  const token = await accounts.tokenFor(rows[0])
  told()
  t.equal(await tryAsk(token), '403 FORBIDDEN')
  t.same(told(), ['access.refused 1 null'])
  t.equal(await tryAsk(token, rows[1], { allowRoles: ['member', 'root'] }), '200')
})

t.test('both must be users who may log in', async (t) => {
  const { app, rows, accounts, tryAsk, during } = await actingSite(t)
  const [ada, bob] = rows
  const pair = await accounts.login(ada)
  t.equal(await tryAsk(pair, ada), '403 FORBIDDEN')
  t.equal(await tryAsk(pair, { id: 7 }), '404 NOT_FOUND')
  t.equal(await tryAsk(pair, null), '500 CONFIG')
  for (const [row, flag] of each(
    t,
    [ada, bob].flatMap((row) => [
      [row, 'active'],
      [row, 'confirmed']
    ])
  )) {
    row[flag] = false
    t.equal(await tryAsk(pair, { id: 2, [flag]: true }), '403 USER_INVALID')
    row[flag] = true
  }
  const late = await during(pair, async (request) => {
    await app.guard.revoke(pair.access_token)
    return accounts.impersonate(request, bob, { allowRoles: ['member'] })
  })
  t.equal(outcome(late), '401 TOKEN_REVOKED')
})

t.test("the app's copy of the user can narrow the token, and never widen it", async (t) => {
  const memberships = ({ subject }) => (subject === '2' ? { acme: ['owner'] } : { beta: ['owner'] })
  const claims = ({ username }) => ({ username })
  const { app, rows, accounts, ask } = await actingSite(t, { core: { memberships }, claims })
  app.get('/orgs/:org', { config: { guard: inTenant('params:org', hasRoles('owner')) } }, app.handler)
  const pair = await accounts.login(rows[0])
  const tokenOf = async (user) => (await ask(pair, user)).json().access_token
  for (const user of each(t, [
    { id: 2 },
    { id: 2, username: 'x', roles: ['member', 'admin'], scopes: ['write', 'all'] }
  ])) {
    const token = await tokenOf(user)
    const { roles, scp, username } = claimsOf(token)
    t.same([roles, scp, username], [['member'], ['write'], 'bob'])
    await assertAllowed(t, app, { url: '/orgs/acme', token })
    await assertRefused(t, app, { url: '/orgs/beta', token }, 'FORBIDDEN')
  }
  for (const [field, claim] of each(t, [
    ['scopes', 'scp'],
    ['roles', 'roles']
  ])) {
    const token = await tokenOf({ ...rows[1], [field]: [] })
    t.same(claimsOf(token)[claim], [])
    await assertRefused(t, app, { url: '/orgs/acme', token }, 'FORBIDDEN')
  }
})

t.test('its lifespan', async (t) => {
  const advance = stopClock(t)
  const { app, rows, accounts, ask, start, use } = await actingSite(t, { core: { lifespan: '2h' } })
  const pair = await accounts.login(rows[0])
  const lifeOf = async (token, lifespan) =>
    (await ask(token, rows[1], { lifespan, allowRoles: ['member'] })).json().expires_in
  t.same([await lifeOf(pair), await lifeOf(pair, '1h'), await lifeOf(pair, '30m')], [3600, 3600, 1800])
  t.equal(await lifeOf(await accounts.login(rows[0], { refreshLifespan: 100 })), 100)
  t.equal(await lifeOf(await accounts.tokenFor(rows[0], { refreshLifespan: 100, lifespan: 10 })), 100)
  const bad = [{ lifespan: 3601 }, { lifespan: 0 }, { lifespan: 'forever' }, { allowRoles: 'member' }, { roles: [] }]
  for (const options of each(t, bad)) {
    t.match((await ask(pair, rows[1], options)).json(), failure('CONFIG', new RegExp(Object.keys(options)[0])))
  }
  const { token } = await start({ lifespan: 60 })
  advance(60)
  t.equal(await use(token), '401 TOKEN_EXPIRED')
  await t.rejects(app.guard.verify(token, { allowExpired: true }), failure('TOKEN_EXPIRED'))
})

t.test('it is never fresh, refreshed, renewed or slid', async (t) => {
  const { app, start, post } = await actingSite(t, {
    core: { autoUpdate: true, onSign: (claims) => ({ ...claims, auth_time: now(), acr: 'high' }) },
    claims: () => ({ fresh: true, amr: ['mfa'] })
  })
  app.get('/fresh', { config: { guard: isFresh('5m') } }, app.handler)
  const { pair, token } = await start({ lifespan: 5 })
  t.same(
    ['auth_time', 'fresh', 'amr', 'acr'].filter((name) => name in claimsOf(token)),
    []
  )
  await assertRefused(t, app, { url: '/fresh', token }, 'FORBIDDEN')
  await t.rejects(app.guard.refresh(token), failure('TOKEN_MISUSED'))
  await t.rejects(app.guard.renew(token), failure('TOKEN_MISUSED'))
  t.equal(outcome(await post('refresh', { token })), '401 TOKEN_MISUSED')
  t.equal((await assertAllowed(t, app, token)).headers.authorization, undefined)
  t.ok((await assertAllowed(t, app, pair.access_token)).headers.authorization)
})

t.test('inPerson and stepUp refuse it with 403', async (t) => {
  const { app, start } = await actingSite(t)
  app.get('/person', { config: { guard: inPerson() } }, app.handler)
  app.get('/strong', { config: { guard: stepUp({ within: '5m' }) } }, app.handler)
  const { pair, token } = await start()
  for (const url of each(t, ['/person', '/strong'])) {
    await assertRefused(t, app, { url, token }, 'FORBIDDEN')
    await assertAllowed(t, app, { url, token: pair.access_token })
  }
})

t.test('filters and field rules go by the user, and by inPerson', async (t) => {
  const { app, start, during } = await actingSite(t)
  const note = resource('note', () => ({ id: 1, owner: '2', secret: 's' }), { types: { owner: 'string' } })
  const isOwner = matchValue('jwt:sub', note.at('owner'))
  const fields = note.fields({ secret: { read: inPerson() } })
  app.get('/note', { config: { guard: { rule: isOwner, fields } } }, (request) => note.of(request))
  const { token } = await start()
  t.same((await send(app, { url: '/note', token })).json(), { id: 1, owner: '2' })
  const filters = await during(token, async (request) => [
    await note.filter(request, isOwner),
    await note.filter(request, [isOwner, inPerson()])
  ])
  t.match(filters.json(), [{ values: ['2'] }, false])
})

t.test('neither onSign nor the claims can change its marks', async (t) => {
  let change = () => {}
  const { app, rows, accounts, ask } = await actingSite(t, {
    core: { onSign: (claims) => change(claims) },
    claims: ({ id }) => (id === 2 ? { act: { sub: '9' } } : {})
  })
  const pair = await accounts.login(rows[0])
  const changes = [
    (claims) => void delete claims.gh.actor,
    (claims) => void delete claims.gh.login,
    (claims) => ({ ...claims, act: { sub: '9' } }),
    (claims) => ({ ...claims, rf_exp: now() + 9999 })
  ]
  for (change of each(t, changes)) t.equal(outcome(await ask(pair)), '500 CLAIM_COLLISION')
  change = ({ sub }) => ({ sub })
  const { gh, act } = claimsOf((await ask(pair)).json().access_token)
  t.same([gh.login, gh.actor.sub, act], [null, '1', { sub: '1' }])
  t.throws(() => app.guard.sign({ sub: '2', gh }), failure('CLAIM_COLLISION'))
  for (const broken of each(t, [
    { login: undefined },
    { actor: undefined },
    { actor: { sub: '1' } },
    { actor: null }
  ])) {
    await assertRefused(t, app, await foreignToken({ sub: '2', gh: { ...gh, ...broken } }), 'TOKEN_INVALID')
  }
})

t.test("an app's own act claim works as any other claim", async (t) => {
  const { app, accounts, during, told } = await actingSite(t, { core: { autoUpdate: true } })
  const token = app.guard.sign({ sub: '2', act: { sub: '1' }, auth_time: now() })
  t.ok(claimsOf(token).auth_time)
  t.ok((await assertAllowed(t, app, token)).headers.authorization)
  t.same(told(), [])
  t.equal(outcome(await during(token, async (request) => accounts.login(await request.requireUser()))), '200')
})
