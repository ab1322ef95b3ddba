import { evaluate, matchValue } from 'fastify-gatehouse'
import t from 'tap'
import { NEW_PASSWORD, outcome, quickApp } from '../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  failure,
  foreignToken,
  guardedApp,
  now,
  send
} from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'

const BOTH = ['sub', 'user_id']
const subjectOf = async ({ guard }, raw) => (await guard.verify(raw)).subject

t.test('subjectClaim must be one or more pointers', async (t) => {
  for (const subjectClaim of each(t, [[], '', 7, ['sub', null]])) {
    await t.rejects(buildApp(t, { subjectClaim }), failure('CONFIG', /subjectClaim/))
  }
})

t.test('the first claim that a token has names its subject', async (t) => {
  const cases = [
    [BOTH, { user_id: 7 }, '7'],
    [BOTH, { user_id: 0 }, '0'],
    [BOTH, { sub: 'a', user_id: 7 }, 'a'],
    [BOTH, { sub: null, user_id: 7 }, '7'],
    [BOTH, { sub: '', user_id: 'b' }, 'b'],
    ['user_id', { sub: 'a', user_id: 7 }, '7'],
    ['user_id', { sub: 'a', user_id: 7, gh: 'their own claim' }, '7'],
    ['/sub/id', { sub: { id: 7 } }, '7']
  ]
  for (const [subjectClaim, claims, subject] of each(t, cases)) {
    t.equal(await subjectOf(await buildApp(t, { subjectClaim }), await foreignToken(claims)), subject)
  }
})

t.test('a token that names nobody clearly is refused', async (t) => {
  const cases = [
    [BOTH, {}, 'CLAIM_MISSING'],
    ['user_id', { sub: 'a' }, 'CLAIM_MISSING'],
    [BOTH, { sub: { id: 1 }, user_id: 7 }, 'TOKEN_INVALID'],
    [BOTH, { user_id: [7] }, 'TOKEN_INVALID'],
    [BOTH, { user_id: true }, 'TOKEN_INVALID'],
    [BOTH, { user_id: 2 ** 53 }, 'TOKEN_INVALID']
  ]
  for (const [subjectClaim, claims, cause] of each(t, cases)) {
    await assertRefused(t, await guardedApp(t, { subjectClaim }), await foreignToken(claims), cause)
  }
})

t.test("the plugin's own tokens go by their sub, and need none", async (t) => {
  const app = await guardedApp(t, { subjectClaim: 'user_id' })
  const pair = await app.guard.issue({ sub: 1, user_id: 2 })
  t.equal(await subjectOf(app, pair.access_token), '1')
  t.equal(await subjectOf(app, app.guard.sign({ sub: 1 })), '1')
  t.equal(await subjectOf(app, app.guard.sign({ user_id: 2 })), '2')
  t.equal(await subjectOf(app, app.guard.sign({})), null)
  await app.guard.revokeAll(1)
  await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED')
})

t.test('API keys and providers do not take the option over', async (t) => {
  const server = await startKeyServer(t)
  const sign = server.addKey('a')
  const app = await buildApp(t, {
    subjectClaim: 'user_id',
    secret: 'a-secret-of-at-least-thirty-two-bytes',
    providers: [{ issuer: server.issuer, audience: false }],
    apiKeys: { prefix: 'test' }
  })
  t.equal(await subjectOf(app, await sign({ sub: 'theirs', user_id: 2 })), 'theirs')
  const { key } = await app.guard.apiKeys.create({ owner: 1, claims: { user_id: 2 } })
  app.get('/', { config: { guard: { apiKey: true } } }, app.handler)
  t.same((await assertAllowed(t, app, key)).json(), { subject: '1' })
})

t.test('rules, the user, a refresh and a reset all go by that subject', async (t) => {
  const { app, post, use, resetToken, accounts } = await quickApp(t, { core: { subjectClaim: ['user_id', 'sub'] } })
  app.get('/users/:id', { config: { guard: matchValue('jwt:sub', 'params:id') } }, app.handler)
  const claims = { user_id: 1, sub: 2 ** 60, iat: now() }
  const token = await foreignToken({ ...claims, token_type: 'access', jti: 'a' })
  await assertAllowed(t, app, { url: '/users/1', token })
  await assertRefused(t, app, { url: '/users/2', token }, 'FORBIDDEN')
  t.equal((await send(app, { url: '/auth/me', token })).json().username, 'ada')

  const refreshToken = (jti) => foreignToken({ ...claims, token_type: 'refresh', jti })
  const pair = (await post('refresh', { refresh_token: await refreshToken('b') })).json()
  t.match(claimsOf(pair.access_token), { sub: '1', roles: ['admin'] })

  await accounts.resetPassword(await resetToken(), NEW_PASSWORD)
  t.same([await use(token), await use(pair)], ['401 TOKEN_REVOKED', '401 TOKEN_REVOKED'])
  t.equal(outcome(await post('refresh', { refresh_token: await refreshToken('c') })), '401 TOKEN_REVOKED')
})

t.test('evaluate takes the option too', async (t) => {
  const situation = { claims: { user_id: 7 }, params: { id: '7' } }
  const isAllowed = async (more) =>
    (await evaluate(matchValue('jwt:sub', 'params:id'), { ...situation, ...more })).allowed
  t.equal(await isAllowed({ subjectClaim: ['sub', 'user_id'] }), true)
  t.equal(await isAllowed({ subjectClaim: ['sub', 'user_id'], claims: { sub: '8', user_id: 7 } }), false)
  t.equal(await isAllowed(), false)
})
