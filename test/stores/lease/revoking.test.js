import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { assertAllowed, assertRefused, claimsOf, failure, SECRET } from '../../support/app.js'
import { eventually } from '../../support/eventually.js'
import { fakeProvider } from '../../tokens/providers/introspection/provider.js'
import { failLogWrites, holdTime, LOG, leasedApp, readsOf, sharedEntries, TURN } from './support.js'

/** Two apps on one store. `holder` also takes keys, at `/keys`. */
async function pairOfApps(t, options) {
  const time = holdTime(t)
  const shared = sharedEntries()
  const provider = fakeProvider()
  const events = []
  const settings = {
    lease: '100ms',
    secret: SECRET,
    providers: [provider.options],
    listLogins: true,
    refreshGrace: 0,
    apiKeys: { prefix: 'acme', verify: () => ({ sub: 'ada' }) },
    onEvent: ({ type }) => events.push(type),
    ...options
  }
  const [holder, writer] = [await leasedApp(t, shared, settings), await leasedApp(t, shared, settings)]
  holder.get('/keys', { config: { guard: { apiKey: true } } }, holder.handler)
  return { time, shared, settings, provider, events, holder, writer, guard: { ...writer.guard } }
}

const withKey = (key) => ({ url: '/keys', headers: { 'x-api-key': key } })
const login = async (guard) => {
  const pair = await guard.issue({ sub: 'ada' })
  return { ...pair, request: pair.access_token, id: claimsOf(pair.access_token).gh.login }
}

/** Each gives a request that passes, and a function that ends its credential. */
const WAYS = {
  async revoke({ guard }) {
    const { request, refresh_token: refresh } = await login(guard)
    return [request, () => guard.revoke(refresh)]
  },
  revokeAll: async ({ guard }) => [(await login(guard)).request, () => guard.revokeAll('ada')],
  async endLogin({ guard }) {
    const { request, id } = await login(guard)
    return [request, () => guard.endLogin('ada', id)]
  },
  async 'apiKeys.revoke'({ guard }) {
    const { id, key } = await guard.apiKeys.create({ owner: 'ada' })
    return [withKey(key), () => guard.apiKeys.revoke('ada', id)]
  },
  async 'revoke of a key'({ guard }) {
    const { key } = await guard.apiKeys.create({ owner: 'ada' })
    return [withKey(key), () => guard.revoke(key)]
  },
  async "revokeAll of a key's owner"({ guard }) {
    return [withKey((await guard.apiKeys.create({ owner: 'ada' })).key), () => guard.revokeAll('ada')]
  },
  "revokeAll of the owner of a key in the app's table": ({ guard }) => [
    withKey('acme_own'),
    () => guard.revokeAll('ada')
  ],
  'revoke of an opaque token'({ guard, provider }) {
    const token = provider.issue()
    return [token, () => guard.revoke(token)]
  },
  'revoke of an opaque token whose jti differs in each answer'({ guard, provider }) {
    const token = provider.issue({ jti: 'first' })
    return [token, () => guard.revoke(provider.issue({ jti: 'second' }, token))]
  },
  "revokeAll of a provider's subject"({ guard, provider }) {
    return [provider.issue({ jti: 'one' }), () => guard.revokeAll('ada', { issuer: provider.options.issuer })]
  }
}

/** Also renews the lease, so that only the log can outdate the answer. */
async function assertKept(t, holder, request) {
  for (let round = 0; round < 3; round++) await readsOf(holder, () => assertAllowed(t, holder, request))
  t.same(await readsOf(holder, () => assertAllowed(t, holder, request)), [], 'it passes on the lease')
}

async function renew({ holder }) {
  await holder.guard.verify(holder.guard.sign({ sub: 'bystander' }))
  for (let turn = 0; turn < 3; turn++) await nextTurn()
}

for (const [name, prepare] of Object.entries(WAYS)) {
  t.test(`${name}: it waits once, and is then refused in another process`, async (t) => {
    const site = await pairOfApps(t)
    const [request, end] = await prepare(site)
    await assertKept(t, site.holder, request)
    await end()
    t.same(site.time.waits, [111])
    await renew(site)
    await assertRefused(t, site.holder, request, 'TOKEN_REVOKED')
  })

  t.test(`${name}: after a failed log write it rejects, and any process can try again`, async (t) => {
    const site = await pairOfApps(t)
    const [request, end] = await prepare(site)
    const dying = site.writer.link
    await assertKept(t, site.holder, request)
    dying.before = failLogWrites
    await t.rejects(end(), failure('UNAVAILABLE'))
    // The same calls, from a process that knows nothing of the first try.
    Object.assign(site.guard, (await leasedApp(t, site.shared, site.settings)).guard)
    await end()
    t.same(site.time.waits, [111])
    await renew(site)
    await assertRefused(t, site.holder, request, 'TOKEN_REVOKED')
    dying.before = () => {}
  })
}

