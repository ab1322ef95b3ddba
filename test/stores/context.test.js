// Apps with a database for each customer, which they take from an AsyncLocalStorage.
import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { PGlite } from '@electric-sql/pglite'
import { memoryStore, postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import t from 'tap'
import { assertRefused, buildApp, failure, guardedApp, send } from '../support/app.js'
import { each } from '../support/each.js'
import { never } from './timers.js'

const customer = new AsyncLocalStorage()
const METHODS = ['get', 'swap', 'increment']

/** The methods of a store that has the entries of each customer apart, and answers a turn later. */
function routedMethods() {
  const stores = { north: memoryStore(), south: memoryStore() }
  const route =
    (method) =>
    async (...args) => {
      const store = stores[customer.getStore()]
      await nextTurn()
      return store[method](...args)
    }
  return Object.fromEntries(METHODS.map((method) => [method, route(method)]))
}

/** A `query` that answers the store's reads, and says that everything is revoked in the south. */
async function routedQuery(text, values) {
  const entry = customer.getStore() === 'south' ? '1' : null
  await nextTurn()
  if (!text.includes('json')) return { rows: [{ value: '0' }] }
  const found = Array.isArray(values[0])
    ? values[0].map(() => entry)
    : Object.fromEntries(values.map((key) => [key, entry]))
  return { rows: [{ value: JSON.stringify(found) }] }
}

async function routedEval(_script, count) {
  const entry = customer.getStore() === 'south' ? '1' : null
  await nextTurn()
  return Array(count).fill(entry)
}

const stockStore = () => Object.assign(postgresStore(new pg.Pool()), { ready: undefined })
const readyRedis = (Class = Redis) => Object.assign(new Class({ lazyConnect: true }), { status: 'ready' })
const routedStore = () => postgresStore({ query: routedQuery })

class RoutedPool extends pg.Pool {
  query(...args) {
    return routedQuery(...args)
  }
}

class RoutedRedis extends Redis {
  sendCommand({ args }) {
    return routedEval(args[0], Number(args[1]))
  }
}

const shapes = {
  'a store of its own': () => ({ ...routedStore() }),
  'a copy of a built-in store': () => ({ ...stockStore(), get: routedStore().get }),
  'a built-in store with another get': () => Object.assign(stockStore(), { get: routedStore().get }),
  'an heir of a built-in store': () => Object.assign(Object.create(stockStore()), { get: routedStore().get }),
  'a Proxy around a built-in store': () => {
    const { get } = routedStore()
    return new Proxy(stockStore(), { get: (store, name) => (name === 'get' ? get : store[name]) })
  },
  'a memory store with another get': () => Object.assign(memoryStore(), { get: routedStore().get }),
  'an object with a query': routedStore,
  'an object whose pool needs a request': () =>
    postgresStore({
      query: routedQuery,
      get pool() {
        return customer.getStore().pool
      }
    }),
  'a subclass of a pool': () => postgresStore(new RoutedPool()),
  'a patched pool': () => postgresStore(Object.assign(new pg.Pool(), { query: routedQuery })),
  'a Proxy around a pool': () =>
    postgresStore(new Proxy(new pg.Pool(), { get: (pool, name) => (name === 'query' ? routedQuery : pool[name]) })),
  'a patched PGlite': () =>
    postgresStore(
      Object.assign(Object.create(PGlite.prototype, { ready: { value: true } }), {
        query: routedQuery,
        transaction() {},
        isInTransaction: () => false
      })
    ),
  'an object with an eval': () =>
    redisStore(Object.assign(new EventEmitter(), { status: 'ready', connect() {}, eval: routedEval })),
  'a subclass of a Redis client': () => redisStore(readyRedis(RoutedRedis)),
  'a patched Redis client': () => redisStore(Object.assign(readyRedis(), { eval: routedEval })),
  'a Proxy around a Redis client': () =>
    redisStore(new Proxy(readyRedis(), { get: (client, name) => (name === 'eval' ? routedEval : client[name]) }))
}

for (const [shape, createStore] of Object.entries(shapes)) {
  t.test(`${shape} is asked by each request itself`, async (t) => {
    const app = await guardedApp(t, { store: createStore() })
    await app.ready()
    const token = app.guard.sign({ sub: 'ada' })
    // More than PostgreSQL is handed at a time, so that some wait for their turn.
    const callers = Array.from({ length: 60 }, (_, index) => (index % 7 === 6 ? 'south' : 'north'))
    const answers = await Promise.all(callers.map((name) => customer.run(name, async () => await send(app, token))))
    t.strictSame(
      answers.map(({ statusCode }) => statusCode),
      callers.map((name) => (name === 'south' ? 401 : 200))
    )
    await customer.run('south', () => assertRefused(t, app, token, 'TOKEN_REVOKED'))
  })
}

t.test('a store, a pool or a client that a later plugin patches is batched no longer', async (t) => {
  const [builtIn, pool, client] = [stockStore(), new pg.Pool(), readyRedis()]
  for (const [store, patched, patch] of each(t, [
    [builtIn, builtIn, { get: routedStore().get }],
    [postgresStore(pool), pool, { query: routedQuery }],
    [redisStore(client), client, { eval: routedEval }]
  ])) {
    const app = await guardedApp(t, { store: Object.assign(store, { ready: undefined }) })
    await app.ready()
    Object.assign(patched, patch)
    const token = app.guard.sign({ sub: 'ada' })
    const ask = (name) => customer.run(name, async () => (await send(app, token)).statusCode)
    t.strictSame([await Promise.all(['north', 'south'].map(ask)), app.runs], [[200, 401], 1])
  }
})

t.test('a pool that could pick a schema for each request is not batched', async (t) => {
  class Client extends pg.Client {
    query() {}
  }
  for (const pool of each(t, [new pg.Pool({ Client }), new pg.Pool().on('acquire', () => {})])) {
    t.equal(postgresStore(pool).keysPerRead, 1)
  }
})

t.test('a real pool or client is batched, unless the app says otherwise', async (t) => {
  for (const store of each(t, [
    postgresStore(new pg.Pool({ max: '5' })),
    postgresStore(Object.create(PGlite.prototype)),
    redisStore(new Redis({ lazyConnect: true })),
    redisStore(new Redis.Cluster([], { lazyConnect: true }), { prefix: '{a}:' }),
    redisStore(createClient())
  ])) {
    t.equal(store.keysPerRead, 256)
    store.keysPerRead = 1
    t.equal({ ...store }.keysPerRead, 1)
  }
  t.equal(postgresStore(Object.assign(new pg.Pool(), { connect: never })).keysPerRead, 1)
})

t.test('logins at one moment are listed, and told to onEvent, each in the context of its own request', async (t) => {
  const told = []
  const onEvent = ({ loginId }) => told.push([loginId, customer.getStore()])
  const { guard } = await buildApp(t, { store: routedMethods(), listLogins: true, onEvent })
  const callers = ['north', 'north', 'south', 'north', 'south']
  await Promise.all(callers.map((device) => customer.run(device, () => guard.issue({ sub: 'ada' }, { device }))))
  for (const name of each(t, ['north', 'south'])) {
    const logins = await customer.run(name, () => guard.logins('ada'))
    t.strictSame(
      logins.map(({ device }) => device),
      callers.filter((caller) => caller === name)
    )
    t.strictSame(
      new Set(told.filter(([, context]) => context === name).map(([id]) => id)),
      new Set(logins.map(({ id }) => id))
    )
  }
})

t.test("one subject's list has a bounded queue, which one failure lets go at once", async (t) => {
  const memory = memoryStore()
  const pending = []
  let isDown = true
  const get = (keys) => (isDown ? new Promise((_resolve, reject) => pending.push(reject)) : memory.get(keys))
  const { guard } = await buildApp(t, { store: { ...memory, get }, listLogins: true, storeTimeout: 60 })
  const queued = Promise.allSettled(Array.from({ length: 1000 }, () => guard.issue({ sub: 'ada' })))
  await t.rejects(guard.issue({ sub: 'ada' }), failure('UNAVAILABLE', /Too many logins/))
  t.equal(pending.length, 1)
  pending.pop()(new Error('down'))
  await nextTurn()
  t.equal(pending.length, 999)
  for (const reject of pending) reject(new Error('down'))
  await queued
  isDown = false
  await guard.issue({ sub: 'ada' })
  t.equal((await guard.logins('ada')).length, 1)
})

t.test('on a store that asks for batches, a burst of logins shares its writes to the list', async (t) => {
  const memory = memoryStore()
  const swap = t.captureFn(memory.swap)
  const { guard } = await buildApp(t, { store: { ...memory, swap, keysPerRead: 100 }, listLogins: true })
  await Promise.all(Array.from({ length: 30 }, () => guard.issue({ sub: 'ada' })))
  t.equal((await guard.logins('ada')).length, 30)
  t.ok(swap.calls.filter(({ args }) => args[0].includes(':logins:')).length <= 2)
})
