import { createSign } from 'node:crypto'
import { hasClaims } from 'fastify-gatehouse'
import t from 'tap'
import {
  assertAllowed,
  assertRefused,
  failure,
  foreignToken,
  guardedApp,
  now,
  SECRET,
  send,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'
import { startKeyServer } from '../../support/key-server.js'
import { keyPairFor } from '../../support/keys.js'
import { startOpenIdServer } from '../../support/openid-server.js'

const rsa = keyPairFor('RS256')

t.test('a real OpenID server, found by discovery', async (t) => {
  const server = await startOpenIdServer(t, 'RS256')
  const fetchToken = async (aud) => {
    const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'read write', aud })
    return (await (await fetch(`${server.issuer.url}/token`, { method: 'POST', body })).json()).access_token
  }
  const app = await guardedApp(t, { providers: [{ issuer: server.issuer.url, audience: 'api' }] })
  t.same((await app.guard.verify(await fetchToken('api'))).scopes, ['read', 'write'])
  await assertRefused(t, app, await fetchToken('another'), 'TOKEN_INVALID')

  const { kid } = await server.issuer.keys.generate('ES256')
  const scopesOrTransform = (_header, payload) => Object.assign(payload, { aud: 'api' })
  await assertAllowed(t, app, await server.issuer.buildToken({ kid, scopesOrTransform }), 'a new key works at once')
  t.throws(() => app.guard.sign({}), failure('CONFIG'))
})

t.test("the five providers' token shapes", async (t) => {
  const server = await startKeyServer(t)
  const sign = server.addKey('k', { alg: 'RS256', pair: rsa, jwk: { use: 'sig' } })
  const shapes = {
    auth0: [
      { roleClaim: ['permissions', 'https://example.com/roles'] },
      { aud: ['api', 'userinfo'], scope: 'a b', permissions: ['r'], 'https://example.com/roles': ['s'] }
    ],
    okta: [{ roleClaim: 'groups' }, { scp: ['a', 'b'], groups: ['r', 's'], jti: 'AT.x' }],
    entra: [{}, { scp: 'a b', roles: ['r', 's'], uti: 'x' }],
    keycloak: [
      { roleClaim: ['realm_access/roles', 'resource_access/web/roles'] },
      {
        typ: 'Bearer',
        scope: 'a b',
        realm_access: { roles: ['r'] },
        resource_access: { web: { roles: ['s'] }, other: { roles: ['x'] } }
      }
    ],
    cognito: [
      { audience: false, roleClaim: 'cognito:groups' },
      { aud: undefined, token_use: 'access', client_id: 'web', scope: 'a b', 'cognito:groups': ['r', 's'] }
    ]
  }
  const providers = Object.entries(shapes).map(([name, [options]]) => ({
    issuer: `https://${name}.example.com/`,
    jwksUrl: `${server.issuer}/keys`,
    audience: 'api',
    ...options
  }))
  const app = await guardedApp(t, { providers })
  app.get('/client', { config: { guard: hasClaims({ client_id: 'web' }) } }, app.handler)
  const tokenOf = (name, more) => sign({ iss: `https://${name}.example.com/`, sub: 'u|1', ...shapes[name][1], ...more })
  for (const name of each(t, Object.keys(shapes))) {
    const { scopes, roles } = await app.guard.verify(await tokenOf(name))
    t.same({ scopes, roles }, { scopes: ['a', 'b'], roles: ['r', 's'] }, name)
  }
  await assertRefused(t, app, await tokenOf('keycloak', { typ: 'ID' }), 'TOKEN_MISUSED')
  await assertRefused(t, app, await tokenOf('cognito', { token_use: 'id' }), 'TOKEN_MISUSED')
  await assertRefused(t, app, await tokenOf('okta', { aud: undefined }), 'CLAIM_MISSING')
  await assertRefused(t, app, { url: '/client', token: await tokenOf('cognito', { client_id: 'x' }) }, 'FORBIDDEN')

  await app.guard.revokeAll('u|1')
  await assertRefused(
    t,
    app,
    await tokenOf('auth0'),
    'TOKEN_REVOKED',
    'with no local keys, revokeAll means the providers'
  )
})