t.test('a refresh token that is used twice ends its login in every process before the refusal', async (t) => {
  const site = await pairOfApps(t)
  const { request, refresh_token: used } = await login(site.guard)
  await site.guard.refresh(used)
  t.same(site.time.waits, [], 'a refresh waits for nothing')
  await assertKept(t, site.holder, request)
  await t.rejects(site.guard.refresh(used), failure('REFRESH_REUSED'))
  t.same(site.time.waits, [111])
  await renew(site)
  await assertRefused(t, site.holder, request, 'TOKEN_REVOKED')
})

t.test(
  'a change whose entry or log write failed is logged later without another call, and has its event',
  async (t) => {
    for (const isEntryLost of [false, true]) {
      await t.test(isEntryLost ? "the entry's answer is lost" : 'the log write fails', async (t) => {
        const site = await pairOfApps(t)
        const { writer, holder, shared, events, time } = site
        const { request } = await login(site.guard)
        await assertKept(t, holder, request)
        const { changes } = shared.readLog()
        writer.link.before = (method, ...call) => {
          if (method === 'swap' && isEntryLost && call[0].includes(':revoked:')) {
            shared.entries.swap(...call)
            throw new Error('The answer was lost')
          }
          failLogWrites(method, ...call)
        }
        await t.rejects(site.guard.revoke(request), failure('UNAVAILABLE'))
        t.equal(events.includes('login.ended'), !isEntryLost)
        await eventually(() => writer.link.logWrites > 0)
        writer.link.before = () => {}
        await eventually(() => shared.readLog().changes !== changes)
        time.pass(50)
        await renew(site)
        await assertRefused(t, holder, request, 'TOKEN_REVOKED')
      })
    }
  }
)

t.test('the process that revokes refuses at once, even while it waits', async (t) => {
  const { holder, time } = await pairOfApps(t)
  const { request } = await login(holder.guard)
  await assertKept(t, holder, request)
  time.onWait = () => assertRefused(t, holder, request, 'TOKEN_REVOKED')
  await holder.guard.revoke(request)
  t.equal(time.waits.length, 1)
})

t.test('a writer waits for the longest lease in use, and no longer once that has gone', async (t) => {
  const time = holdTime(t)
  const shared = sharedEntries()
  const short = await leasedApp(t, shared, { lease: '10ms' })
  const long = await leasedApp(t, shared, { lease: '500ms' })
  const waitOfOne = async () => {
    await short.guard.revokeAll('ada')
    return time.waits.pop()
  }
  t.equal(await waitOfOne(), 551)
  await renew({ holder: long })
  t.equal(await waitOfOne(), 551)
  t.equal(await waitOfOne(), 12)
  t.notOk('former' in shared.readLog())
})

t.test('after the log was lost, revocations wait out the longest lease there can be, once', async (t) => {
  const { shared, time, guard } = await pairOfApps(t)
  shared.entries.swap(LOG, shared.entries.get([LOG])[0], null, 1)
  await guard.revokeAll('ada')
  await guard.revokeAll('ada')
  t.same(time.waits, [1101, 111])
})

t.test('a process that is far from the store gets its turn, however often a near one writes', async (t) => {
  const shared = sharedEntries()
  const [near, far] = [await leasedApp(t, shared, { lease: '1ms' }), await leasedApp(t, shared, { lease: '1ms' })]
  const nearOnes = []
  far.link.before = async (method, key) => {
    if (method !== 'swap' || key !== LOG) return
    nearOnes.push(near.guard.revokeAll('eve'))
    for (let turn = 0; turn < 6; turn++) await nextTurn()
  }
  await far.guard.revokeAll('ada')
  t.equal(far.link.logWrites, 3)
  await Promise.all(nearOnes)
  t.same(shared.entries.get([TURN]), [null])
})

t.test(
  'a writer that died in its turn holds the others up for a second, and a swap that never wins is a 503',
  async (t) => {
    const { shared, time, writer, guard } = await pairOfApps(t)
    shared.entries.swap(TURN, null, '#AAAAAAAA', 1000)
    await guard.revokeAll('ada')
    t.same(time.waits, [...Array(100).fill(10), 111])

    const { swap } = writer.link.store
    writer.link.store.swap = (key, ...rest) => key !== LOG && swap(key, ...rest)
    await t.rejects(guard.revokeAll('ada'), failure('UNAVAILABLE', /kept refusing/))
    writer.link.store.swap = swap
  }
)
