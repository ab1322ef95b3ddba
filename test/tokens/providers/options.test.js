import t from 'tap'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  collectLogs,
  failure,
  foreignToken,
  guardedApp,
  now,
  SECRET
} from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'
import { keyPairFor } from '../../support/keys.js'

const pair = keyPairFor('ES256')
const jwk = { ...pair.publicKey.export({ format: 'jwk' }), kid: 'k' }
const ISSUER = 'https://id.example.com'
const TEMPLATE = 'https://id.example.com/{tenantid}/v2'
const provider = { issuer: ISSUER, audience: 'api', jwks: { keys: [jwk] } }

const sign = (claims, header) =>
  foreignToken(
    { iss: ISSUER, aud: 'api', sub: 'a', ...claims },
    { alg: 'ES256', kid: 'k', key: pair.privateKey, ...header }
  )
const issuerOf = (tenant) => TEMPLATE.replace('{tenantid}', tenant)
const signFor = (tid, claims, header) => sign({ iss: issuerOf(tid), tid, ...claims }, header)
const appWith = (t, options, more, server) =>
  guardedApp(t, { providers: [{ ...provider, ...options }], ...more }, server)

/** A `fetch` that answers from `documents`, by URL, and reaches no network. */
function fetchFrom(documents, asked = []) {
  return async (url, { headers }) => {
    asked.push([url, headers.accept])
    return url in documents ? Response.json(documents[url]) : new Response(null, { status: 404 })
  }
}

