import { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import t from 'tap'
import { startPostgres, startRedis } from '../support/services.js'
import { idOf, testList } from '../tokens/logins/list.js'
import { startWorker, times } from './batches.js'
import { closeAfter } from './clients.js'

const SERVERS = {
  Redis: [
    startRedis,
    (t, url) => {
      const client = closeAfter(t, new Redis(url))
      return (name) => redisStore(client, { prefix: `${name}:` })
    }
  ],
  PostgreSQL: [
    startPostgres,
    (t, url) => {
      const pool = new pg.Pool({ connectionString: url })
      t.teardown(() => pool.end())
      return (table) => postgresStore(pool, { table })
    }
  ]
}

for (const [name, [startServer, connect]] of Object.entries(SERVERS)) {
  await t.test(`the list of logins on ${name}`, async (t) => {
    const server = await startServer()
    t.teardown(() => server.close())
    const [one, two] = await Promise.all([
      startWorker(t, 'logins-worker.js', server.url),
      startWorker(t, 'logins-worker.js', server.url)
    ])
    const inBoth = async (calls) => (await Promise.all([one(calls), two(calls)])).flat()
    const listed = async (sub) => (await one([['logins', sub]]))[0].map(({ id }) => id).sort()

    await t.test('100 logins at once in two processes are all listed', async (t) => {
      const pairs = await inBoth(times(50, ['issue', { sub: 'ada' }]))
      t.strictSame(await listed('ada'), pairs.map(idOf).sort())
    })

    await t.test('of 600 at once none is refused, and 100 are listed', async (t) => {
      const pairs = await inBoth(times(300, ['issue', { sub: 'crowd' }]))
      t.strictSame(
        pairs.filter((pair) => typeof pair === 'string'),
        []
      )
      t.equal((await listed('crowd')).length, 100)
    })

    await t.test('a login that is ended while it refreshes stays ended, and new ones stay listed', async (t) => {
      const pairs = await one(times(30, ['issue', { sub: 'bob' }]))
      const [ended, results] = await Promise.all([
        one(pairs.map((pair) => ['endLogin', 'bob', idOf(pair)])),
        two([...pairs.map((pair) => ['refresh', pair.refresh_token]), ...times(10, ['issue', { sub: 'bob' }])])
      ])
      t.strictSame(ended, times(30, true))
      t.strictSame(await listed('bob'), results.splice(30).map(idOf).sort())
      const tokens = [...pairs, ...results].flatMap((pair) => pair.access_token ?? [])
      const outcomes = await inBoth(tokens.map((token) => ['verify', token]))
      t.strictSame(new Set(outcomes), new Set(['GATEHOUSE_TOKEN_REVOKED']))
    })

    await t.test('with no grace period, a refresh token never works twice', async (t) => {
      for (const { refresh_token } of await one(times(20, ['issue', { sub: 'eve' }]))) {
        const results = await inBoth(times(5, ['refresh', refresh_token]))
        t.equal(results.filter((result) => result.access_token).length, 1)
      }
      t.strictSame(await listed('eve'), [])
    })

    await t.test('in one process', async (t) => {
      const makeStore = connect(t, server.url)
      let stores = 0
      testList(t, () => makeStore(`list_${stores++}`))
    })
  })
}
