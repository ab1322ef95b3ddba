import { inTenant } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, quickApp } from '../../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  collectLogs,
  failure,
  foreignToken,
  now,
  SECRET,
  send,
  stopClock
} from '../../../support/app.js'
import { each } from '../../../support/each.js'
import { keyPairFor } from '../../../support/keys.js'
import { CLIENT, fakeProvider, ISSUER, opaqueApp, randomToken } from './provider.js'

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const DAY = 86_400

t.test('an answer becomes a token of the provider', async (t) => {
  const { app, provider } = await opaqueApp(t)
  const own = { gh: { since: 1, login: 'a', until: now() + 900 }, rf_exp: now() + 900 }
  const raw = provider.issue({ scope: 'read write', nbf: null, act: { sub: 'bob' }, ...own })
  const expected = { type: 'access', subject: 'ada', issuer: ISSUER, scopes: ['read', 'write'], actor: 'bob' }
  t.has(await app.guard.verify(raw), { ...expected, id: null, loginId: null, raw })
  app.get('/read', { config: { guard: 'read' } }, app.handler)
  app.get('/admin', { config: { guard: 'admin' } }, app.handler)
  await assertAllowed(t, app, { url: '/read', token: raw })
  await assertRefused(t, app, { url: '/admin', token: raw }, 'FORBIDDEN')
})

t.test('the form alone decides what is sent to the provider', async (t) => {
  const { app, provider } = await opaqueApp(t)
  const own = app.guard.sign({ sub: '1' })
  const [header, payload, signature] = own.split('.')
  await assertAllowed(t, app, own)
  for (const raw of each(t, [
    `${header}.${payload}.${signature.slice(2)}`,
    `${header}.${payload}`,
    `${own}..`,
    `${payload}.${signature}`,
    header.slice(0, 12),
    own.slice(5),
    `${encode({ alg: 'none' })}.${payload}.`,
    `${encode({ x5t: 'a', alg: 'HS256' })}.cut`,
    await foreignToken({ iss: 'https://other.example.com' }, { key: Buffer.alloc(32) }),
    // This provider publishes no keys.
    await foreignToken({ iss: ISSUER }, { alg: 'ES256', key: keyPairFor('ES256').privateKey }),
    'a'.repeat(8193),
    'two words',
    '"quoted"',
    'a&token=b',
    'café'
  ])) {
    await assertRefused(t, app, raw, 'TOKEN_INVALID')
  }
  t.same(provider.asked, [])

  const encrypted = `${encode({ alg: 'dir', enc: 'A256GCM' })}..iv.text.tag`
  for (const raw of each(t, [
    'mF_9.B5f-4.1JqM',
    'ory_at_key.signature',
    'a+b/c~d==',
    `eyJ${randomToken()}`,
    encrypted
  ])) {
    await assertAllowed(t, app, provider.issue({}, raw))
  }
})