t.test("a mistake in a provider's options stops the start", async (t) => {
  const cases = [
    [{ jwks: [jwk] }, /jwks must be a JWK Set/],
    [{ jwks: { keys: [{ kty: 'oct', k: 'c2VjcmV0' }] } }, /jwks has no public signing key/],
    [{ algorithms: ['RS256'] }, /jwks has no public signing key/],
    [{ jwksUrl: `${ISSUER}/keys` }, /either jwks or jwksUrl/],
    [{ jwks: undefined, issuer: 'http://keycloak:8080' }, /allowHttp: true/],
    [{ jwks: undefined, issuer: 'ftp://keycloak', allowHttp: true }, /must be an https URL/],
    [{ allowHttp: 'yes' }, /allowHttp must be true or false/],
    [{ fetch: {} }, /fetch must be a function/],
    [{ subjectClaim: ['oid'] }, /subjectClaim/],
    [{ tenantClaim: '' }, /providers\[0\].tenantClaim/],
    [{ claims: {} }, /claims must be an object with at least one/],
    [{ claims: { client_id: undefined } }, /providers\[0\] needs a JSON value.*claims\/client_id/],
    [{ strict: 1 }, /strict must be true or false/],
    [{ tenants: ['a'] }, /tenants needs \{tenantid\}/],
    [{ issuer: TEMPLATE }, /tenants is required/],
    [{ issuer: TEMPLATE, tenants: [] }, /tenants must not be empty/],
    [{ issuer: TEMPLATE, tenants: ['a,b'] }, /tenants\[0\] must be one tenant's id/],
    [{ issuer: TEMPLATE, tenants: ['a'], jwks: undefined }, /needs jwksUrl or jwks/]
  ]
  for (const [options, message] of each(t, cases)) await t.rejects(appWith(t, options), failure('CONFIG', message))
  const own = { secret: SECRET, issuer: issuerOf('a') }
  await t.rejects(appWith(t, { issuer: TEMPLATE, tenants: ['b'] }, own), failure('CONFIG', /issuer must differ/))
})

t.test('with jwks nothing is fetched, and the issuer need not be a URL', async (t) => {
  const asked = []
  const app = await appWith(t, { issuer: 'billing', fetch: fetchFrom({}, asked) })
  await assertAllowed(t, app, await sign({ iss: 'billing' }))
  await assertRefused(t, app, await sign({ iss: 'billing' }, { kid: 'other' }), 'TOKEN_INVALID')
  t.same(asked, [])
})

t.test("discovery falls back on RFC 8414, which puts the issuer's path last", async (t) => {
  const [issuer, asked] = [`${ISSUER}/realm/`, []]
  const metadata = `${ISSUER}/.well-known/oauth-authorization-server/realm`
  const documents = { [metadata]: { issuer, jwks_uri: `${ISSUER}/keys` }, [`${ISSUER}/keys`]: provider.jwks }
  const app = await appWith(t, { issuer, jwks: undefined, fetch: fetchFrom(documents, asked) })
  await assertAllowed(t, app, await sign({ iss: issuer }))
  t.same(asked, [
    [`${issuer}.well-known/openid-configuration`, 'application/json'],
    [metadata, 'application/json'],
    [`${ISSUER}/keys`, 'application/jwk-set+json, application/json']
  ])
})

t.test("allowHttp covers the issuer's own host, and the log says why keys were not fetched", async (t) => {
  const issuer = 'http://keycloak.test:8080'
  const raw = await sign({ iss: issuer })
  const start = (metadata, server, asked) => {
    const documents = { [metadata?.jwks_uri]: provider.jwks }
    if (metadata) documents[`${issuer}/.well-known/openid-configuration`] = { issuer, ...metadata }
    return appWith(t, { issuer, jwks: undefined, allowHttp: true, fetch: fetchFrom(documents, asked) }, {}, server)
  }
  await assertAllowed(t, await start({ jwks_uri: `${issuer}/keys` }), raw)
  const cases = [
    [{ jwks_uri: 'http://database.test/keys' }, /not safe to fetch/],
    [{ jwks_uri: 'https://localhost/keys' }, /not safe to fetch/],
    [{}, /has no jwks_uri/],
    [{ issuer: 'https://public.example.com' }, /names the issuer .*public.example.com/],
    [null, /openid-configuration answered with status 404/]
  ]
  for (const [metadata, message] of each(t, cases)) {
    const [{ lines, server }, asked] = [collectLogs(), []]
    await assertRefused(t, await start(metadata, server, asked), raw, 'UNAVAILABLE')
    t.match(lines.join(), message)
    t.ok(asked.every(([url]) => url.startsWith(`${issuer}/.well-known/`)))
  }
})

t.test("the app's own fetch may not follow a redirect", async (t) => {
  const server = await startKeyServer(t)
  const raw = await server.addKey('k')()
  server.fault = (_request, reply) => reply.redirect('/moved')
  const app = await guardedApp(t, { providers: [{ ...server.options, fetch: (url) => fetch(url) }] })
  await assertRefused(t, app, raw, 'UNAVAILABLE')
})

t.test("EdDSA and RFC 9864's Ed25519 name the same algorithm", async (t) => {
  const { publicKey, privateKey: key } = keyPairFor('EdDSA')
  for (const name of each(t, ['EdDSA', 'Ed25519'])) {
    const keys = [{ ...publicKey.export({ format: 'jwk' }), kid: 'k', alg: name }]
    const app = await appWith(t, { jwks: { keys }, algorithms: [name] })
    for (const alg of each(t, ['EdDSA', 'Ed25519'])) await assertAllowed(t, app, await sign({}, { alg, key }))
  }
  const own = await guardedApp(t, { algorithm: 'EdDSA', secret: publicKey })
  await assertAllowed(t, own, await foreignToken({}, { alg: 'Ed25519', key }))
})

t.test('subjectClaim never falls back on sub', async (t) => {
  const app = await appWith(t, { subjectClaim: 'user/id' })
  t.equal((await app.guard.verify(await sign({ user: { id: 7 } }))).subject, '7')
  await assertRefused(t, app, await sign({}), 'CLAIM_MISSING')
  await assertRefused(t, app, await sign({ user: { id: [7] } }), 'TOKEN_INVALID')
})

t.test('claims are matched as by hasClaims, and one of another shape refuses', async (t) => {
  const app = await appWith(t, { claims: { client_id: 'web', amr: ['mfa'] } })
  await assertAllowed(t, app, await sign({ client_id: 'web', amr: ['pwd', 'mfa'] }))
  await assertRefused(t, app, await sign({ amr: ['mfa'] }), 'CLAIM_MISSING')
  await assertRefused(t, app, await sign({ client_id: ['web'], amr: ['mfa'] }), 'TOKEN_INVALID')
  await assertRefused(t, app, await sign({ client_id: 'web', amr: 'mfa' }), 'TOKEN_INVALID')
})

t.test('strict takes only RFC 9068 bearer tokens', async (t) => {
  const app = await appWith(t, { strict: true })
  for (const typ of each(t, ['at+jwt', 'application/at+JWT'])) await assertAllowed(t, app, await sign({}, { typ }))
  for (const typ of each(t, ['JWT', undefined])) await assertRefused(t, app, await sign({}, { typ }), 'TOKEN_INVALID')
  const bound = await sign({ cnf: { jkt: 'thumbprint' } }, { typ: 'at+jwt' })
  await assertRefused(t, app, bound, 'TOKEN_INVALID')
  await assertAllowed(t, await appWith(t, {}), bound)
})

t.test('a multi-tenant token needs an accepted tid, the issuer of that tenant, and a key for it', async (t) => {
  const keys = [
    { ...jwk, issuer: TEMPLATE },
    { ...jwk, kid: 'only b', issuer: issuerOf('b') }
  ]
  const app = await appWith(t, { issuer: TEMPLATE, tenants: ['a', 'b'], jwks: { keys } })
  await assertAllowed(t, app, await signFor('a'))
  await assertAllowed(t, app, await signFor('b', {}, { kid: 'only b' }))
  await assertRefused(t, app, await signFor('a', { tid: undefined }), 'CLAIM_MISSING')
  const refused = [
    signFor('c'),
    signFor('c', { tid: 'a' }),
    signFor('a', { tid: 'b' }),
    signFor('a', { tid: ['a'] }),
    signFor('{tenantid}'),
    signFor('a', { iss: 'https://idxexample.com/a/v2' }),
    signFor('a', { iss: `${issuerOf('a')}/more` }),
    signFor('a', {}, { kid: 'only b' })
  ]
  for (const raw of each(t, await Promise.all(refused))) await assertRefused(t, app, raw, 'TOKEN_INVALID')
})

t.test('a tenants function is asked on each use of a signed token, and only true accepts', async (t) => {
  let answer = true
  const asked = []
  const tenants = (id) => asked.push(id) && answer
  const app = await appWith(t, { issuer: 'https://{tenantid}.example.com/{tenantid}', tenants })
  const claims = { iss: 'https://a.example.com/a', tid: 'a' }
  await assertRefused(t, app, await sign(claims, { key: keyPairFor('ES256').privateKey }), 'TOKEN_INVALID')
  await assertRefused(t, app, await sign({ ...claims, iss: 'https://a.example.com/b' }), 'TOKEN_INVALID')
  t.same(asked, [])
  const raw = await sign(claims)
  for (let sighting = 0; sighting < 3; sighting++) await assertAllowed(t, app, raw)
  for (answer of each(t, [false, 'yes', undefined])) await assertRefused(t, app, raw, 'TOKEN_INVALID')
  answer = Promise.resolve(true)
  await assertRefused(t, app, raw, 'CONFIG')
})

t.test('tenants share neither subjects nor token ids', async (t) => {
  const app = await appWith(t, { issuer: TEMPLATE, tenants: () => true })
  const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((tid) => signFor(tid, { jti: 'same', iat: now() - 1 })))
  await app.guard.revoke(a)
  await app.guard.revokeAll('a', { issuer: issuerOf('b') })
  for (const raw of each(t, [a, b])) await assertRefused(t, app, raw, 'TOKEN_REVOKED')
  await assertAllowed(t, app, c)
  await t.rejects(app.guard.revokeAll('a'), failure('CONFIG', /needs the issuer/))
  await t.rejects(app.guard.revokeAll('a', { issuer: TEMPLATE }), failure('CONFIG', /not configured/))
})

