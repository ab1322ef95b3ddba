import { randomBytes } from 'node:crypto'
import t from 'tap'
import { MAIL, outcome } from '../support/accounts.js'
import { foreignToken, now, send, stopClock } from '../support/app.js'
import { FLAGS, newAuthenticator } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { atNext, passkeysApp } from '../support/passkeys.js'

const INVALID = '401 CREDENTIALS_INVALID'

t.test('a user adds, lists and removes a passkey', async (t) => {
  const { app, post, table, outbox, tokenOf, attest, remove, eventsOf } = await passkeysApp(t)
  const [token, device] = [await tokenOf('ada'), newAuthenticator()]
  const added = await post('passkeys', { ...(await attest(token, device)), name: ' My\0phone ' }, { token })
  t.same([added.statusCode, added.headers['cache-control']], [201, 'no-store'])
  const { publicKey, createdAt, ...stored } = table.rows.get(device.id)
  const { id, userHandle } = device
  t.strictSame(stored, {
    id,
    userId: '1',
    userHandle,
    counter: 0,
    transports: ['hybrid', 'internal'],
    name: 'My phone'
  })
  const list = async (token) => (await send(app, { url: '/auth/passkeys', token })).json()
  t.strictSame(added.json(), { id, name: 'My phone', created_at: createdAt })
  t.strictSame([await list(token), await list(await tokenOf('bob'))], [[added.json()], []])
  t.match(await eventually(() => outbox[0]), { to: 'ada@example.com', text: /Hello ada.*a new passkey/s })
  t.match((await post('passkeys/options', {}, { token })).json(), {
    rp: { id: 'app.example.com', name: 'My App' },
    user: { id: userHandle, name: 'ada' },
    excludeCredentials: [{ id, type: 'public-key', transports: ['hybrid', 'internal'] }],
    authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    attestation: 'none'
  })

  t.same([await remove(id, await tokenOf('bob')), table.rows.size], ['404 NOT_FOUND', 1])
  t.same([await remove(id, token), await remove(id, token), table.rows.size], ['204', '404 NOT_FOUND', 0])
  for (const type of ['passkey.added', 'passkey.removed']) t.match(eventsOf(type), [{ subject: '1', passkeyId: id }])
})

t.test('the longest id can be added, used and removed', async (t) => {
  const { add, useKey, remove, tokenOf } = await passkeysApp(t)
  const device = await add(newAuthenticator({ id: randomBytes(1023).toString('base64url'), type: 'ed25519' }))
  t.same([outcome(await useKey(device)), await remove(device.id, await tokenOf('ada'))], ['200', '204'])
})

t.test('adding and removing need a recent login', async (t) => {
  const advance = stopClock(t)
  const site = await passkeysApp(t, { core: { apiKeys: { prefix: 'app' }, reportOnly: true, autoUpdate: true } })
  const { app, accounts, rows, post, table, tokenOf, attest, remove } = site
  app.post('/act', { config: { guard: true } }, (request) =>
    accounts.impersonate(request, rows[0], { allowRoles: ['admin'] })
  )
  const [{ id }, pair] = [await site.add(), (await site.logIn()).json()]
  advance(300)
  const answer = await attest(pair.access_token, newAuthenticator())
  advance(1)
  const stale = await post('passkeys/options', {}, { token: pair.access_token })
  t.match(stale.headers['www-authenticate'], 'error="insufficient_user_authentication", max_age="300"')
  const slid = (await send(app, pair.access_token)).headers.authorization.slice('Bearer '.length)
  const acting = await send(app, { method: 'POST', url: '/act', token: await tokenOf('bob') })
  for (const [token, expected] of each(t, [
    [undefined, '401 TOKEN_MISSING'],
    [pair.access_token, '401 STEP_UP_REQUIRED'],
    [slid, '401 STEP_UP_REQUIRED'],
    [(await app.guard.refresh(pair.refresh_token)).access_token, '401 STEP_UP_REQUIRED'],
    [
      (await app.guard.refresh(await foreignToken({ sub: '1', type: 'refresh', fresh: now() + 900 }))).access_token,
      '401 STEP_UP_REQUIRED'
    ],
    [(await app.guard.issue({ sub: 1 }, { roles: ['admin'], scopes: ['read'] })).access_token, '403 FORBIDDEN'],
    [app.guard.sign({ sub: 1, auth_time: now() }), '403 FORBIDDEN'],
    [await accounts.tokenFor(rows[0], { claims: { act: { sub: '2' } } }), '403 FORBIDDEN'],
    [acting.json().access_token, '403 FORBIDDEN'],
    [(await app.guard.apiKeys.create({ owner: '1', name: 'CI' })).key, '401 TOKEN_MISUSED']
  ])) {
    t.equal(outcome(await post('passkeys/options', {}, { token })), expected)
    t.equal(outcome(await post('passkeys', answer, { token })), expected)
    t.equal(await remove(id, token), expected)
  }
  t.same([...table.rows.keys()], [id])
  t.equal(outcome(await post('passkeys', answer, { token: await tokenOf('ada') })), '201', 'after a new login')
})

