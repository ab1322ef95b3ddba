// What the store does to its client, on stand-ins and a mock clock. test/services/ has the same faults on real servers.
import { EventEmitter } from 'node:events'
import { redisStore } from 'fastify-gatehouse'
import t from 'tap'
import { buildApp, failure } from '../support/app.js'
import { each } from '../support/each.js'
import { mockTimeouts, never } from './timers.js'

const ignore = () => {}

/** A client that notes each call of the named methods in `calls`, and answers no command. */
function standIn(members, methods = []) {
  const client = Object.assign(new EventEmitter(), { calls: [], eval: never })
  for (const method of ['connect', ...methods]) {
    client[method] = async (...args) => client.calls.push(args[0] === true ? `${method}(true)` : method)
  }
  return Object.assign(client, members)
}

const ioredis = (members) => standIn({ status: 'ready', ...members }, ['disconnect'])
const nodeRedis = (methods, members) => standIn({ isOpen: true, isReady: true, ...members }, methods)
const failing = (message) => () => Promise.reject(new Error(message))

t.test('a connection that is silent for 10 seconds is replaced, and any other is left alone', async (t) => {
  const tick = mockTimeouts(t)
  const reset = ['_resetDesyncedConnection']
  for (const [client, calls] of each(t, [
    [ioredis(), ['disconnect(true)']],
    [ioredis({ status: 'connect' }), ['disconnect(true)']],
    [ioredis({ eval: failing('Command timed out') }), ['disconnect(true)']],
    [ioredis({ status: 'reconnecting' }), []],
    [ioredis({ eval: failing('NOPERM') }), []],
    [ioredis({ eval: (script) => (script === 'return 1' ? Promise.resolve(1) : never()) }), []],
    [nodeRedis(reset), reset],
    [nodeRedis(reset, { isReady: false }), reset],
    [nodeRedis(['destroy']), ['destroy', 'connect']],
    [nodeRedis(['disconnect']), ['disconnect', 'connect']],
    [nodeRedis(['destroy'], { isReady: false }), []],
    [nodeRedis([], { destroy: failing('already closed') }), []]
  ])) {
    redisStore(client).get(['a']).catch(ignore)
    await tick(9900)
    t.strictSame(client.calls, [])
    await tick(200)
    t.strictSame(client.calls, calls)
  }
})

t.test('a client that its owner closes during a silence stays closed', async (t) => {
  const tick = mockTimeouts(t)
  const client = nodeRedis(['destroy'])
  const store = redisStore(client)
  store.get(['a'])
  await tick(5000)
  Object.assign(client, { isOpen: false, isReady: false }).emit('end')
  await tick(20_000)
  await t.rejects(store.get(['a']), /client is closed/)
  t.strictSame(client.calls, [])
})

t.test('on a cluster, only the silent node is replaced', async (t) => {
  const tick = mockTimeouts(t)
  const answers = { eval: async () => 1 }
  const nodes = [ioredis(), ioredis(answers), nodeRedis(['destroy']), nodeRedis(['destroy'], answers)]
  redisStore(ioredis({ isCluster: true, nodes: () => nodes.slice(0, 2) })).get(['a'])
  redisStore(nodeRedis([], { masters: [{ client: nodes[2] }, { client: nodes[3] }, {}] })).get(['a'])
  await tick(10_100)
  t.strictSame(
    nodes.map(({ calls }) => calls),
    [['disconnect(true)'], [], ['destroy', 'connect'], []]
  )
})

t.test('a client that cannot be connected is a clear error, and is tried once a second', async (t) => {
  const tick = mockTimeouts(t)
  const connect = t.captureFn(failing('All the root nodes are unavailable'))
  const store = redisStore(nodeRedis([], { isOpen: false, isReady: false, connect }))
  await store.ready()
  await t.rejects(store.get(['a']), /could not be connected/)
  await t.rejects(store.get(['a']), { cause: { message: /root nodes/ } })
  t.equal(connect.calls.length, 1)
  await tick(1000)
  await t.rejects(store.get(['a']))
  t.equal(connect.calls.length, 2)
})

t.test('a batch that was never sent is not asked again check by check', async (t) => {
  const client = ioredis({ eval: async (_script, _count, ...keys) => keys.map(() => null) })
  const store = redisStore(client)
  const get = t.captureFn(store.get)
  const { guard } = await buildApp(t, { store: { ...store, get, keysPerRead: 100 } })
  const verify = (sub) => guard.verify(guard.sign({ sub }))
  await verify('ada')
  client.status = 'end'
  await Promise.all(['ada', 'bob'].map((sub) => t.rejects(verify(sub), failure('UNAVAILABLE'))))
  t.equal(get.calls.length, 2)
})

