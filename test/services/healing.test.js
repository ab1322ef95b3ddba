// Every client has its default settings. The cases run side by side, since each waits for real sockets to be given up.
import { setTimeout as sleep } from 'node:timers/promises'
import { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import t from 'tap'
import { assertAllowed, assertRefused, failure, guardedApp, send } from '../support/app.js'
import { eventually } from '../support/eventually.js'
import { findFreePort, startPostgres, startRedis, startRedisCluster } from '../support/services.js'
import { closeAfter, clusterClients } from './clients.js'
import { startProxy } from './proxy.js'

const PROMISED_MS = 30_000
const canDropHandshake = '_resetDesyncedConnection' in createClient()
const [redis, postgres, cluster] = await Promise.all([startRedis(), startPostgres(), startRedisCluster()])
t.teardown(() => Promise.all([redis.close(), postgres.close(), cluster.close()]))

async function onRedis(t, create) {
  const proxy = await startProxy(t, redis.url)
  return { proxies: [proxy], store: redisStore(closeAfter(t, create(proxy.url))) }
}

async function onCluster(t, create) {
  const proxies = await Promise.all(cluster.nodes.map(({ url }) => startProxy(t, url)))
  return { proxies, store: redisStore(closeAfter(t, create(cluster, proxies))) }
}

async function onPostgres(t, max) {
  const proxy = await startProxy(t, postgres.url)
  const pool = new pg.Pool({ connectionString: proxy.url, max })
  await Promise.all(Array.from({ length: max }, () => pool.query('SELECT 1')))
  t.teardown(() => void pool.end())
  return { proxies: [proxy], pool, store: postgresStore(pool) }
}

const setups = {
  ioredis: (t) => onRedis(t, (url) => new Redis(url)),
  'ioredis with a commandTimeout': (t) => onRedis(t, (url) => new Redis(url, { commandTimeout: 1000 })),
  redis: (t) => onRedis(t, (url) => createClient({ url })),
  'an ioredis cluster': (t) => onCluster(t, clusterClients.ioredis),
  ...(clusterClients.redis && { 'a redis cluster': (t) => onCluster(t, clusterClients.redis) }),
  'a pool of 1': (t) => onPostgres(t, 1),
  'a pool of 10': (t) => onPostgres(t, 10)
}

const faults = {
  async 'open connections go silent'(proxies, knock) {
    for (const proxy of proxies) proxy.silence()
    await knock()
  },
  async 'new connections hang in their handshake'(proxies, knock) {
    for (const proxy of proxies) proxy.swallow(true)
    for (const proxy of proxies) proxy.cutAll()
    await knock()
    for (const proxy of proxies) proxy.swallow(false)
  }
}

async function assertHeals(t, store, breakIt) {
  const app = await guardedApp(t, { store })
  // Enough of them to reach every node of a cluster.
  const tokens = Array.from({ length: 20 }, (_, user) => app.guard.sign({ sub: `user${user}` }))
  const revoked = app.guard.sign({ sub: 'ada' })
  await eventually(() => app.guard.revoke(revoked).then(() => true))
  const statuses = () => Promise.all(tokens.map(async (token) => (await send(app, token)).statusCode))
  const allServed = async () => (await statuses()).every((status) => status === 200)
  await eventually(allServed)
  await breakIt(async () => {
    const runs = app.runs
    // Over several turns, so that they take up every connection of a pool.
    const answers = await Promise.all(tokens.map((token, index) => sleep(index * 20).then(() => send(app, token))))
    t.same([new Set(answers.map(({ statusCode }) => statusCode)), app.runs], [new Set([503]), runs])
  })
  t.ok(await eventually(allServed, PROMISED_MS))
  await assertRefused(t, app, revoked, 'TOKEN_REVOKED')
}

t.jobs = 20

for (const [name, setUp] of Object.entries(setups)) {
  for (const [fault, cause] of Object.entries(faults)) {
    const cannotHeal = /\bredis/.test(name) && fault.includes('handshake') && !canDropHandshake
    t.test(`service returns on ${name} after ${fault}`, { skip: cannotHeal && 'it needs redis 6.4' }, async (t) => {
      const { proxies, store } = await setUp(t)
      await assertHeals(t, store, (knock) => cause(proxies, knock))
    })
  }
}

const connectors = { ioredis: (url) => new Redis(url), redis: (url) => createClient({ url }) }
for (const [name, create] of Object.entries(connectors)) {
  for (const traffic of ['reads', 'writes']) {
    t.test(`${name} follows a failover that leaves it on a replica, with only ${traffic}`, async (t) => {
      const servers = await Promise.all([startRedis(), startRedis()])
      const [former, next] = servers
      const proxy = await startProxy(t, former.url)
      const app = await guardedApp(t, { store: redisStore(closeAfter(t, create(proxy.url))) })
      const elsewhere = await guardedApp(t, { store: redisStore(closeAfter(t, create(next.url))) })
      const admin = closeAfter(t, new Redis(former.url))
      const token = app.guard.sign({ sub: 'ada' })
      if (traffic === 'reads') await assertAllowed(t, app, token)
      else await app.guard.issue({ sub: 'bob' })
      // It never reaches its new primary, and so never learns of the revocation.
      await admin.replicaof('127.0.0.1', await findFreePort())
      proxy.moveTo(next.url)
      await elsewhere.guard.revoke(token)
      if (traffic === 'reads') await assertRefused(t, app, token, 'UNAVAILABLE')
      else await t.rejects(app.guard.issue({ sub: 'bob' }), failure('UNAVAILABLE'))
      if (traffic === 'writes') await eventually(() => app.guard.issue({ sub: 'bob' }), PROMISED_MS)
      await eventually(async () => (await send(app, token)).statusCode === 401, PROMISED_MS)
      await assertRefused(t, app, token, 'TOKEN_REVOKED')
      await Promise.all(servers.map((server) => server.close()))
    })
  }
}

t.test("service returns when the app's own queries hold the whole pool, on connections gone silent", async (t) => {
  const { proxies, pool, store } = await onPostgres(t, 2)
  await assertHeals(t, store, async (knock) => {
    proxies[0].silence()
    for (let query = 0; query < 2; query++) pool.query('SELECT 1').catch(() => {})
    await knock()
  })
  t.same([pool.totalCount, pool.options.max], [3, 2], 'with one connection more')
})