t.test('an answer passes the checks of a JWT', async (t) => {
  stopClock(t)
  const deep = JSON.parse(`${'['.repeat(300)}${']'.repeat(300)}`)
  const anyAudience = { audience: false }
  const tolerant = { core: { clockTolerance: 10 } }
  for (const [members, cause, options] of each(t, [
    [{ active: false }, 'TOKEN_INVALID'],
    [{ active: 'true' }, 'TOKEN_INVALID'],
    [{ active: 1 }, 'TOKEN_INVALID'],
    [{ iss: ISSUER, aud: ['other', 'api'], token_type: undefined }, null],
    [{ iss: 'https://other.example.com' }, 'TOKEN_INVALID'],
    [{ aud: 'other' }, 'TOKEN_INVALID'],
    [{ exp: now() }, 'TOKEN_EXPIRED'],
    [{ exp: now() - 9, nbf: now() + 9 }, null, tolerant],
    [{ exp: 'soon' }, 'TOKEN_INVALID'],
    [{ exp: undefined }, 'CLAIM_MISSING'],
    [{ exp: undefined }, null, { core: { requireExpiry: false } }],
    [{ nbf: now() + 9 }, 'TOKEN_INVALID'],
    [{ sub: 2 ** 60 }, 'TOKEN_INVALID'],
    [{ deep }, 'TOKEN_INVALID'],
    // The refresh and ID tokens of Hydra, Keycloak, Okta and oidc-provider
    [{ token_use: 'refresh_token' }, 'TOKEN_MISUSED'],
    [{ token_use: 'access_token' }, null],
    [{ typ: 'Refresh', token_type: 'Refresh' }, 'TOKEN_MISUSED'],
    [{ typ: 'ID', token_type: 'ID' }, 'TOKEN_MISUSED'],
    [{ aud: undefined }, 'CLAIM_MISSING'],
    [{ token_type: undefined }, 'TOKEN_MISUSED', anyAudience],
    [{ token_type: 'refresh_token' }, 'TOKEN_MISUSED'],
    [{ token_type: 'bearer', aud: undefined }, null, anyAudience],
    [{ token_type: 'DPoP' }, 'TOKEN_INVALID'],
    [{ token_type: 'DPoP', cnf: { jkt: 'a' } }, 'TOKEN_MISUSED', anyAudience],
    [{ cnf: { jkt: 'a' } }, 'TOKEN_INVALID', { strict: true }],
    [{ cnf: { jkt: 'a' } }, 'TOKEN_INVALID', { core: { refuseClaims: { cnf: {} } } }],
    [{ token_type: undefined }, 'TOKEN_MISUSED', { strict: true }],
    [{}, null, { strict: true }],
    [{ client_id: 'b' }, 'TOKEN_INVALID', { claims: { client_id: 'a' } }],
    [{ guest: true }, 'TOKEN_INVALID', { refuseClaims: { guest: true } }],
    [{}, 'TOKEN_INVALID', { requireScopeOrRole: true }],
    [{}, 'CLAIM_MISSING', { subjectClaim: 'uid' }],
    [{}, 'TOKEN_REVOKED', { core: { isRevoked: ({ subject }) => subject === 'ada' } }]
  ])) {
    const { app, provider } = await opaqueApp(t, options)
    const raw = provider.issue(members)
    await (cause === null ? assertAllowed(t, app, raw) : assertRefused(t, app, raw, cause))
  }
})

t.test('a kept answer is checked on each use', async (t) => {
  let audience = 'api'
  const { app, provider } = await opaqueApp(t, { audience: () => audience })
  const raw = provider.issue()
  await assertAllowed(t, app, raw)
  audience = 'other'
  await assertRefused(t, app, raw, 'TOKEN_INVALID')
  t.equal(provider.asked.length, 1)
})

t.test('revoke ends one token, whatever is said of it later', async (t) => {
  const wait = stopClock(t)
  const { app, provider } = await opaqueApp(t, { core: { requireExpiry: false } })
  const bare = { sub: undefined, iat: undefined, exp: undefined }
  for (const [before, after, days] of each(t, [
    [bare, { ...bare, scope: 'more' }, 4000],
    [{ jti: 'one' }, { jti: 'two' }, 1],
    [{ jti: 'three' }, {}, 1],
    [{}, { jti: 'four' }, 1],
    [{ iat: 1 }, {}, 29]
  ])) {
    const [raw, twin] = [provider.issue(before), provider.issue({ ...before, jti: undefined })]
    await app.guard.revoke(await app.guard.verify(raw))
    await assertRefused(t, app, raw, 'TOKEN_REVOKED')
    await assertAllowed(t, app, twin)
    wait(days * DAY)
    await assertRefused(t, app, provider.issue(after, raw), 'TOKEN_REVOKED')
  }

  await app.guard.revoke(provider.issue({ jti: 'five' }, 'spelling'))
  await assertRefused(t, app, provider.issue({ jti: 'five' }, 'spelling='), 'TOKEN_REVOKED')

  const seen = provider.issue()
  await assertAllowed(t, app, seen)
  wait(31)
  provider.before = () => new Response('', { status: 500 })
  await app.guard.revoke(seen)
  await t.rejects(app.guard.revoke(provider.issue()), failure('UNAVAILABLE'))
  provider.before = undefined
  await assertRefused(t, app, seen, 'TOKEN_REVOKED', 'a token that was seen before can be revoked in an outage')
})

