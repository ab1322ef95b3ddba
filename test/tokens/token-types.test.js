import t from 'tap'
import { assertAllowed, assertRefused, buildApp, claimsOf, failure, foreignToken, guardedApp } from '../support/app.js'
import { each } from '../support/each.js'

const logout = { 'http://schemas.openid.net/event/backchannel-logout': {} }

t.test(
  'a token of a kind that nothing here takes is refused as every type, and the error names its mark',
  async (t) => {
    const app = await guardedApp(t)
    const words = ['confirm', 'verifyEmail', 'resetPassword', 'PASSWORD_RESET', 'email-verification', 'magic_link']
    const cases = [
      ...words.map((type) => [{ type }, {}, 'type claim']),
      [{ type: ['user', 'confirm'] }, {}, 'type claim'],
      ...['Logout', 'Serialized-ID', 'InitialAccessToken', 'reset-credentials'].map((typ) => [
        { typ },
        {},
        'typ claim'
      ]),
      [{ type: 'access', token_type: 'activation' }, {}, 'token_type claim'],
      [{ events: logout }, {}, 'events claim'],
      [{ aud: 'fastapi-users:reset' }, {}, 'aud claim'],
      [{ iss: 'supabase', role: 'anon' }, {}, 'role claim'],
      [{ iss: 'supabase-demo', role: 'anon' }, {}, 'role claim'],
      ...['logout+jwt', 'application/secevent+JWT', 'dpop+jwt'].map((typ) => [{}, { typ }, 'typ header'])
    ]
    for (const [claims, header, mark] of each(t, cases)) {
      const raw = await foreignToken({ sub: 'a', ...claims }, header)
      t.match((await assertRefused(t, app, raw, 'TOKEN_MISUSED')).json().message, mark)
      for (const type of each(t, ['refresh', 'reset', 'registration'])) {
        await t.rejects(app.guard.verify(raw, { type }), failure('TOKEN_MISUSED'))
      }
    }
  }
)

t.test("another library's refresh token opens no route, and trades for a pair without its mark", async (t) => {
  const app = await guardedApp(t)
  const marks = [
    { token_type: 'refresh' },
    { token_use: 'refresh' },
    { tokenType: 'refreshToken' },
    { type: 'REFRESH' }
  ]
  for (const [claims, header] of each(t, [...marks.map((mark) => [mark]), [{}, { typ: 'refresh+jwt' }]])) {
    const raw = await foreignToken({ user_id: 1, ...claims }, header)
    await assertRefused(t, app, raw, 'TOKEN_MISUSED')
    const pair = await app.guard.refresh(raw)
    await assertAllowed(t, app, pair.access_token)
    t.equal(claimsOf(pair.access_token).user_id, 1)
  }
  t.equal((await app.guard.verify(await foreignToken({ token_type: 'id_token' }), { type: 'id' })).type, 'id')
})

t.test('a claim that merely has a familiar name passes', async (t) => {
  const app = await guardedApp(t)
  const cases = [
    ...['admin', 'verified', 'offline', 'constructor', 7, null, { name: 'x' }].map((type) => [{ type }]),
    ...['access', 'Bearer', 'sliding', 'access_token'].map((word) => [{ token_type: word }]),
    [{ typ: 'DPoP', is_ert: false, is_prt: false }],
    [{ events: ['concert'] }],
    [{ events: { concert: true } }],
    [{ role: 'anon' }],
    [{ iss: 'supabase', role: 'service_role' }],
    [{ aud: ['fastapi-users:auth'] }],
    ...['at+jwt', 'JWT', 'JOSE', 'our-api+jwt', 5].map((typ) => [{}, { typ }])
  ]
  for (const [claims, header] of each(t, cases)) await assertAllowed(t, app, await foreignToken(claims, header))
  await assertAllowed(t, app, app.guard.sign({ token_type: 'invite' }), "the app's own label on its access token")
})

t.test('sign refuses to make an access token that would open nothing', async (t) => {
  const { guard } = await buildApp(t)
  for (const claims of each(t, [{ token_type: 'refresh' }, { events: logout }, { role: 'anon', iss: 'supabase' }])) {
    t.throws(() => guard.sign(claims), failure('CLAIM_COLLISION', `"${Object.keys(claims)[0]}"`))
  }
  t.throws(() => guard.sign({}, { headers: { typ: 'logout+jwt' } }), failure('CONFIG', /headers.typ/))
})
