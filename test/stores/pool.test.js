// A real pg.Pool of stand-in connections, on a mock clock. test/services/ has the same faults on a real server.
import { EventEmitter } from 'node:events'
import { postgresStore } from 'fastify-gatehouse'
import pg from 'pg'
import t from 'tap'
import { each } from '../support/each.js'
import { mockTimeouts } from './timers.js'

/** `wrap` gives what the store is handed. With `isOld`, the clients lack what `pg` 8.21 added. */
async function setUp(t, max, { wrap = (pool) => pool, isOld = false } = {}) {
  const world = { connections: [], hangsInHandshake: false, statements: [] }
  class Client extends EventEmitter {
    _queryable = true
    _connected = false
    status = 'I'
    connect(done) {
      world.connections.push(this)
      const stream = { destroy: () => done(new Error('Connection terminated')) }
      this.connection = Object.assign(new EventEmitter(), { stream })
      this._connected = !world.hangsInHandshake
      if (this._connected) queueMicrotask(done)
    }
    query(statement, values, done = () => {}) {
      this.status = this.queuedStatus ?? this.status
      if (statement !== '') world.statements.push({ key: values?.[0], status: this.status, name: statement.name })
      if (this.isSilent) return new Promise(() => {})
      this.connection.emit('readyForQuery', { status: this.status })
      const answer = { rows: [{ value: values?.length === 3 && values[2] !== 1000 ? '{}' : '1' }] }
      queueMicrotask(() => done(null, answer))
      return Promise.resolve(answer)
    }
    getTransactionStatus() {
      return this.status
    }
    end(done) {
      done()
    }
  }
  if (isOld) delete Client.prototype.getTransactionStatus
  const tick = mockTimeouts(t)
  const pool = new pg.Pool({ Client, max, idleTimeoutMillis: 0 })
  const store = postgresStore(wrap(pool))
  await store.ready()
  return Object.assign(world, { tick, pool, write: (key) => store.swap(key, null, '1', 1000) })
}

t.test('a query that is unanswered for 10 seconds fails, and its connection is replaced', async (t) => {
  const { connections, tick, write } = await setUp(t, 1)
  connections[0].isSilent = true
  const failed = t.rejects(write('a'), /not answering/)
  await tick(10_000)
  await failed
  t.strictSame([await write('b'), connections.length], [true, 2])
})

t.test('a handshake that hangs for 10 seconds is ended', async (t) => {
  const world = await setUp(t, 1)
  world.connections[0].emit('error', new Error('ECONNRESET'))
  world.hangsInHandshake = true
  const failed = t.rejects(world.write('a'), /terminated/)
  await world.tick(10_100)
  await failed
  world.hangsInHandshake = false
  t.equal(await world.write('b'), true)
})

t.test(
  'a pool that the app holds for 10 seconds gets one connection more, and an old write stays unsent',
  async (t) => {
    const { pool, statements, tick, write } = await setUp(t, 1)
    await pool.connect()
    const dropped = t.rejects(write('old'), /not answering/)
    await tick(9900)
    t.equal(pool.totalCount, 1)
    await tick(200)
    await dropped
    t.strictSame(await Promise.all([write('a'), write('b')]), [true, true])
    t.strictSame([pool.totalCount, pool.options.max], [2, 1])
    t.notOk(statements.some(({ key }) => key === 'old'))
  }
)

t.test('a stuck pool whose max is text gets no more than one connection more', async (t) => {
  const { pool, tick, write } = await setUp(t, '1')
  await pool.connect()
  const dropped = t.rejects(write('old'), /not answering/)
  await tick(10_100)
  await dropped
  await pool.connect()
  write('waits')
  await tick(100)
  t.strictSame([pool.totalCount, pool.options.max], [2, '1'])
})

t.test('a pool that is busy, but hands out connections, gets none more', async (t) => {
  const { pool, tick, write } = await setUp(t, 1)
  const first = await pool.connect()
  pool.connect()
  write('waits')
  await tick(5000)
  first.release()
  await tick(5100)
  t.equal(pool.totalCount, 1)
})

