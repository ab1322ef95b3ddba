// Another app has the key, and copies the claims of our tokens into its own.
import { hasRoles } from 'fastify-gatehouse'
import t from 'tap'
import { quickApp } from '../../support/accounts.js'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  failure,
  foreignToken,
  guardedApp,
  now,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'

const expiredPraetorian = (claims) =>
  foreignToken({ id: 1, jti: 'a', rls: 'admin,operator', iat: now() - 60, exp: now(), rf_exp: now() + 9000, ...claims })
const praetorianRefresh = (raw, rls) => foreignToken({ ...claimsOf(raw), iat: now(), exp: now() + 600, rls })
const simpleJwtRefresh = (raw, life = 300) =>
  foreignToken({ ...claimsOf(raw), token_type: 'access', jti: 'b', exp: now() + life })
const onSign = (claims) => ({ ...claims, token_type: claims.type })

async function adminSite(t, core) {
  const site = await quickApp(t, { core })
  site.rows[0].roles = ['admin', 'operator']
  for (const role of site.rows[0].roles) {
    site.app.get(`/${role}`, { config: { guard: hasRoles(role) } }, site.app.handler)
  }
  return site
}

t.test("a role that flask-praetorian's refresh takes away is gone here", async (t) => {
  const addItsClaims = (claims) => ({ ...claims, id: claims.sub, rls: claims.roles.join(',') })
  const cases = [
    [{}, async ({ guard }) => guard.renew(await expiredPraetorian())],
    [{ onSign: addItsClaims }, ({ accounts }) => accounts.tokenFor({ id: 1, roles: ['admin', 'operator'] })],
    // As an earlier version renewed it.
    [{}, () => expiredPraetorian({ rls: undefined, sub: '1', roles: ['admin', 'operator'], gh: { since: Date.now() } })]
  ]
  for (const [core, makeToken] of each(t, cases)) {
    const { app } = await adminSite(t, core)
    const token = await praetorianRefresh(await makeToken(app), 'operator')
    await assertAllowed(t, app, { url: '/operator', token })
    await assertRefused(t, app, { url: '/admin', token }, 'FORBIDDEN')
  }
})

t.test('renew leaves the roles in rls, as text, if they can be written there', async (t) => {
  const cases = [
    [undefined, ['a', 'b c'], { rls: 'a,b c' }],
    [undefined, [], { rls: '' }],
    ['rls', ['a', 'b'], { rls: 'a,b' }],
    [undefined, ['x,admin'], { roles: ['x,admin'] }],
    [undefined, [' admin'], { roles: [' admin'] }]
  ]
  for (const [roleClaim, roles, written] of each(t, cases)) {
    const { guard } = await buildApp(t, { roleClaim, onRefresh: () => ({ roles }) })
    const token = await guard.verify(await guard.renew(await expiredPraetorian()))
    t.strictSame([token.claims.rls, token.claims.roles, token.roles], [written.rls, written.roles, roles])
  }
})

t.test("flask-praetorian's own token may still have roles in both claims", async (t) => {
  const { guard } = await buildApp(t)
  const token = await guard.verify(await expiredPraetorian({ exp: now() + 60, roles: ['extra'] }))
  t.same(token.roles, ['extra', 'admin', 'operator'])
})

t.test("onSign may add another library's mark for the token's own kind, and for no other", async (t) => {
  for (const mark of each(t, [{ token_type: 'refresh' }, { typ: 'Refresh' }, { token_use: 'REFRESH_TOKEN' }])) {
    const app = await guardedApp(t, { onSign: (claims) => ({ ...claims, ...(claims.type === 'refresh' && mark) }) })
    const pair = await app.guard.refresh((await app.guard.issue({ sub: 7 })).refresh_token)
    t.match(claimsOf(pair.refresh_token), mark)
    await assertAllowed(t, app, pair.access_token)
    await assertRefused(t, app, pair.refresh_token, 'TOKEN_MISUSED')
    const everywhere = await buildApp(t, { onSign: (claims) => ({ ...claims, ...mark }) })
    await t.rejects(everywhere.guard.issue({ sub: 7 }), failure('CLAIM_COLLISION'))
  }
  const marking = (type) => ({ onSign: (claims) => ({ ...claims, is_prt: claims.type === type || undefined }) })
  const site = await quickApp(t, { core: marking('reset') })
  const link = await site.resetToken()
  t.same([claimsOf(link).is_prt, (await site.accounts.checkResetToken(link)).id], [true, 1])
  await t.rejects((await buildApp(t, marking('refresh'))).guard.issue({ sub: 7 }), failure('CLAIM_COLLISION'))
})

