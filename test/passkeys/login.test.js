import { memoryStore, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome } from '../support/accounts.js'
import { claimsOf, failure, jarOf, now, send, stopClock } from '../support/app.js'
import { FLAGS, newAuthenticator } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { atNext, passkeysApp, untilLockIsAwaited } from '../support/passkeys.js'

const INVALID = '401 CREDENTIALS_INVALID'

t.test('a passkey logs in, with no name and no code', async (t) => {
  stopClock(t)
  const { app, add, enrol, useKey, use, table } = await passkeysApp(t, { core: { defaultGuard: true } })
  app.get('/strong', { config: { guard: stepUp({ within: '1m', methods: ['mfa'] }) } }, app.handler)
  const device = await add()
  await enrol()
  atNext(table, 'before', 'save', () => t.fail('a counter that stays 0 needs no write'))
  t.equal(outcome(await useKey(device)), '200')
  const pair = await app.guard.refresh((await useKey(device)).json().refresh_token)
  const { sub, roles, amr, auth_time } = claimsOf(pair.access_token)
  t.same([sub, roles, amr, auth_time], ['1', ['admin'], ['pop', 'mfa'], now()])
  t.same([await use(pair), outcome(await send(app, { url: '/strong', token: pair.access_token }))], ['200', '200'])
})

t.test('it answers as /login does', async (t) => {
  const routes = { prefix: '/auth', cookies: true, logins: true, endReplacedLogin: true }
  const site = await passkeysApp(t, { routes, core: { listLogins: true } })
  const { app, accounts, rows, add, useKey, use } = site
  const { access_token: token } = await accounts.login(rows[0])
  const device = await add(undefined, token)
  t.equal(outcome(await useKey(device, {}, { headers: { 'sec-fetch-site': 'cross-site' } })), '403 CROSS_ORIGIN')
  const response = await useKey(device, {}, { token, headers: { 'user-agent': 'Phone' } })
  t.same([Object.keys(response.json()), await use(token)], [['expires_in'], '401 TOKEN_REVOKED'])
  const get = async (url) => (await send(app, { url, cookies: jarOf(response) })).json()
  t.match([await get('/auth/logins'), await get('/auth/passkeys')], [[{ device: 'Phone' }], [{ id: device.id }]])
})

t.test('it needs no routes, mail or second factor of the accounts plugin', async (t) => {
  const { accounts, rows, add, useKey } = await passkeysApp(t, {
    routes: undefined,
    mail: undefined,
    totp: undefined,
    throttle: false
  })
  Object.assign(rows[0], { username: null, email: null })
  const device = await add(undefined, await accounts.tokenFor(rows[0]))
  t.same(claimsOf((await useKey(device)).json().access_token).amr, ['pop', 'mfa'])
})

t.test('an answer that does not fit starts no login', async (t) => {
  const advance = stopClock(t)
  const { post, add, assert, useKey, tokenOf, eventsOf } = await passkeysApp(t, { throttle: false })
  const [device, bobs] = [await add(), await add(undefined, await tokenOf('bob'))]
  const forAdding = (await post('passkeys/options', {}, { token: await tokenOf('ada') })).json()
  const { challenge } = (await post('passkeys/login/options')).json()
  const { userHandle } = device
  const started = eventsOf('login.started').length
  for (const [signer, changes] of each(t, [
    [device, { clientData: { origin: 'https://example.com' } }],
    [device, { clientData: { type: 'webauthn.create' } }],
    [device, { clientData: { crossOrigin: true } }],
    [device, { clientData: { challenge: forAdding.challenge } }],
    [device, { clientData: { challenge: `${challenge.slice(0, 20)}AAAAAAAA${challenge.slice(28)}` } }],
    [device, { clientData: { challenge: `${challenge}=` } }],
    [device, { clientData: { challenge: '_'.repeat(64) } }],
    [device, { clientData: { challenge: [challenge] } }],
    [device, { rpId: 'example.com' }],
    [device, { flags: FLAGS.present }],
    [device, { flags: FLAGS.verified }],
    [device, { response: { userHandle: bobs.userHandle } }],
    [device, { response: { userHandle: null } }],
    [device, { response: { signature: 'AAAA' } }],
    [newAuthenticator({ id: device.id }), { response: { userHandle } }],
    [newAuthenticator(), { response: { userHandle } }]
  ])) {
    t.equal(outcome(await useKey(signer, changes)), INVALID)
  }
  t.same(
    eventsOf('credentials.refused')
      .slice(-2)
      .map(({ subject }) => subject),
    ['1', null]
  )
  const [inTime, late] = [await assert(device), await assert(device)]
  t.equal(eventsOf('login.started').length, started)
  advance(300)
  t.equal(outcome(await post('passkeys/login', inTime)), '200')
  advance(1)
  t.equal(outcome(await post('passkeys/login', late)), INVALID)
})

