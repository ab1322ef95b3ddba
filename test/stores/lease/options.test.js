import { memoryStore, postgresStore } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, failure, guardedApp } from '../../support/app.js'
import { each } from '../../support/each.js'
import { openPGlite } from '../../support/pglite.js'
import { leasedApp, sharedEntries } from './support.js'

t.test('a lease that makes no sense stops the start', async (t) => {
  const leases = [0, '0ms', -1, 0.0001, 100, '1001ms', '2s', { minutes: 1 }, 'soon', '', true, false, null, Number.NaN]
  for (const lease of each(t, leases)) {
    await t.rejects(leasedApp(t, sharedEntries(), { lease }), failure('CONFIG', /lease must be/))
  }
})

t.test('a lease is any duration from a millisecond to a second', async (t) => {
  const leases = [
    ['1ms', 1],
    [0.1, 100],
    [{ milliseconds: 250 }, 250],
    ['1s', 1000]
  ]
  for (const [lease, milliseconds] of each(t, leases)) {
    const shared = sharedEntries()
    await leasedApp(t, shared, { lease })
    t.equal(shared.readLog().lease, milliseconds)
  }
})

t.test('a store that might depend on the request stops the start', async (t) => {
  const db = await openPGlite()
  t.teardown(() => db.close())
  const { store } = sharedEntries().connect()
  const stores = {
    none: undefined,
    memory: memoryStore(),
    'without keysPerRead': { ...store, keysPerRead: undefined },
    'one key a read': { ...store, keysPerRead: 1 },
    proxied: new Proxy(store, {}),
    'a copy': { ...postgresStore(db) },
    'a proxied built-in': new Proxy(postgresStore(db), {}),
    'with another get': Object.assign(postgresStore(db), { get: store.get }),
    'told not to batch': Object.assign(postgresStore(db), { keysPerRead: 1 }),
    'on a wrapped client': postgresStore({ query: (...call) => db.query(...call) })
  }
  for (const name of each(t, Object.keys(stores))) {
    await t.rejects(
      buildApp(t, { store: stores[name], lease: '20ms' }),
      failure('CONFIG', /lease needs a shared store/)
    )
  }

  const app = await guardedApp(t, { store: postgresStore(db), lease: '20ms' })
  const token = app.guard.sign({ sub: 'ada' })
  for (let round = 0; round < 3; round++) await assertAllowed(t, app, token, 'PGlite itself will do')
  await app.guard.revoke(token)
  await assertRefused(t, app, token, 'TOKEN_REVOKED')

  const patchedLater = await buildApp(t, { store: postgresStore(db), lease: '20ms' })
  t.intercept(db, 'query', { value: db.query.bind(db) })
  await t.rejects(patchedLater.ready(), failure('CONFIG', /lease needs a shared store/))
})

t.test('a store that is down does not stop the start', async (t) => {
  const link = sharedEntries().connect()
  link.before = () => Promise.reject(new Error('The connection was refused'))
  const app = await guardedApp(t, { store: link.store, lease: '20ms' })
  const token = app.guard.sign({ sub: 'ada' })
  await assertRefused(t, app, token, 'UNAVAILABLE')
  link.before = () => {}
  await assertAllowed(t, app, token)
})