t.test('a token from an unknown issuer is refused for its issuer, not for its key', async (t) => {
  for (const own of each(t, [{}, { secret: SECRET }])) {
    const { guard } = await appWith(t, {}, own)
    const cases = [
      [await sign({ iss: `${ISSUER}/` }), /issuer.*trailing slash/],
      [await sign({ iss: 'https://other.example.com' }), /issuer that is not configured/],
      [await foreignToken({ iss: ISSUER }), /algorithm that is not accepted/]
    ]
    for (const [raw, message] of each(t, cases)) await t.rejects(guard.verify(raw), failure('TOKEN_INVALID', message))
  }
  await t.rejects((await appWith(t, {})).guard.verify(await sign({ iss: undefined })), /names no issuer/)
  const { guard } = await buildApp(t, { secret: SECRET, providers: [provider] })
  await t.rejects(guard.verify(await foreignToken({ iss: 'me' }, { key: Buffer.alloc(32) })), /wrong signature/)
})

t.test('refuseClaims refuses on any one value, and on a claim that may be that value', async (t) => {
  const refuseClaims = { guest: true, signIn: { by: 'nothing' } }
  const [own, plugin] = [await appWith(t, { refuseClaims }), await appWith(t, {}, { secret: SECRET, refuseClaims })]
  for (const [app, make] of each(t, [
    [own, sign],
    [plugin, sign],
    [plugin, foreignToken]
  ])) {
    for (const claims of each(t, [{}, { guest: false, signIn: { by: 'password' } }])) {
      await assertAllowed(t, app, await make(claims))
    }
    for (const claims of each(t, [
      { guest: true },
      { guest: 'true' },
      { signIn: { by: 'nothing' } },
      { signIn: 'nothing' }
    ])) {
      await assertRefused(t, app, await make(claims), 'TOKEN_INVALID')
    }
  }
  await t.rejects(appWith(t, { refuseClaims: {} }), failure('CONFIG', /providers\[0\].refuseClaims must be/))
  await t.rejects(appWith(t, {}, { refuseClaims: { guest: undefined } }), failure('CONFIG', /^refuseClaims needs/))
})

