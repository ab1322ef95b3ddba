import { postgresStore } from 'fastify-gatehouse'
import pg from 'pg'
import t from 'tap'
import { conformance } from '../stores/conformance.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startPostgres } from '../support/services.js'
import { outages } from './outages.js'

const server = await startPostgres()

function openPool(t, user = 'postgres', options = {}) {
  const pool = new pg.Pool({ connectionString: server.url.replace('postgres@', `${user}@`), ...options })
  t.teardown(() => pool.end())
  return pool
}

await t.test('conformance', (t) => conformance(t, () => postgresStore(openPool(t))))

await t.test('conformance, prepared', (t) => conformance(t, () => postgresStore(openPool(t), { prepare: true })))

await t.test('many may create the table at once', async (t) => {
  const pools = Array.from({ length: 8 }, () => openPool(t))
  for (let round = 0; round < 10; round++) {
    const table = `raced_${round}`
    await Promise.all(pools.map((pool) => postgresStore(pool, { table }).ready()))
    const indexes = await pools[0].query('SELECT FROM pg_indexes WHERE tablename = $1', [table])
    t.equal(indexes.rowCount, 2)
  }
})

await t.test('a role that may not create works once the table is there', async (t) => {
  const admin = openPool(t)
  await admin.query('CREATE ROLE app LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC')
  const store = postgresStore(openPool(t, 'app'), { table: 'granted' })
  await t.rejects(store.ready(), /permission denied/)
  await postgresStore(admin, { table: 'granted' }).ready()
  await admin.query('GRANT SELECT, INSERT, UPDATE, DELETE ON granted TO app')
  t.equal(await store.swap('a', null, '1', Infinity), true)
})

await t.test('a sweep spares a row that is being revived', async (t) => {
  const pool = openPool(t)
  await postgresStore(pool, { table: 'revived' }).ready()
  await pool.query(`INSERT INTO revived VALUES ('a', 'old', '2000-01-01'), ('b', 'old', '2000-01-01')`)
  const writer = await pool.connect()
  await writer.query(`BEGIN; UPDATE revived SET value = 'new', expires_at = 'infinity' WHERE key = 'a'`)
  await postgresStore(pool, { table: 'revived' }).ready()
  await writer.query('COMMIT')
  writer.release()
  t.strictSame((await pool.query('SELECT key, value FROM revived')).rows, [{ key: 'a', value: 'new' }])
})

await t.test("expiry goes by the database's clock", async (t) => {
  const store = postgresStore(openPool(t))
  const { now } = Date
  let skew = -3_600_000
  t.capture(Date, 'now', () => now() + skew)
  await store.swap('skewed', null, '1', 60_000)
  skew = 3_600_000
  t.strictSame(await store.get(['skewed']), ['1'])
})

await t.test('the table of format 1 is read and written as it is, so that releases can share it', async (t) => {
  const pool = openPool(t)
  await pool.query(`
    CREATE TABLE shared (key text COLLATE "C" PRIMARY KEY, value text NOT NULL, expires_at timestamptz NOT NULL);
    INSERT INTO shared VALUES ('v1:cutoff:local:ada', '1700000000000', 'infinity')`)
  const store = postgresStore(pool, { table: 'shared' })
  t.strictSame(await store.get(['v1:cutoff:local:ada']), ['1700000000000'])
  await store.swap('v1:cutoff:local:ada', '1700000000000', '1800000000000', Infinity)
  await store.increment('v1:count:ip:a', 2, Infinity)
  t.strictSame((await pool.query('SELECT * FROM shared ORDER BY key')).rows, [
    { key: 'v1:count:ip:a', value: '2', expires_at: Infinity },
    { key: 'v1:cutoff:local:ada', value: '1800000000000', expires_at: Infinity }
  ])
})

await t.test('a single client is refused, connected or not', async (t) => {
  const checkedOut = await openPool(t).connect()
  for (const client of each(t, [new pg.Client(server.url), checkedOut])) {
    t.throws(() => postgresStore(client), { code: 'GATEHOUSE_CONFIG', message: /pg\.Pool/ })
  }
  checkedOut.release()
})

const shapes = {
  'a pool': [2, (pool) => pool],
  'a pool whose max is text': ['2', (pool) => pool],
  'a wrapper that names its pool': [2, (pool) => ({ pool, query: (text, values) => pool.query(text, values) })]
}
for (const [index, [shape, [max, wrap]]] of Object.entries(shapes).entries()) {
  await t.test(
    `a transaction that the app left open in ${shape} takes in no write, and is not disturbed`,
    async (t) => {
      const pool = openPool(t, 'postgres', { max })
      await pool.query('BEGIN')
      await pool.query("SET LOCAL application_name = 'in a transaction'")
      const store = postgresStore(wrap(pool), { table: `apart_${index}` })
      t.equal(await store.swap('a', null, '1', Infinity), true)
      const inTransaction = await pool.connect()
      t.match((await inTransaction.query('SHOW application_name')).rows, [{ application_name: 'in a transaction' }])
      const other = await pool.connect()
      inTransaction.release()
      await t.rejects(store.swap('b', null, '1', Infinity), /inside a transaction/)
      await pool.query('ROLLBACK')
      other.release()
      t.strictSame(await store.get(['a', 'b']), ['1', null])
    }
  )
}

await t.test('outages', (t) => outages(t, server, postgresStore(openPool(t)), { maxSent: 32 }))

await t.test('starting while the server is down', async (t) => {
  await server.stop()
  const store = postgresStore(openPool(t), { table: 'late_start' })
  await t.rejects(store.ready(), { code: 'ECONNREFUSED' })
  await server.start()
  t.strictSame(await eventually(() => store.get(['a'])), [null])
})

await server.close()