t.test('a challenge works once, also if the store forgets', async (t) => {
  let inner = memoryStore()
  const store = Object.fromEntries(
    ['get', 'swap', 'increment'].map((name) => [name, (...args) => inner[name](...args)])
  )
  const { post, add, assert } = await passkeysApp(t, { core: { store } })
  const answer = await assert(await add())
  const logIn = async () => outcome(await post('passkeys/login', answer))
  t.same((await Promise.all([logIn(), logIn(), logIn()])).sort(), ['200', INVALID, INVALID])
  inner = memoryStore()
  await post('passkeys/login/options')
  t.equal(await logIn(), INVALID)
})

t.test('asking for options does not fill the store', async (t) => {
  stopClock(t)
  const [store, written] = [hookedStore(), []]
  const { post } = await passkeysApp(t, { core: { store } })
  store.before = (method, keys) => method !== 'get' && written.push(...keys)
  const challenges = new Set()
  for (let count = 0; count < 20; count++) challenges.add((await post('passkeys/login/options')).json().challenge)
  t.same([challenges.size, written.length], [20, 1])
})

t.test('a counter that goes back is refused, also in a race', async (t) => {
  const { add, useKey, table } = await passkeysApp(t)
  const device = await add()
  const at = async (counter) => outcome(await useKey(device, { counter }))
  t.same([await at(5), await at(5), await at(4), await at(0), await at(6)], ['200', INVALID, INVALID, INVALID, '200'])
  atNext(table, 'after', 'find', () => at(8))
  t.same([await at(7), table.rows.get(device.id).counter], [INVALID, 8])
})

t.test('a passkey that is removed during its login stays removed', async (t) => {
  const { add, useKey, table, remove, tokenOf } = await passkeysApp(t)
  for (const step of each(t, [0, 1])) {
    const [device, token] = [await add(newAuthenticator({ step })), await tokenOf('ada')]
    atNext(table, 'after', 'find', () => remove(device.id, token))
    t.same([outcome(await useKey(device)), table.rows.size], [INVALID, 0])
  }
  const device = await add()
  atNext(table, 'after', 'find', () => Object.assign(table.rows.get(device.id), { publicKey: 'another' }))
  t.equal(outcome(await useKey(device)), INVALID, 'or is replaced by another with its id')
})

t.test('the passkey of a disabled, unconfirmed or deleted user starts no login', async (t) => {
  const { add, useKey, rows, eventsOf } = await passkeysApp(t)
  const [device, [ada]] = [await add(), rows]
  for (const [changes, expected] of each(t, [
    [{ active: false }, '403 USER_INVALID'],
    [{ confirmed: false }, '403 USER_INVALID'],
    [{ id: 9 }, '401 USER_MISSING']
  ])) {
    rows[0] = { ...ada, ...changes }
    t.same(
      [outcome(await useKey(device)), outcome(await useKey(device, { counter: 0, rpId: 'x' }))],
      [expected, INVALID]
    )
  }
  const told = eventsOf('credentials.refused').filter(({ code }) => code === 'GATEHOUSE_USER_INVALID')
  t.same(
    told.map(({ type, subject }) => `${type} ${subject}`),
    Array(2).fill('credentials.refused 1')
  )
})

