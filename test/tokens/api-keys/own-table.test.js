import t from 'tap'
import { inHeader, keyApp } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, collectLogs, failure, now, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'

const KEY = 'acme_from-the.old-table'

t.test("the app's own keys work beside stored ones", async (t) => {
  const asked = []
  const verify = async (key, request) => {
    asked.push([key, request?.url])
    return key === KEY ? { sub: 7, jti: 12, scope: 'read write', rls: 'bot,admin', exp: null } : null
  }
  const app = await keyApp(t, { apiKeys: { verify, review: () => ({ scopes: ['read'], roles: ['bot'] }) } })
  await assertAllowed(t, app, inHeader(KEY))
  const { type, subject, id, claims } = await app.tokenOf(KEY)
  t.strictSame([type, subject, id], ['api_key', '7', '12'])
  t.strictSame(claims, { sub: '7', jti: '12', scp: ['read'], roles: ['bot'] })
  await assertRefused(t, app, 'acme_other', 'TOKEN_INVALID')
  t.strictSame(asked.splice(0), [
    [KEY, '/'],
    [KEY, undefined],
    ['acme_other', '/']
  ])

  const stored = await app.create({ owner: 7 })
  await assertAllowed(t, app, stored.key)
  t.equal((await app.guard.apiKeys.list(7)).length, 1)
  await app.guard.revoke(stored.key)
  await assertRefused(t, app, stored.key, 'TOKEN_REVOKED')
  await assertRefused(t, app, await (await keyApp(t)).keyWith(), 'TOKEN_INVALID')
  await assertRefused(t, app, `acme_${'a'.repeat(508)}`, 'TOKEN_INVALID')
  await assertRefused(t, app, inHeader('other_key'), 'TOKEN_INVALID')
  await assertRefused(t, app, { url: '/people', token: KEY }, 'TOKEN_MISUSED')
  t.strictSame(asked, [], 'verify saw none of these')

  t.equal(await app.guard.apiKeys.revoke(7, '12'), false)
  await t.rejects(app.guard.revoke(KEY), failure('CONFIG', /was not revoked/))
  await t.rejects(app.guard.revoke('acme_other'), failure('TOKEN_INVALID'))
})

t.test('only clear claims let a key in', async (t) => {
  let answer
  const { lines, server } = collectLogs()
  const app = await keyApp(t, { apiKeys: { verify: (key) => answer(key) }, storeTimeout: '10ms' }, server)
  const giving = (cause, values) => values.map((value) => [() => value, cause])
  const ofLogins = ['auth_time', 'fresh', 'amr', 'acr', 'act', 'gh', 'rf_exp', 'is_ert']
  for (const [give, cause] of each(t, [
    ...giving('CONFIG', [undefined, true, 'ada', [], {}, { sub: 2 ** 53 }]),
    ...giving('CONFIG', [
      { sub: 1, exp: Date.now() },
      { sub: 1, exp: '2020' },
      { sub: 1, exp: new Date('x') }
    ]),
    ...giving('CONFIG', [{ sub: 1, toJSON: () => ({ sub: 2 }) }]),
    ...giving('TOKEN_EXPIRED', [
      { sub: 1, exp: now() },
      { sub: 1, exp: new Date(0) }
    ]),
    ...giving('TOKEN_INVALID', [null, { sub: 1, nbf: now() + 60 }]),
    [(key) => Promise.reject(new Error('failed', { cause: { params: [key] } })), 'UNAVAILABLE'],
    [(key) => Promise.reject(new Error(`No query for ${key}`)), 'UNAVAILABLE'],
    [() => new Promise(() => {}), 'UNAVAILABLE']
  ])) {
    answer = give
    await assertRefused(t, app, KEY, cause)
  }
  t.match(lines.join(), 'No query for [redacted]')
  t.notMatch(lines.join(), KEY)
  for (const claims of each(t, [...ofLogins.map((name) => ({ [name]: now() })), { type: 'refresh' }])) {
    answer = () => ({ sub: 1, ...claims })
    await t.rejects(app.tokenOf(KEY), failure('CLAIM_COLLISION'))
  }
})

t.test('revokeAll ends each key that does not show itself to be newer', async (t) => {
  const advance = stopClock(t)
  let iat
  const app = await keyApp(t, { apiKeys: { verify: () => ({ sub: 'ada', iat }) } })
  await assertAllowed(t, app, KEY)
  await app.guard.revokeAll('ada')
  t.match((await assertRefused(t, app, KEY, 'TOKEN_REVOKED')).json().message, /no iat/)
  iat = now() - 1
  await assertRefused(t, app, KEY, 'TOKEN_REVOKED')
  advance(2)
  iat = new Date(Date.now())
  await assertAllowed(t, app, KEY)
})
