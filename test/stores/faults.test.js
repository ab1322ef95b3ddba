import { EventEmitter } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { memoryStore, postgresStore, redisStore } from 'fastify-gatehouse'
import t from 'tap'
import { fastForward } from '../support/clock.js'
import { each } from '../support/each.js'
import { never } from './timers.js'

const fakeRedis = (evaluate) => Object.assign(new EventEmitter(), { status: 'ready', connect() {}, eval: evaluate })

t.test('bad arguments throw at once, naming the cause', async (t) => {
  const refuses = (create, message) => t.throws(create, { code: 'GATEHOUSE_CONFIG', message })
  const [redis, db] = [fakeRedis(never), { query: never }]
  for (const client of each(t, [undefined, null, 'redis://localhost', {}, Promise.resolve(redis)])) {
    refuses(() => redisStore(client), /ioredis or a redis client/)
    refuses(() => postgresStore(client), /pg pool or PGlite/)
  }
  refuses(() => memoryStore({ max: 1 }), /unknown key "max"/)
  refuses(() => redisStore(redis, { table: 'a' }), /unknown key "table"/)
  refuses(() => postgresStore(db, { prefix: 'a' }), /unknown key "prefix"/)
  for (const options of each(t, [null, 'name', []])) {
    refuses(() => redisStore(redis, options), /must be an object/)
    refuses(() => postgresStore(db, options), /must be an object/)
  }
  for (const prefix of each(t, [null, 1])) refuses(() => redisStore(redis, { prefix }), /"prefix"/)
  for (const table of each(t, [null, 1, '', 'a.b.c', 'a.', '1a', 'a b', 'a"b', "a'b", 'a$$', 'a\n', 'a'.repeat(64)])) {
    refuses(() => postgresStore(db, { table }), /"table"/)
  }
})

t.test('a malformed answer is an error, never an absent entry', async (t) => {
  const replies = [undefined, null, 'OK', [], [undefined], new Array(1), [false], [7], [null, null], ['', '']]
  const rowLists = [undefined, [], [null], [{}], [{ value: 7 }], [{ value: null }, { value: null }]]
  const stores = [
    ...replies.map((reply) => redisStore(fakeRedis(async () => reply))),
    ...rowLists.map((rows) => postgresStore({ query: async () => ({ rows }) })),
    postgresStore({ query: async () => undefined })
  ]
  for (const store of each(t, stores)) {
    await t.rejects(store.get(['a']), /malformed/)
    await t.rejects(store.swap('a', null, '1', 1000), /malformed/)
    await t.rejects(store.increment('a', 1, 1000), /malformed/)
  }
})

t.test("a malformed answer to a token's keys is an error too", async (t) => {
  for (const value of each(t, [undefined, null, '', 'null', '[null,null]', '{"a":1}', {}])) {
    await t.rejects(postgresStore({ query: async () => ({ rows: [{ value }] }) }).get(['a', 'b']), /malformed/)
  }
})

t.test('one call that hangs for good does not stop the others', async (t) => {
  const store = postgresStore({
    query: async (_, values) => (values?.[0] === 'stuck' ? never() : { rows: [{ value: '1' }] })
  })
  const passTime = fastForward(t)
  store.swap('stuck', null, '1', 1000)
  await nextTurn()
  passTime(2100)
  t.equal(await store.swap('other', null, '1', 1000), true)
})

t.test('calls that a client forgets do not count against its next connection', async (t) => {
  const client = fakeRedis(never)
  const store = redisStore(client)
  for (let i = 0; i < 1000; i++) store.get(['a'])
  client.eval = async () => ['1']
  const waiting = store.get(['a'])
  t.equal(await Promise.race([waiting, nextTurn('held')]), 'held')
  client.emit('ready')
  t.strictSame(await waiting, ['1'])
})