t.test('requireScopeOrRole', async (t) => {
  const app = await appWith(t, { requireScopeOrRole: true })
  for (const claims of each(t, [{ scp: 'read' }, { roles: ['daemon'] }]))
    await assertAllowed(t, app, await sign(claims))
  for (const claims of each(t, [{}, { scp: ' ', roles: [] }, { roles: { daemon: true } }])) {
    await assertRefused(t, app, await sign(claims), 'TOKEN_INVALID')
  }
})

t.test('a token that is bound to a key logs one warning, if it passes', async (t) => {
  const cnf = { 'x5t#S256': 'thumbprint' }
  const tenants = { issuer: TEMPLATE, tenants: ['a', 'b'] }
  const refuseClaims = { cnf: {} }
  const cases = [
    [{}, {}, () => sign({ cnf }), ISSUER],
    [tenants, {}, (tid) => signFor(tid, { cnf }), TEMPLATE],
    [{}, {}, () => foreignToken({ cnf }), 'this app'],
    [{ strict: true }, {}, () => sign({ cnf }, { typ: 'at+jwt' }), null],
    [{ refuseClaims }, {}, () => sign({ cnf: 'text' }), null],
    [{}, { refuseClaims }, () => foreignToken({ cnf }), null]
  ]
  for (const [provider, options, make, issuer] of each(t, cases)) {
    const { lines, server } = collectLogs()
    const app = await appWith(t, provider, { secret: SECRET, ...options }, server)
    const warnings = () => lines.filter((line) => line.includes('(cnf), but'))
    await assertAllowed(t, app, app.guard.sign({}))
    t.same(warnings(), [])
    for (const tid of ['a', 'b']) {
      const raw = await make(tid)
      await (issuer === null ? assertRefused(t, app, raw, 'TOKEN_INVALID') : assertAllowed(t, app, raw))
    }
    t.same(
      warnings().map((line) => line.includes(`a token of ${issuer} is`)),
      issuer === null ? [] : [true]
    )
  }
})
