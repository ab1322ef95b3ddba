import { postgresStore } from 'fastify-gatehouse'
import t from 'tap'
import { fastForward } from '../support/clock.js'
import { eventually } from '../support/eventually.js'
import { openPGlite } from '../support/pglite.js'
import { conformance } from './conformance.js'

const db = await openPGlite()
const countRows = async (table) => (await db.query(`SELECT count(*) FROM ${table}`)).rows[0].count

await t.test('conformance', (t) => conformance(t, () => postgresStore(db)))

await t.test('a first query that never answers does not shut the store for good', async (t) => {
  const passTime = fastForward(t)
  let calls = 0
  const query = (...args) => (calls++ === 0 ? new Promise(() => {}) : db.query(...args))
  const store = postgresStore({ query }, { table: 'after_a_hang' })
  store.ready()
  passTime(2100)
  t.strictSame(await store.get(['a']), [null])
})

await t.test('the table is gatehouse_store, or the given name as written', async (t) => {
  t.ok((await countRows('gatehouse_store')) > 0)
  await db.query('CREATE SCHEMA "Auth"')
  await postgresStore(db, { table: 'Auth.user' }).swap('a', null, '1', Infinity)
  t.equal(await countRows('"Auth"."user"'), 1)
})

await t.test('a failed creation is tried again by the next call', async (t) => {
  const store = postgresStore(db, { table: 'later.store' })
  await t.rejects(store.ready(), /schema "later" does not exist/)
  await t.rejects(store.get(['a']), /schema "later" does not exist/)
  await db.query('CREATE SCHEMA later')
  t.strictSame(await store.get(['a']), [null])
})

await t.test('a dropped table is an error, not an empty store', async (t) => {
  const store = postgresStore(db, { table: 'dropped' })
  await store.ready()
  await db.query('DROP TABLE dropped')
  await t.rejects(store.get(['a']), /does not exist/)
  await t.rejects(store.get(['a']), /does not exist/)
})

await t.test('each call is one statement', async (t) => {
  const query = t.captureFn((text, values) => db.query(text, values))
  const store = postgresStore({ query })
  await store.ready()
  const before = query.calls.length
  await store.get(['a', 'b'])
  await store.swap('a', null, '1', 1000)
  await store.increment('b', 1, 1000)
  t.equal(query.calls.length - before, 3)
})

await t.test("a write waits for the app's transaction to end, and outlives its rollback", async (t) => {
  const store = postgresStore(db)
  await store.ready()
  await db.query('BEGIN')
  const write = store.swap('after BEGIN', null, '1', 60_000)
  await db.query('SELECT 1')
  await db.query('ROLLBACK')
  t.equal(await write, true)

  // Each starts a few microtasks later than the last, so that some fall just before a write and some just after.
  const keys = Array.from({ length: 40 }, (_, delay) => `beside transaction() ${delay}`)
  for (const [delay, key] of keys.entries()) {
    const write = store.swap(key, null, '1', 60_000)
    for (let step = 0; step < delay; step++) await null
    await db.transaction((transaction) => transaction.rollback())
    await write
  }
  t.strictSame(new Set(await store.get(['after BEGIN', ...keys])), new Set(['1']))
})

await t.test("a write that cannot stay out of the app's transaction fails", async (t) => {
  const passTime = fastForward(t)
  const store = postgresStore(db)
  await store.ready()
  const begun = db.query('BEGIN')
  const overtaken = store.swap('overtaken', null, '1', 60_000)
  await begun
  const refused = t.rejects(overtaken, /transaction/)
  const waiting = t.rejects(store.swap('waiting', null, '1', 60_000), /keeps a transaction open/)
  await db.query('SELECT 1')
  passTime(2001)
  await Promise.all([refused, waiting])
  await db.query('ROLLBACK')
  await db.transaction(async (transaction) => t.throws(() => postgresStore(transaction), /not a transaction/))
})

await t.test('expired rows are cleared in batches, at the start and a minute after use', async (t) => {
  const first = postgresStore(db, { table: 'swept' })
  await first.swap('forever', null, '1', Infinity)
  await first.swap('live', null, '1', 3_600_000)
  const addExpired = () =>
    db.query(`INSERT INTO swept SELECT n, '', now() - interval '1s' FROM generate_series(1, 2500) n`)
  await addExpired()
  await postgresStore(db, { table: 'swept' }).ready()
  t.equal(await countRows('swept'), 1502)
  await eventually(async () => (await countRows('swept')) === 2)

  const store = postgresStore(db, { table: 'swept' })
  await store.ready()
  await addExpired()
  const timers = t.capture(globalThis, 'setTimeout', setTimeout)
  await store.get(['live'])
  const timer = timers().find(({ args }) => args[1] === 60_000)
  t.equal(timer.returned.hasRef(), false)
  timer.args[0]()
  await eventually(async () => (await countRows('swept')) === 2)
  t.strictSame(await store.get(['forever', 'live']), ['1', '1'])
})

await db.close()