t.test('a connection to a primary that has become a replica is refused, and replaced', async (t) => {
  const tick = mockTimeouts(t)
  for (const [answer, call] of each(t, [
    [async () => [null, Buffer.from('replica')], (store) => store.get(['a'])],
    [failing("READONLY You can't write against a read only replica."), (store) => store.swap('a', null, '1', 1000)],
    [failing('MASTERDOWN Link with MASTER is down'), (store) => store.get(['a'])]
  ])) {
    const client = ioredis({ eval: async () => [null] })
    const store = redisStore(client)
    await store.get(['a'])
    client.eval = answer
    await t.rejects(call(store), /READONLY|MASTERDOWN/)
    await tick(10_000)
    t.strictSame(client.calls, ['disconnect(true)'])
    client.eval = failing('NOPERM')
    await t.rejects(call(store), /NOPERM/)
    await tick(10_000)
    t.equal(client.calls.length, 1, 'and a later error of another kind replaces nothing')
  }
})

t.test('a primary that was met only at the start, or only by a write, counts too', async (t) => {
  for (const [answer, meet] of each(t, [
    [[null], (store) => store.ready()],
    [['1'], (store) => store.swap('a', null, '1', 1000)]
  ])) {
    const client = ioredis({ eval: async (script) => (script === 'return 1' ? 1 : answer) })
    const store = redisStore(client)
    await meet(store)
    client.eval = async () => [null, 'replica']
    await t.rejects(store.get(['a']), /READONLY/)
  }
})

t.test('a client that has only ever met a replica reads from it', async (t) => {
  const client = ioredis({ eval: async () => ['1'] })
  const store = redisStore(client)
  t.strictSame(await store.get(['b']), ['1'], 'with no key absent, a replica answers as a primary does')
  client.eval = async () => [null, '1', 'replica']
  for (let read = 0; read < 2; read++) t.strictSame(await store.get(['a', 'b']), [null, '1'])
})

t.test('a client that is too old is refused', async (t) => {
  for (const client of each(t, [
    ioredis({ getBuiltinCommands() {} }),
    standIn({ retry_backoff: 1.7 }),
    nodeRedis(['executeIsolated']),
    standIn({}, ['getMasters'])
  ])) {
    t.throws(() => redisStore(client), failure('CONFIG', /too old/))
  }
})

t.test('a cluster gets no command before it knows its nodes', async (t) => {
  const evaluate = t.captureFn(async () => [null])
  const client = nodeRedis([], { isOpen: false, isReady: undefined, masters: [], eval: evaluate })
  client.connect = async () => {
    client.isOpen = true
    await null
    t.equal(evaluate.calls.length, 0)
    client.masters.push({})
  }
  t.strictSame(await redisStore(client).get(['a']), [null])
})

t.test('a reply that the client maps to Buffers is text', async (t) => {
  const store = redisStore(ioredis({ eval: async () => [Buffer.from('é'), null] }))
  t.strictSame(await store.get(['a', 'b']), ['é', null])
})

t.test('a lost connection withdraws the permit of each write that was sent, and of no later one', async (t) => {
  const node = ioredis()
  for (const [client, lose] of each(t, [
    [ioredis(), (client) => client.emit('close')],
    [ioredis({ isCluster: true }), (client) => client.emit('+node', node) && node.emit('close')],
    [nodeRedis(), (client) => client.emit('client-error')]
  ])) {
    const permits = []
    client.eval = (_script, options, _key, permit = options.arguments[0]) => permits.push(permit) && never()
    const store = redisStore(client)
    store.increment('a', 1, 1000)
    lose(client)
    store.swap('a', null, '1', 1000)
    t.strictSame(permits.map(String), ['0', '1'])
  }
})

t.test('a cluster is read key by key without a hash tag, and with one while Redis refuses several', async (t) => {
  const tick = mockTimeouts(t)
  const together = (keys) => Promise.resolve(keys)
  for (const [prefix, answerSeveral, sizes] of each(t, [
    ['a:', together, [1, 1, 1, 1, 1, 1]],
    ['{}a:', together, [1, 1, 1, 1, 1, 1]],
    ['{a}:', together, [2, 2, 2]],
    ['{a}:', failing('TRYAGAIN'), [2, 1, 1, 1, 1, 2, 1, 1]],
    ['{a}:', never, [2, 1, 1, 1, 1, 2, 1, 1]]
  ])) {
    const evaluate = t.captureFn((_script, count, ...keys) => (count > 1 ? answerSeveral : together)(keys))
    const store = redisStore(ioredis({ isCluster: true, eval: evaluate }), { prefix })
    for (const wait of [100, 11_000, 100]) {
      const values = store.get(['x', 'y'])
      await tick(wait)
      t.strictSame(await values, [`${prefix}x`, `${prefix}y`])
    }
    t.strictSame(evaluate.calls.map(({ args }) => args[1]).filter(Boolean), sizes)
  }
})
