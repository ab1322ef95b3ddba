// A returning API key beside a returning JWT, on each store. The JWT's app has no API keys.
import Fastify from 'fastify'
import gatehouse, { memoryStore, postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { startPostgres, startRedis } from '../test/support/services.js'
import { pinDatabase } from './support/cores.js'
import { medianRate, printTable, race, ratio } from './support/rounds.js'
import { BURST, keysFor, RETURNING_TOKENS, returningRequests } from './support/workload.js'

const STORES = ['memory', 'Redis', 'PostgreSQL']

/** Makes the keys once, and gives their entries too, so that every store can hold the same ones. */
async function makeKeys(keys) {
  const [inner, entries] = [memoryStore(), new Map()]
  const swap = (key, expected, value, ttl) => entries.set(key, value) && inner.swap(key, expected, value, ttl)
  const { guard } = await Fastify().register(gatehouse, {
    ...keys,
    store: { ...inner, swap },
    apiKeys: { prefix: 'acme' }
  })
  const requests = []
  for (let owner = 1; owner <= RETURNING_TOKENS; owner++) {
    const { key } = await guard.apiKeys.create({ owner, name: 'CI', scopes: ['read'], roles: ['member'] })
    requests.push(
      Buffer.from(`GET /users/${owner} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${key}\r\n\r\n`)
    )
  }
  return {
    entries: [...entries],
    burst: Array.from({ length: BURST }, (_, index) => requests[index % requests.length])
  }
}

async function fill({ redis, postgres, entries }) {
  const [client, pool] = [new Redis(redis), new pg.Pool({ connectionString: postgres })]
  for (const store of [redisStore(client), postgresStore(pool)]) {
    await store.ready()
    for (const [key, value] of entries) await store.swap(key, null, value, Infinity)
  }
  await pool.query('ANALYZE gatehouse_store')
  await Promise.all([client.quit(), pool.end()])
}

const [redis, postgres] = [await startRedis(), await startPostgres()]
try {
  for (const database of [redis, postgres]) database.pids().forEach(pinDatabase)
  const keys = keysFor('HS256')
  const { entries, burst } = await makeKeys(keys)
  const settings = { keys, entries, module: './key-contenders.js', redis: redis.url, postgres: postgres.url }
  await fill(settings)
  const bursts = { JWT: await returningRequests(keys), key: burst }
  const names = STORES.flatMap((store) => [`${store}, JWT`, `${store}, key`])
  const measure = (contender) => contender.burst(bursts[contender.name.split(', ')[1]])
  const rounds = await race(names, settings, () => {}, measure)
  printTable(
    'API keys',
    ['Store', 'A key against a JWT', 'Keys per CPU second', 'JWTs per CPU second'],
    STORES.map((store) => {
      const [key, jwt] = [rounds[`${store}, key`], rounds[`${store}, JWT`]]
      return [store, ratio(key, jwt), medianRate(key), medianRate(jwt)]
    })
  )
} finally {
  await Promise.all([redis.close(), postgres.close()])
}