t.test('issuers stay apart', async (t) => {
  const [one, two] = [await startKeyServer(t), await startKeyServer(t)]
  const [signOne, signTwo] = [one.addKey('k'), two.addKey('k')]
  const app = await guardedApp(t, { secret: SECRET, autoUpdate: true, providers: [one.options, two.options] })
  const claims = { sub: '1', jti: 'same', iat: now() }
  const [local, first, second] = [await foreignToken(claims), await signOne(claims), await signTwo(claims)]
  await assertAllowed(t, app, local)
  t.notOk((await assertAllowed(t, app, first)).headers.authorization, "a provider's token does not slide")
  await assertRefused(t, app, await signOne({ iss: two.issuer }), 'TOKEN_INVALID')
  await assertRefused(t, app, await signOne({ iss: undefined }), 'TOKEN_INVALID')
  await assertRefused(t, app, await foreignToken({ iss: one.issuer, aud: 'api' }), 'TOKEN_INVALID')
  await assertRefused(t, app, await signOne({ exp: undefined, gh: { since: 1, forever: true } }), 'CLAIM_MISSING')
  await t.rejects(app.guard.refresh(await signOne({ sub: '1', typ: 'Refresh' })), failure('TOKEN_MISUSED'))
  await t.rejects(app.guard.renew(await signOne({ exp: now(), rf_exp: now() + 60 })), failure('TOKEN_MISUSED'))

  await app.guard.revoke(first)
  await assertRefused(t, app, first, 'TOKEN_REVOKED')
  await assertAllowed(t, app, local)
  await app.guard.revokeAll('1')
  await assertAllowed(t, app, second)
  await app.guard.revokeAll('1', { issuer: two.issuer })
  await assertRefused(t, app, second, 'TOKEN_REVOKED')
})

t.test('only fitting keys are used', async (t) => {
  const server = await startKeyServer(t)
  server.keys.push(
    null,
    { kty: 'RSA', kid: 'broken' },
    { kty: 'oct', kid: 'oct', k: Buffer.from(SECRET).toString('base64url') }
  )
  const signers = {
    good: server.addKey('good', { alg: 'RS256', pair: rsa, jwk: {} }),
    encrypting: server.addKey('enc', { jwk: { use: 'enc' } }),
    wrapping: server.addKey('wrap', { jwk: { key_ops: ['wrapKey'] } }),
    named: server.addKey('named', { alg: 'RS256', pair: rsa }),
    ec: server.addKey('ec')
  }
  const app = await guardedApp(t, { providers: [server.options] })
  await assertAllowed(t, app, await signers.good())
  await assertAllowed(t, app, await signers.ec({}, { kid: undefined }))
  await assertRefused(t, app, await signers.good({}, { alg: 'PS256' }), 'TOKEN_INVALID')
  await assertRefused(t, app, await signers.encrypting(), 'TOKEN_INVALID')
  await assertRefused(t, app, await signers.wrapping(), 'TOKEN_INVALID')
  await assertRefused(t, app, await foreignToken({ iss: server.issuer, aud: 'api' }, { kid: 'oct' }), 'TOKEN_INVALID')

  const pinned = await guardedApp(t, { providers: [{ ...server.options, algorithms: ['PS256'] }] })
  await assertAllowed(t, pinned, await signers.good({}, { alg: 'PS256' }))
  await assertRefused(t, pinned, await signers.good(), 'TOKEN_INVALID')
  await assertRefused(t, pinned, await signers.named({}, { alg: 'PS256' }), 'TOKEN_INVALID', "the key's own alg counts")
  await assertRefused(t, pinned, await signers.ec(), 'TOKEN_INVALID')
})

t.test('rotation', async (t) => {
  const advance = stopClock(t)
  const server = await startKeyServer(t)
  const sign = server.addKey('old')
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await sign({ exp: now() + 3600 })
  await Promise.all(Array.from({ length: 10 }, () => send(app, raw)))
  t.same([app.runs, server.fetches], [10, 1], 'concurrent misses share one fetch')

  for (const kid of each(t, ['a', 'b', 'c'])) await assertRefused(t, app, await sign({}, { kid }), 'TOKEN_INVALID')
  t.equal(server.fetches, 2, 'unknown ids refetch once in 30 s')
  const signNew = server.addKey('new')
  advance(30)
  await assertAllowed(t, app, await signNew())

  server.keys.shift()
  advance(599)
  await assertAllowed(t, app, raw)
  advance(1)
  await assertRefused(t, app, raw, 'TOKEN_INVALID', 'a withdrawn key ends its remembered tokens')
})

t.test('an outage', async (t) => {
  const advance = stopClock(t)
  const server = await startKeyServer(t)
  const sign = server.addKey('k')
  const app = await guardedApp(t, { providers: [server.options] })
  const raw = await sign({ exp: now() + 86_400 })
  const fail = (_request, reply) => reply.code(500).send()
  server.fault = fail
  await assertRefused(t, app, raw, 'UNAVAILABLE')
  server.fault = undefined
  await assertAllowed(t, app, raw, 'it recovers by itself')

  server.fault = fail
  advance(601)
  await assertAllowed(t, app, raw, 'the last good keys serve')
  await assertRefused(t, app, await sign({}, { kid: 'maybe new' }), 'UNAVAILABLE')
  for (let request = 0; request < 20; request++) await send(app, raw)
  t.ok(server.fetches <= 5, 'a failing server is not flooded')
  advance(6 * 3600)
  await assertRefused(t, app, raw, 'UNAVAILABLE', 'but not for ever')
  server.fault = undefined
  advance(30)
  t.ok(await eventually(async () => (await send(app, raw)).statusCode === 200))
})