t.test('allowLogin is asked at adding, at the login and at each refresh', async (t) => {
  let allowed = ['password', 'passkey']
  const site = await passkeysApp(t, { allowLogin: async (_, method) => allowed.includes(method) })
  const { app, post, add, attest, useKey, tokenOf, remove } = site
  const [device, token] = [await add(), await tokenOf('ada')]
  const answer = await attest(token, newAuthenticator())
  allowed = ['passkey']
  let pair = (await useKey(device)).json()
  for (const _ of [1, 2]) pair = await app.guard.refresh(pair.refresh_token)
  t.equal(await remove(device.id, token), '403 USER_INVALID', 'a login by a way that is no longer allowed')
  allowed = ['password']
  await t.rejects(app.guard.refresh(pair.refresh_token), failure('USER_INVALID'))
  const responses = [
    await useKey(device),
    await post('passkeys/options', {}, { token }),
    await post('passkeys', answer, { token })
  ]
  t.same(responses.map(outcome), Array(3).fill('403 USER_INVALID'))
  t.equal(await remove(device.id, token), '204')
})

t.test('failures are throttled by client, and lock the owner out nowhere else', async (t) => {
  const { add, useKey, table } = await passkeysApp(t, { throttle: { attempts: 2, attemptsByName: 1, attemptsByIp: 3 } })
  const device = await add()
  const from = async (remoteAddress, signer, changes) => outcome(await useKey(signer, changes, { remoteAddress }))
  const fail = () => from('10.0.0.1', device, { rpId: 'x' })
  t.same([await fail(), await fail(), await from('10.0.0.1', device)], [INVALID, INVALID, '429 THROTTLED'])
  t.same(
    [await from('10.0.0.1', newAuthenticator()), await from('10.0.0.1', newAuthenticator())],
    [INVALID, '429 THROTTLED']
  )
  table.before = () => Promise.reject(new Error('down'))
  for (const _ of [1, 2, 3]) t.equal(await from('10.0.0.2', device), '503 UNAVAILABLE')
  table.before = undefined
  t.equal(await from('10.0.0.2', device), '200', "the adapter's failures did not count")
})

t.test('rows are read as drivers give them', async (t) => {
  const { app, post, add, useKey, table, tokenOf } = await passkeysApp(t)
  const [device, token] = [await add(), await tokenOf('ada')]
  const row = table.rows.get(device.id)
  const put = (changes) => table.rows.set(device.id, { ...row, ...changes })
  put({ userId: 1, counter: '10', transports: '["usb"]', name: undefined, createdAt: new Date(0) })
  t.same((await post('passkeys/options', {}, { token })).json().excludeCredentials[0].transports, ['usb'])
  t.same((await send(app, { url: '/auth/passkeys', token })).json(), [
    { id: device.id, name: null, created_at: '1970-01-01T00:00:00.000Z' }
  ])
  put({ counter: 10n, transports: null })
  t.same(
    [outcome(await useKey(device, { counter: 9 })), outcome(await useKey(device, { counter: 11 }))],
    [INVALID, '200']
  )
  for (const field of each(t, ['counter', 'userId', 'userHandle', 'publicKey'])) {
    put({ [field]: undefined })
    t.equal(outcome(await useKey(device)), '500 CONFIG')
  }
  table.rows.set(device.id, [row])
  t.equal(outcome(await useKey(device)), '500 CONFIG')
})

t.test('a removal waits for a counter that is being saved', async (t) => {
  const store = hookedStore()
  const { add, useKey, table, remove, tokenOf } = await passkeysApp(t, { core: { store } })
  const [device, token] = [await add(newAuthenticator({ step: 1 })), await tokenOf('ada')]
  let removing
  atNext(table, 'before', 'save', () => {
    removing = remove(device.id, token)
    return Promise.race([removing, untilLockIsAwaited(store)])
  })
  await useKey(device)
  t.same([await removing, table.rows.size], ['204', 0])
})