t.test("revokeAll keeps the provider's subjects apart from the app's", async (t) => {
  const wait = stopClock(t)
  const { app, provider } = await opaqueApp(t)
  const raw = provider.issue()
  await app.guard.revokeAll('ada')
  await assertAllowed(t, app, raw)
  await app.guard.revokeAll('ada', { issuer: ISSUER })
  await assertRefused(t, app, raw, 'TOKEN_REVOKED')
  wait(2)
  await assertAllowed(t, app, provider.issue())
  await assertRefused(t, app, provider.issue({ iat: undefined }), 'TOKEN_REVOKED')
})

t.test('no token is in the log, an event or the store', async (t) => {
  const { lines, server } = collectLogs()
  const [store, events, written] = [hookedStore(), [], []]
  store.before = (method, keys) => (method === 'get' ? lines : written).push(...keys)
  const { app, provider } = await opaqueApp(t, { server, core: { store, onEvent: (event) => events.push(event) } })
  const [raw, junk] = [randomToken(), randomToken()]
  provider.issue({ jti: raw, access_token: raw }, raw)
  app.log.info({ token: await app.guard.verify(raw) })
  await assertRefused(t, app, junk, 'TOKEN_INVALID')
  await app.guard.revoke(junk)
  t.same(written, [], 'junk cannot fill the store')
  await app.guard.revoke(raw)
  await assertRefused(t, app, raw, 'TOKEN_REVOKED')
  t.has(events, [
    { type: 'token.refused', subject: null, code: 'GATEHOUSE_TOKEN_INVALID' },
    { type: 'login.ended', subject: 'ada' },
    { type: 'token.refused', subject: 'ada', code: 'GATEHOUSE_TOKEN_REVOKED' }
  ])
  const everything = JSON.stringify([lines, events, written])
  t.notOk(everything.includes(raw) || everything.includes(junk))
})

t.test('optional guards, cookies and sliding', async (t) => {
  const { app, provider } = await opaqueApp(t, { core: { autoUpdate: true, from: ['header', 'cookie'] } })
  app.get('/optional', { config: { guard: { optional: true } } }, app.handler)
  app.get('/lenient', { config: { guard: { optional: true, ignoreInvalid: true } } }, app.handler)
  const raw = provider.issue()
  t.notOk((await assertAllowed(t, app, raw)).headers.authorization, 'it does not slide')
  await assertRefused(t, app, { url: '/optional', token: 'junk' }, 'TOKEN_INVALID')
  t.same((await assertAllowed(t, app, { url: '/lenient', token: 'junk' })).json(), { subject: null })

  const cookies = (...values) => ({ headers: { cookie: values.map((value) => `access_token=${value}`).join('; ') } })
  t.same((await assertAllowed(t, app, cookies(raw))).cookies, [])
  await assertAllowed(t, app, cookies('stale', raw))
  await assertRefused(t, app, cookies(provider.issue({ sub: 'eve' }), raw), 'TOKEN_INVALID')
  await assertRefused(t, app, cookies(app.guard.sign({ sub: 'ada' }), raw), 'TOKEN_INVALID')

  provider.before = () => new Response('', { status: 500 })
  await assertRefused(t, app, { url: '/lenient', token: provider.issue() }, 'UNAVAILABLE')
})

t.test('an opaque token is never traded here', async (t) => {
  const { app, provider } = await opaqueApp(t)
  app.get('/refresh', { config: { guard: { token: 'refresh' } } }, app.handler)
  const raw = provider.issue({ token_type: 'refresh_token' })
  await assertRefused(t, app, { url: '/refresh', token: raw }, 'TOKEN_MISUSED')
  await t.rejects(app.guard.refresh(raw), failure('TOKEN_MISUSED', /at its provider/))
  await t.rejects(app.guard.renew(raw), failure('TOKEN_MISUSED', /at its provider/))
  t.same(provider.asked, [])
})

t.test("memberships needs the provider's consent", async (t) => {
  for (const memberships of each(t, [false, true])) {
    const { app, provider } = await opaqueApp(t, { memberships, core: { memberships: () => ({ 7: 'owner' }) } })
    app.get('/orgs/:org', { config: { guard: inTenant('params:org') } }, app.handler)
    const request = { url: '/orgs/7', token: provider.issue() }
    await (memberships ? assertAllowed(t, app, request) : assertRefused(t, app, request, 'FORBIDDEN'))
  }
})

