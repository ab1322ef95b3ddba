import { once } from 'node:events'
import { connect } from 'node:http2'
import { postgresStore, redisStore } from 'fastify-gatehouse'
import { Redis } from 'ioredis'
import pg from 'pg'
import t from 'tap'
import { bearer, buildApp } from '../support/app.js'
import { eventually } from '../support/eventually.js'
import { startPostgres, startRedis } from '../support/services.js'

const CONNECTIONS = 10_000

/** Each gives a store, and a function that counts the calls which have reached the database's client so far. */
const stores = {
  async Redis(t) {
    const server = await startRedis()
    const client = new Redis(server.url)
    t.teardown(() => client.quit().then(server.close))
    const countCalls = async () => {
      const counts = (await client.info('commandstats')).matchAll(/cmdstat_(?:eval\w*|mget):calls=(\d+)/g)
      return [...counts].reduce((sum, [, calls]) => sum + Number(calls), 0)
    }
    return [redisStore(client), countCalls]
  },
  async PostgreSQL(t) {
    const server = await startPostgres()
    const pool = new pg.Pool({ connectionString: server.url })
    t.teardown(() => pool.end().then(server.close))
    let calls = 0
    pool.on('release', () => calls++)
    return [postgresStore(pool), () => calls]
  }
}

for (const [name, create] of Object.entries(stores)) {
  await t.test(`10,000 watched connections that began apart share their reads of ${name}`, async (t) => {
    const [store, countCalls] = await create(t)
    const app = await buildApp(t, { store, storeTimeout: '20s' }, { http2: true })
    let [checks, ended] = [0, 0]
    const guard = { rule: () => ++checks > 0, watch: '2s' }
    app.get('/', { config: { guard } }, (_request, reply) => {
      reply.raw.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n')
    })
    const url = await app.listen({ port: 0, host: '127.0.0.1' })
    const sessions = Array.from({ length: 10 }, () => connect(url))
    const open = (user) => {
      const stream = sessions[user % 10].request(bearer(app.guard.sign({ sub: `user${user}` })))
      return once(stream.on('close', () => ended++).resume(), 'response')
    }
    for (let user = 0; user < CONNECTIONS; ) await Promise.all(Array.from({ length: 10 }, () => open(user++)))

    const before = { calls: await countCalls(), checks, cpu: process.cpuUsage() }
    await eventually(() => checks >= before.checks + 2 * CONNECTIONS)
    const rounds = (checks - before.checks) / CONNECTIONS
    const calls = Math.round(((await countCalls()) - before.calls) / rounds)
    const { user, system } = process.cpuUsage(before.cpu)
    t.ok(
      calls > 0 && calls < 200,
      `${calls} calls and ${Math.round((user + system) / 1000 / rounds)} ms of CPU a round`
    )

    await app.guard.revokeAll('user7')
    await eventually(() => ended > 0)
    t.equal(ended, 1)
    await app.close()
  })
}