t.test('the access token that Simple JWT makes from our refresh token', async (t) => {
  const pass = stopClock(t)

  t.test('opens routes, is no refresh token, and ends with its login', async (t) => {
    const app = await guardedApp(t, { onSign })
    const pair = await app.guard.issue({ sub: 7 })
    const copy = await simpleJwtRefresh(pair.refresh_token)
    await assertAllowed(t, app, copy)
    await t.rejects(app.guard.refresh(copy), failure('TOKEN_MISUSED'))
    await app.guard.revoke(pair.refresh_token)
    await assertRefused(t, app, copy, 'TOKEN_REVOKED')
  })

  t.test('does not slide into a refresh token', async (t) => {
    const app = await guardedApp(t, { onSign, autoUpdate: true })
    const copy = await simpleJwtRefresh((await app.guard.issue({ sub: 7 })).refresh_token)
    const slid = (await assertAllowed(t, app, copy)).headers.authorization.replace('Bearer ', '')
    t.match(claimsOf(slid), { type: 'access', token_type: 'access', exp: now() + 900 })
    await t.rejects(app.guard.refresh(slid), failure('TOKEN_MISUSED'))
  })

  t.test('does not come back when the logout of its login is forgotten', async (t) => {
    const app = await guardedApp(t, { onSign, refreshLifespan: 60 })
    const pair = await app.guard.issue({ sub: 7 })
    const copy = await simpleJwtRefresh(pair.refresh_token)
    await app.guard.revoke(pair.refresh_token)
    pass(61)
    await assertRefused(t, app, copy, 'TOKEN_EXPIRED')
  })
})

t.test("any other refresh token with token_type: 'access' opens no route", async (t) => {
  const app = await guardedApp(t)
  const { refresh_token: ours } = await app.guard.issue({ sub: 7, token_type: 'access' })
  const theirs = await foreignToken({ sub: '7', type: 'refresh', token_type: 'access' })
  for (const raw of each(t, [ours, theirs])) {
    await assertRefused(t, app, raw, 'TOKEN_MISUSED')
    await assertAllowed(t, app, (await app.guard.refresh(raw)).access_token)
  }
})

t.test("a role that flask-praetorian's refresh took away does not come back by sliding or renewing here", async (t) => {
  const pass = stopClock(t)
  const onSign = (claims) => ({ ...claims, id: claims.sub, rls: claims.roles.join(',') })
  const app = await guardedApp(t, { onSign, autoUpdate: true })
  const first = app.guard.sign({ sub: 1 }, { roles: ['admin', 'operator'], renewable: true })
  const demoted = await praetorianRefresh(first, 'operator')
  const slid = (await assertAllowed(t, app, demoted)).headers.authorization.replace('Bearer ', '')
  pass(600)
  for (const raw of each(t, [slid, await app.guard.renew(demoted)])) {
    t.strictSame([claimsOf(raw).rls, claimsOf(raw).roles], ['operator', ['operator']])
  }
})

t.test("a token's own exp counts where the end of its login is no number", async (t) => {
  const app = await guardedApp(t)
  const token = (exp) => foreignToken({ sub: '7', exp, gh: { since: Date.now(), until: 'later' } })
  await assertAllowed(t, app, await token(now() + 60))
  await assertRefused(t, app, await token(now() - 1), 'TOKEN_EXPIRED')
})

t.test("a token that differs from Simple JWT's copy in one claim opens no route", async (t) => {
  const app = await guardedApp(t, { onSign })
  const copy = claimsOf(await simpleJwtRefresh((await app.guard.issue({ sub: 7 })).refresh_token))
  await assertAllowed(t, app, await foreignToken(copy))
  const differences = [
    // As its ROTATE_REFRESH_TOKENS makes one, also under another TOKEN_TYPE_CLAIM.
    { token_type: 'refresh' },
    { token_type: undefined },
    { type: 'reset' },
    { gh: { since: copy.gh.since } }
  ]
  for (const difference of each(t, differences)) {
    await assertRefused(t, app, await foreignToken({ ...copy, ...difference }), 'TOKEN_MISUSED')
  }
})

t.test('rls outweighs roles only in a renewable token, and where it is a role claim', async (t) => {
  const cases = [
    [undefined, {}, ['a', 'b']],
    [undefined, { renewable: true }, ['b']],
    ['roles', { renewable: true }, ['a']]
  ]
  for (const [roleClaim, options, roles] of each(t, cases)) {
    const { guard } = await buildApp(t, { roleClaim })
    t.same((await guard.verify(guard.sign({ sub: 1, roles: ['a'], rls: 'b' }, options))).roles, roles)
  }
})

t.test('renew writes text to rls only if that alone held the roles, as text', async (t) => {
  const cases = [
    ['roles', { roles: ['a'], rls: 'no role' }, { roles: ['c'], rls: 'no role' }],
    [['rls', 'roles'], { roles: ['a'], rls: 'b' }, { rls: ['c'] }],
    [undefined, { rls: ['b'] }, { roles: ['c'] }]
  ]
  for (const [roleClaim, held, written] of each(t, cases)) {
    const { guard } = await buildApp(t, { roleClaim, onRefresh: () => ({ roles: ['c'] }) })
    const { roles, rls } = claimsOf(await guard.renew(await expiredPraetorian(held)))
    t.strictSame([roles, rls], [written.roles, written.rls])
  }
})
