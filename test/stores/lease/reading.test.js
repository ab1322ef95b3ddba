import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { assertAllowed, assertRefused, failure, foreignToken } from '../../support/app.js'
import { each } from '../../support/each.js'
import { never } from '../timers.js'
import { holdTime, keepBusy, LOG, leasedApp, readsOf, sharedEntries } from './support.js'

async function holder(t, options) {
  const time = holdTime(t)
  const shared = sharedEntries()
  const app = await leasedApp(t, shared, { lease: '1s', ...options })
  const token = app.guard.sign({ sub: 'ada' })
  await assertAllowed(t, app, token)
  return { time, shared, app, token, use: () => app.guard.verify(token) }
}

const outage = () => {
  throw new Error('The connection was cut')
}

t.test('a token that returns within the lease passes at once, and asks the store nothing', async (t) => {
  const time = holdTime(t)
  const app = await leasedApp(t, sharedEntries(), { lease: '1s' })
  let isSameTick = false
  const onRequest = (_request, _reply, done) => {
    done()
    isSameTick = app.runs > 0
  }
  app.get('/timed', { onRequest: [onRequest, app.guard.protect(true)] }, app.handler)
  const token = app.guard.sign({ sub: 'ada' })
  t.equal((await readsOf(app, () => app.guard.verify(token))).length, 2)
  time.pass(499)
  t.same(await readsOf(app, () => assertAllowed(t, app, { url: '/timed', token })), [])
  t.ok(isSameTick)
  t.equal(app.link.logReads, 1, 'the read at the start')
})

t.test('the lease is renewed ahead of time by one read, and only while requests come', async (t) => {
  const { time, app, use } = await holder(t)
  t.same(await readsOf(app, () => keepBusy(time, 5000, 100, use)), [])
  t.same([app.link.logReads, app.link.logWrites], [11, 1])
  await keepBusy(time, 5000, 100, () => {})
  t.equal(app.link.logReads, 11)
  t.equal((await readsOf(app, use)).length, 2, 'a lease that has ended is not used')
  t.same(await readsOf(app, use), [], 'and the next request has a new one')
})

t.test('a store that fails or is silent is trusted to the end of the lease, and then it is 503', async (t) => {
  for (const before of each(t, [outage, never])) {
    await t.test(before.name, async (t) => {
      const { time, app, token } = await holder(t, { storeTimeout: '30ms' })
      app.link.before = before
      time.pass(999)
      for (let count = 0; count < 3; count++) await assertAllowed(t, app, token)
      await nextTurn()
      t.equal(app.link.logReads, 2, 'one renewal was tried')
      time.pass(1)
      await assertRefused(t, app, token, 'UNAVAILABLE')
      app.link.before = () => {}
      await assertAllowed(t, app, token)
    })
  }
})

t.test('a silent store gets one renewal at a time', async (t) => {
  const { time, app, use } = await holder(t, { storeTimeout: '200ms' })
  app.link.before = (_method, keys) => keys.includes(LOG) && never()
  time.pass(600)
  await use()
  await nextTurn()
  await keepBusy(time, 3000, 600, use)
  t.equal(app.link.logReads, 2)
})

t.test('a revocation by a process without the option takes at most 30 seconds', async (t) => {
  const { time, shared, app, token, use } = await holder(t)
  const other = await leasedApp(t, shared, { lease: undefined })
  await other.guard.revoke(token)
  t.same([other.link.logReads, other.link.logWrites, time.waits], [0, 0, []])
  await keepBusy(time, 20_000, 250, use)
  await keepBusy(time, 9750, 250, () => use().catch(() => {}))
  time.pass(250)
  await assertRefused(t, app, token, 'TOKEN_REVOKED')
})

t.test('the shortest lease only logs, so it is safe beside processes with a longer one or none', async (t) => {
  const { shared, app: long, token } = await holder(t)
  const short = await leasedApp(t, shared, { lease: '1ms' })
  const other = await leasedApp(t, shared, { lease: undefined })
  const own = short.guard.sign({ sub: 'bob' })
  for (let round = 0; round < 3; round++) await assertAllowed(t, short, own)
  await other.guard.revoke(own)
  await assertRefused(t, short, own, 'TOKEN_REVOKED')
  await short.guard.revoke(token)
  await assertRefused(t, long, token, 'TOKEN_REVOKED')
})