t.test('a broken idle connection of the pool that a wrapper names does not end the process', async (t) => {
  const { pool } = await setUp(t, 1, { wrap: (pool) => ({ pool, query: pool.query.bind(pool) }) })
  t.doesNotThrow(() => pool.emit('error', new Error('ECONNRESET')))
})

const shapes = {
  'a pool': [2],
  'a pool whose max is text': ['2'],
  'a pool of an older pg': [2, { isOld: true }],
  'app.pg of @fastify/postgres': [2, { wrap: (pool) => ({ pool, query: pool.query.bind(pool) }) }],
  'a pool with a query of its own': [2, { wrap: (pool) => Object.assign(pool, { query: pool.query.bind(pool) }) }],
  'a Proxy around a pool': [2, { wrap: (pool) => new Proxy(pool, {}) }]
}

for (const [shape, setting] of Object.entries(shapes)) {
  t.test(`on ${shape}, no statement runs on a connection that is inside the app's transaction`, async (t) => {
    const { connections, pool, statements, write } = await setUp(t, ...setting)
    const enter = (connection, status) => {
      connection.status = status
      connection.connection.emit('readyForQuery', { status })
    }
    enter(connections[0], 'T')
    t.equal(await write('a'), true)
    enter(connections[1], 'E')
    await t.rejects(write('b'), /inside a transaction/)
    t.strictSame(new Set(statements.map(({ status }) => status)), new Set(['I']))
    t.strictSame([pool.idleCount, pool.options.max], [2, setting[0]])
  })
}

t.test("a write that has slipped into the app's transaction all the same fails", async (t) => {
  await t.test('behind a BEGIN that is still on its way', async (t) => {
    const { connections, write } = await setUp(t, 1)
    connections[0].queuedStatus = 'T'
    await t.rejects(write('a'), /part of the app's transaction/)
  })
  await t.test('through a wrapper that had to wait for a connection', async (t) => {
    const { pool, tick, write } = await setUp(t, 1, shapes['app.pg of @fastify/postgres'][1])
    const client = await pool.connect()
    const refused = t.rejects(write('a'), /part of the app's transaction/)
    await tick(0)
    Object.assign(client, { status: 'T' }).release()
    await refused
  })
})

t.test('only with prepare are reads sent as named statements', async (t) => {
  const { pool, statements } = await setUp(t, 1)
  const names = []
  for (const options of [{}, { prepare: true }, { prepare: true, table: 'other' }]) {
    t.strictSame(await postgresStore(pool, options).get(['a', 'b']), [null, null])
    names.push(statements.at(-1).name)
  }
  t.match(names, [undefined, /^gatehouse_/, /^gatehouse_/])
  t.equal(new Set(names).size, 3)
  t.equal(statements.filter(({ name }) => name).length, 2)
})

t.test('a client that is too old is refused', async (t) => {
  class NativeClient {
    _hasActiveQuery() {}
  }
  for (const [db, message] of each(t, [
    [Object.assign(new pg.Pool(), { options: { max: 10 } }), /pg 8\.0\.3 or later/],
    [new pg.Pool({ Client: NativeClient }), /8\.21 for pg\.native/],
    [{ query() {}, execProtocol() {} }, /pglite 0\.2\.6 or later/]
  ])) {
    t.throws(() => postgresStore(db), { code: 'GATEHOUSE_CONFIG', message })
  }
})

t.test('a single client is refused', async (t) => {
  t.throws(() => postgresStore(new pg.Client()), { code: 'GATEHOUSE_CONFIG', message: /pg\.Pool/ })
})

t.test('calls that hang for good give up their places once the database answers again', async (t) => {
  const tick = mockTimeouts(t)
  let answer = async () => ({ rows: [{ value: '["1"]' }] })
  const store = postgresStore({ query: () => answer() })
  await store.ready()
  const working = answer
  answer = () => new Promise(() => {})
  for (let call = 0; call < 32; call++) store.get(['a'])
  const dropped = t.rejects(store.get(['a']), /not answering/)
  await tick(10_000)
  await dropped
  answer = working
  t.strictSame(await store.get(['a']), ['1'])
})