t.test('a recent login has passed the second factor', async (t) => {
  const { accounts, rows, post, enrol, add, useKey } = await passkeysApp(t)
  const device = await add(undefined, (await enrol()).token)
  const begin = async (token) => outcome(await post('passkeys/options', {}, { token }))
  t.equal(await begin(await accounts.tokenFor({ ...rows[0] })), '401 STEP_UP_REQUIRED')
  t.equal(await begin((await useKey(device)).json().access_token), '200')
})

t.test('an answer that does not fit adds nothing', async (t) => {
  const advance = stopClock(t)
  const { post, table, outbox, tokenOf, attest } = await passkeysApp(t)
  const token = await tokenOf('ada')
  const forLogin = (await post('passkeys/login/options')).json()
  const forBob = (await post('passkeys/options', {}, { token: await tokenOf('bob') })).json()
  for (const changes of each(t, [
    { clientData: { origin: 'https://evil.app.example.com' } },
    { clientData: { type: 'webauthn.get' } },
    { clientData: { crossOrigin: true } },
    { clientData: { challenge: forLogin.challenge } },
    { clientData: { challenge: forBob.challenge } },
    { rpId: 'example.com' },
    { flags: FLAGS.present },
    { flags: FLAGS.verified },
    { padding: 2000 },
    { credential: { id: 'other', rawId: 'other' } },
    { response: { attestationObject: 'AAAA' } },
    { response: { clientDataJSON: '!' } }
  ])) {
    t.equal(outcome(await post('passkeys', await attest(token, newAuthenticator(), changes), { token })), INVALID)
  }
  const late = await attest(token, newAuthenticator())
  t.equal((await post('passkeys', { ...late, id: { $ne: '' } }, { token })).statusCode, 400)
  advance(301)
  t.equal(outcome(await post('passkeys', late, { token: await tokenOf('ada') })), INVALID)
  t.same([table.rows.size, outbox], [0, []])
})

t.test('a challenge adds one passkey, whatever its maker says of it', async (t) => {
  const { post, table, tokenOf } = await passkeysApp(t)
  const token = await tokenOf('ada')
  const options = (await post('passkeys/options', {}, { token })).json()
  const changes = { fmt: 'android-key', attStmt: { x5c: [Buffer.alloc(9)] }, response: { transports: undefined } }
  const add = async () => outcome(await post('passkeys', newAuthenticator().create(options, changes), { token }))
  t.same([await add(), await add(), table.rows.size], ['201', INVALID, 1])
})

t.test('an id that exists is refused, also in a race', async (t) => {
  const { post, table, tokenOf, attest } = await passkeysApp(t)
  const [ada, bob, { id }] = [await tokenOf('ada'), await tokenOf('bob'), newAuthenticator()]
  const add = async (token) => outcome(await post('passkeys', await attest(token, newAuthenticator({ id })), { token }))
  const outcomes = []
  atNext(table, 'before', 'save', async () => outcomes.push(await add(bob)))
  outcomes.push(await add(ada), await add(bob), await add(ada))
  t.same(outcomes, ['409 PASSKEY_EXISTS', '201', '409 PASSKEY_EXISTS', '409 PASSKEY_EXISTS'])
  t.equal(table.rows.get(id).userId, '1')
})

t.test('a user has 50 passkeys at most', async (t) => {
  const { post, table, tokenOf, attest, add } = await passkeysApp(t)
  const [token, row] = [await tokenOf('ada'), table.rows.get((await add()).id)]
  const answer = await attest(token, newAuthenticator())
  for (let id = 1; id < 50; id++) table.rows.set(id, { ...row, id: `id${id}` })
  t.equal(outcome(await post('passkeys/options', {}, { token })), '409 TOO_MANY_KEYS')
  t.equal(outcome(await post('passkeys', answer, { token })), '409 TOO_MANY_KEYS')
})

t.test('after a failed save nothing is left, and the same request works', async (t) => {
  const { post, table, outbox, tokenOf, attest } = await passkeysApp(t)
  const token = await tokenOf('ada')
  const answer = await attest(token, newAuthenticator())
  atNext(table, 'after', 'save', () => Promise.reject(new Error('the answer was lost')))
  t.same([outcome(await post('passkeys', answer, { token })), table.rows.size, outbox], ['503 UNAVAILABLE', 0, []])
  t.equal(outcome(await post('passkeys', answer, { token })), '201')
})

t.test('the mail about an addition can be reworded, and no throttle holds it back', async (t) => {
  const sent = []
  const methodAdded = { subject: 'Neu', template: ({ user, method }) => `${user.username} ${method}` }
  const mail = { ...MAIL, methodAdded, transport: { sendMail: ({ subject, text }) => sent.push([subject, text]) } }
  const { add } = await passkeysApp(t, { mail, throttle: { mails: 1 } })
  await add()
  await add()
  await eventually(() => sent[1])
  t.same(sent, Array(2).fill(['Neu', 'ada passkey']))
})

t.test("someone with a passkey of his own cannot remove another's", async (t) => {
  const { table, add, remove, tokenOf } = await passkeysApp(t)
  const token = await tokenOf('bob')
  const [hers] = [await add(), await add(undefined, token)]
  t.same([await remove(hers.id, token), table.rows.size], ['404 NOT_FOUND', 2])
})