t.test('a steady stream of logouts leaves the other answers in place', async (t) => {
  const { time, shared, app, use } = await holder(t)
  const other = await leasedApp(t, shared, { lease: '1s' })
  const logouts = []
  const logOutMany = () => {
    for (let count = 0; count < 100; count++) logouts.push(other.guard.revokeAll(`user-${logouts.length}`))
    return use()
  }
  let endWaits
  const waitsEnded = new Promise((resolve) => {
    endWaits = resolve
  })
  time.onWait = () => waitsEnded
  t.same(await readsOf(app, () => keepBusy(time, 6000, 200, logOutMany)), [])
  endWaits()
  await Promise.all(logouts)
  t.equal(shared.readLog().changes.length, 8192, 'the log is bounded')
  t.ok(other.link.logWrites <= 60, 'revocations that come together share a write')
})

t.test('a gap in the log, or a log that is lost or damaged, drops the whole copy', async (t) => {
  const replace = (next) => async (shared) => shared.entries.swap(LOG, shared.entries.get([LOG])[0], next, Infinity)
  const faults = {
    async gap(shared, t) {
      const other = await leasedApp(t, shared, { lease: '1s' })
      await Promise.all(Array.from({ length: 1300 }, (_, user) => other.guard.revokeAll(`user-${user}`)))
    },
    lost: replace(null),
    'not JSON': replace('{'),
    'no mark': replace('{"lease":1000,"changes":""}'),
    'a lease too long': (shared) => replace(JSON.stringify({ ...shared.readLog(), lease: 1e9 }))(shared),
    'a damaged former lease': (shared) => replace(JSON.stringify({ ...shared.readLog(), former: { lease: 5 } }))(shared)
  }
  for (const [name, fault] of Object.entries(faults)) {
    await t.test(name, async (t) => {
      const { time, shared, app, use } = await holder(t)
      await fault(shared, t)
      const stranger = () => app.guard.verify(app.guard.sign({ sub: 'eve' }))
      await keepBusy(time, 500, 500, stranger)
      t.equal((await readsOf(app, use)).length, 2)
      t.same(await readsOf(app, use), [], 'and a new lease runs')
    })
  }
})

t.test('a flood of new tokens, used once or twice, does not push out a returning one', async (t) => {
  const { time, app, use } = await holder(t, { cacheSize: 0 })
  const signMany = (count) => Array.from({ length: count }, () => app.guard.sign({}))
  const useAll = (tokens) => Promise.all(tokens.map((token) => app.guard.verify(token)))
  await use()
  const [early, ...flood] = signMany(10_050)
  await useAll([early])
  for (let start = 0; start < flood.length; start += 50) {
    for (let round = 0; round < 2; round++) await useAll(flood.slice(start, start + 50))
  }
  t.same(await readsOf(app, use), [])

  await keepBusy(time, 60_000, 400, use)
  const [late] = signMany(1)
  for (let round = 0; round < 2; round++) await useAll([late])
  await useAll(signMany(10_001))
  t.same(await readsOf(app, () => useAll([late])), [], 'the places of those that stopped coming are free again')
  t.same(await readsOf(app, use), [])
})

t.test("an answer is never taken for another subject's token of the same id", async (t) => {
  const { app } = await holder(t)
  const [good, cutOff] = await Promise.all(['bob', 'eve'].map((sub) => foreignToken({ sub, jti: 'one' })))
  await app.guard.revokeAll('eve')
  for (let round = 0; round < 3; round++) await assertAllowed(t, app, good)
  await assertRefused(t, app, cutOff, 'TOKEN_REVOKED')
})

t.test('isRevoked is still asked on each use', async (t) => {
  let isBlocked = false
  const { app, token } = await holder(t, { isRevoked: () => isBlocked })
  await assertAllowed(t, app, token)
  isBlocked = true
  await assertRefused(t, app, token, 'TOKEN_REVOKED')
})

t.test('refresh tokens and renewals always go to the store', async (t) => {
  const { shared, app } = await holder(t, { lifespan: 5 })
  const other = await leasedApp(t, shared, { lease: undefined })
  const pair = await app.guard.issue({ sub: 'bob' })
  const renewable = app.guard.sign({ sub: 'bob' }, { renewable: true })
  for (let round = 0; round < 2; round++) {
    await app.guard.verify(pair.refresh_token, { type: 'refresh' })
    await app.guard.verify(renewable)
  }
  await other.guard.revokeAll('bob')
  await t.resolves(app.guard.verify(renewable), 'the lease has not heard of it')
  await t.rejects(app.guard.refresh(pair.refresh_token), failure('TOKEN_REVOKED'))
  await t.rejects(app.guard.renew(renewable), failure('TOKEN_REVOKED'))
})

t.test('a store that stops asking for batches is read on each use', async (t) => {
  const { time, app, use } = await holder(t)
  app.link.store.keysPerRead = 1
  time.pass(1000)
  t.equal((await readsOf(app, () => keepBusy(time, 300, 100, use))).length, 6)
  t.equal(app.link.logReads, 1)
})