t.test('the accounts plugin does not take the subject for a user, and its logout ends the token', async (t) => {
  const provider = fakeProvider()
  const core = { secret: SECRET, providers: [provider.options], listLogins: true }
  const { app, post, use } = await quickApp(t, { core, routes: { prefix: '/auth', logins: true } })
  app.get('/user', { config: { guard: true } }, (request) => request.requireUser())
  const token = provider.issue({ sub: '1' })
  for (const url of each(t, ['/user', '/auth/logins'])) await assertRefused(t, app, { url, token }, 'USER_MISSING')
  t.equal((await post('refresh', { refresh_token: token })).json().code, 'GATEHOUSE_TOKEN_MISUSED')
  t.equal((await post('refresh', {}, { token })).statusCode, 401)
  t.equal((await send(app, token)).statusCode, 200)
  t.equal((await post('logout', {}, { token })).statusCode, 204)
  t.equal(await use(token), '401 TOKEN_REVOKED')
})

t.test('a login by password does not ask the provider about a token that came with it', async (t) => {
  const provider = fakeProvider()
  const core = { secret: SECRET, providers: [provider.options] }
  const { logIn } = await quickApp(t, { core, routes: { prefix: '/auth', endReplacedLogin: true } })
  t.same([(await logIn(undefined, undefined, { token: provider.issue() })).statusCode, provider.asked], [200, []])
})

t.test('an API key is never sent to the provider', async (t) => {
  const provider = fakeProvider()
  const core = {
    secret: SECRET,
    providers: [provider.options],
    apiKeys: { prefix: 'acme' },
    from: ['header', 'cookie']
  }
  const { app, post } = await quickApp(t, { core })
  app.get('/keyed', { config: { guard: { apiKey: true } } }, app.handler)
  const { key } = await app.guard.apiKeys.create({ owner: 'org:7', name: 'CI' })
  await assertAllowed(t, app, { url: '/keyed', token: key })
  for (const request of each(t, [
    { token: key },
    { url: '/keyed', token: key.slice(0, -3) },
    { url: '/keyed', headers: { cookie: `access_token=${key}; access_token=${key}x` } },
    { url: '/keyed', headers: { 'x-api-key': provider.issue() } }
  ])) {
    t.equal((await send(app, request)).statusCode, 401)
  }
  t.equal((await post('logout', {}, { token: key })).statusCode, 401)
  t.same({ asked: provider.asked, runs: app.runs }, { asked: [], runs: 1 })
  await assertAllowed(t, app, { url: '/keyed', token: provider.issue() })
})

t.test('options', async (t) => {
  const provider = { issuer: ISSUER, audience: 'api', introspection: CLIENT }
  const given = (more) => [{ ...provider, introspection: { ...CLIENT, ...more } }]
  for (const [providers, message] of each(t, [
    [[{ ...provider, introspection: true }], /introspection must be an object/],
    [given({ clientId: undefined }), /introspection.clientId/],
    [given({ clientSecret: '' }), /introspection.clientSecret/],
    [given({ cacheFor: -1 }), /introspection.cacheFor/],
    [given({ cache: 1 }), /unknown key "cache"/],
    [given({ url: 'http://id.example.com/ask' }), /introspection.url must be an https URL/],
    [[{ ...provider, issuer: 'http://id.example.com' }], /issuer must be an https URL/],
    [[provider, { ...provider, issuer: `${ISSUER}/b` }], /Only one of the providers/],
    [[{ ...provider, issuer: `${ISSUER}/{tenantid}`, tenants: ['a'] }], /introspection needs one issuer/]
  ])) {
    await t.rejects(buildApp(t, { providers }), failure('CONFIG', message))
  }
  const named = await opaqueApp(t, { issuer: 'acme', introspection: { url: `${ISSUER}/ask` } })
  await assertAllowed(t, named.app, named.provider.issue(), 'with url, the issuer need be no address')
})