/** Makes a download's time run out at once when its answer has begun, and says that it stalls. */
function timeOutStalls(t) {
  let timeOut
  const realSetTimeout = setTimeout
  t.capture(globalThis, 'setTimeout', (callback, delay, ...args) => {
    if (delay === 5000) timeOut = callback
    return realSetTimeout(callback, delay, ...args)
  })
  const realFetch = fetch
  t.capture(globalThis, 'fetch', async (...args) => {
    const response = await realFetch(...args)
    if (response.headers.has('x-stalls')) setImmediate(timeOut)
    return response
  })
}

t.test('a key server that misbehaves is 503', async (t) => {
  timeOutStalls(t)
  const server = await startKeyServer(t)
  const raw = await server.addKey('k')()
  const refusesNow = async (name) =>
    assertRefused(t, await guardedApp(t, { providers: [server.options] }), raw, 'UNAVAILABLE', name)
  const faults = {
    html: (_request, reply) => reply.type('text/html').send('<p>'),
    'no key set': (_request, reply) => reply.send({}),
    redirect: (_request, reply) => reply.redirect('/moved'),
    huge: (_request, reply) => reply.send({ keys: server.keys, filler: 'x'.repeat(600_000) }),
    stalls: (_request, reply) => reply.raw.writeHead(200, { 'x-stalls': 'yes' }).write('{')
  }
  for (const [name, fault] of Object.entries(faults)) {
    server.fault = fault
    await refusesNow(name)
  }
  server.fault = undefined
  const inline = `data:application/json,${JSON.stringify({ keys: server.keys })}`
  for (server.discovery of each(t, [{ issuer: `${server.issuer}/other` }, { jwks_uri: inline }]))
    await refusesNow('discovery')
})

t.test('an old failure does not keep a withdrawn key alive', async (t) => {
  const advance = stopClock(t)
  const server = await startKeyServer(t)
  const raw = await server.addKey('k')({ exp: now() + 86_400 })
  const app = await guardedApp(t, { providers: [server.options] })
  await assertAllowed(t, app, raw)
  server.fault = (_request, reply) => reply.code(500).send()
  advance(601)
  await assertAllowed(t, app, raw)
  Object.assign(server, { fault: undefined, keys: [] })
  advance(3600)
  await assertRefused(t, app, raw, 'TOKEN_INVALID')
})

t.test('a short RSA key is skipped', async (t) => {
  const server = await startKeyServer(t)
  const pair = keyPairFor('RS256', 1024)
  server.addKey('short', { alg: 'RS256', pair })
  // By hand, since jose will not sign with it.
  const parts = [
    { alg: 'RS256', kid: 'short' },
    { iss: server.issuer, aud: 'api', exp: now() + 60 }
  ]
  const input = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  const raw = `${input}.${createSign('sha256').update(input).sign(pair.privateKey, 'base64url')}`
  await assertRefused(t, await guardedApp(t, { providers: [server.options] }), raw, 'TOKEN_INVALID')
})

t.test("discovery tries each well-known address, and passes over another issuer's document", async (t) => {
  const server = await startKeyServer(t)
  const sign = server.addKey('k')
  const origin = 'https://id.example.com'
  const withPath = [
    '/eu/shop/.well-known/openid-configuration',
    '/.well-known/oauth-authorization-server/eu/shop',
    '/.well-known/openid-configuration/eu/shop'
  ]
  const withNone = ['/.well-known/openid-configuration', '/.well-known/oauth-authorization-server']
  const cases = [
    ['/eu/shop', withPath],
    ['/eu/shop/', withPath],
    ['/', withNone]
  ]
  for (const [path, addresses] of each(t, cases)) {
    const issuer = origin + path
    for (const found of each(t, [...addresses, 'nowhere'])) {
      const asked = []
      const fetch = async (url) => {
        const { pathname } = new URL(url)
        if (pathname === '/keys') return Response.json({ keys: server.keys })
        asked.push(pathname)
        return Response.json({ issuer: pathname === found ? issuer : `${origin}/other`, jwks_uri: `${origin}/keys` })
      }
      const app = await guardedApp(t, { providers: [{ issuer, audience: 'api', fetch }] })
      const raw = await sign({ iss: issuer })
      await (found === 'nowhere' ? assertRefused(t, app, raw, 'UNAVAILABLE') : assertAllowed(t, app, raw))
      t.same(asked, addresses.slice(0, addresses.indexOf(found) + 1 || undefined))
    }
  }
})
