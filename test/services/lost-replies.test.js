import { randomUUID } from 'node:crypto'
import { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import t from 'tap'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startPostgres, startRedis, startRedisCluster } from '../support/services.js'
import { closeAfter, clusterClients } from './clients.js'
import { startProxy } from './proxy.js'

const MINUTE = 60_000
/** The `pg` of test:lowest commits a statement only once it has the reply, so there the write does not happen. */
const commitsAfterReply = !('ref' in pg.Client.prototype)
const [redis, postgres, cluster] = await Promise.all([startRedis(), startPostgres(), startRedisCluster()])
t.teardown(() => Promise.all([redis.close(), postgres.close(), cluster.close()]))

const onRedis = (create) => [[redis], (t, proxies) => redisStore(closeAfter(t, create(proxies[0].url)))]
const onCluster = (create, options) => [
  cluster.nodes,
  (t, proxies) => redisStore(closeAfter(t, create(cluster, proxies, options)))
]

const setups = {
  ioredis: onRedis((url) => new Redis(url)),
  'ioredis, auto-pipelining': onRedis((url) => new Redis(url, { enableAutoPipelining: true })),
  redis: onRedis((url) => createClient({ url })),
  'an ioredis cluster': onCluster(clusterClients.ioredis),
  'an ioredis cluster, auto-pipelining': onCluster(clusterClients.ioredis, { enableAutoPipelining: true }),
  'an ioredis cluster whose nodes reconnect': onCluster(clusterClients.ioredis, { clusterNodeRetryStrategy: () => 10 }),
  ...(clusterClients.redis && { 'a redis cluster': onCluster(clusterClients.redis) }),
  pg: [
    [postgres],
    (t, proxies) => {
      const pool = new pg.Pool({ connectionString: proxies[0].url })
      t.teardown(() => pool.end())
      return postgresStore(pool)
    }
  ]
}

for (const [name, [servers, createStore]] of Object.entries(setups)) {
  t.test(`on ${name}, a write whose reply is lost happens once, and fails as unknown`, async (t) => {
    const proxies = await Promise.all(servers.map(({ url }) => startProxy(t, url)))
    const store = createStore(t, proxies)
    const read = async (key) => (await eventually(() => store.get([key])))[0]
    for (const [what, before, write, after] of each(t, [
      ['an increment', null, (key) => store.increment(key, 1, MINUTE), '1'],
      ['a creation', null, (key) => store.swap(key, null, 'new', MINUTE), 'new'],
      ['a change', 'old', (key) => store.swap(key, 'old', 'new', MINUTE), 'new'],
      ['a deletion', 'old', (key) => store.swap(key, 'old', null, MINUTE), null]
    ])) {
      const key = randomUUID()
      await read(key)
      await store.swap(key, null, before, MINUTE)
      for (const proxy of proxies) proxy.loseReplyTo(key)
      await t.rejects(write(key), Error, what)
      for (const proxy of proxies) proxy.loseReplyTo(undefined)
      t.equal(await read(key), name === 'pg' && commitsAfterReply ? before : after, what)
    }
  })
}
