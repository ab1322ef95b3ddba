import { setImmediate as nextTurn } from 'node:timers/promises'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, failure, guardedApp } from '../support/app.js'
import { fastForward } from '../support/clock.js'
import { each } from '../support/each.js'
import { mockTimeouts, never } from './timers.js'

const times = (count, value) => Array(count).fill(value)

/** An app on a store of its own. `reads` has the keys of each `get`, and `answer(values, keys)` decides what it gives. */
async function setUp(t, { keysPerRead = 100, ...options } = {}) {
  const memory = memoryStore()
  const world = { reads: [], answer: (values) => values }
  const get = async (keys) => {
    world.reads.push(keys)
    return world.answer(memory.get(keys), keys)
  }
  const app = await guardedApp(t, { store: { ...memory, get, keysPerRead }, ...options })
  return Object.assign(world, {
    app,
    memory,
    tokens: (count) => Array.from({ length: count }, (_, user) => app.guard.sign({ sub: `user${user}` })),
    /** Checks the tokens in one turn, and gives each one's subject or the end of its error code. */
    verify: (tokens) =>
      Promise.all(
        tokens.map((token) =>
          app.guard.verify(token).then(
            ({ subject }) => subject,
            ({ code }) => code.replace('GATEHOUSE_', '')
          )
        )
      ),
    /** The number of keys in each read since the last call. */
    takeSizes: () => world.reads.splice(0).map((keys) => keys.length)
  })
}

const users = (count) => Array.from({ length: count }, (_, user) => `user${user}`)

t.test('the checks of one turn share one read of their distinct keys, and each gets its own answer', async (t) => {
  const { app, tokens, verify, takeSizes } = await setUp(t)
  const [a, b, c, d] = tokens(4)
  await app.guard.revoke(b)
  await app.guard.revokeAll('user2')
  takeSizes()
  t.strictSame(await verify([a, b, a, c, d, b]), [
    'user0',
    'TOKEN_REVOKED',
    'user0',
    'TOKEN_REVOKED',
    'user3',
    'TOKEN_REVOKED'
  ])
  t.strictSame(takeSizes(), [8])
})

t.test('a request never joins a read that was sent before it began', async (t) => {
  const world = await setUp(t)
  const elsewhere = await buildApp(t, { store: world.memory })
  const [token] = world.tokens(1)
  let release
  world.answer = (values) => new Promise((resolve) => (release = () => resolve(values)))
  const early = world.verify([token])
  await nextTurn()
  world.answer = (values) => values
  await elsewhere.guard.revoke(token)
  await assertRefused(t, world.app, token, 'TOKEN_REVOKED')
  release()
  t.strictSame(await early, ['user0'])
  await assertRefused(t, world.app, token, 'TOKEN_REVOKED', 'and the old answer is not kept')
})

t.test('a lone check waits for no timer', async (t) => {
  const { tokens, verify } = await setUp(t)
  mockTimeouts(t)
  t.strictSame(await verify(tokens(1)), ['user0'])
})

t.test("a batch has at most the store's keysPerRead, and a token's keys stay together", async (t) => {
  for (const [keysPerRead, count, sizes] of each(t, [
    [100, 120, [100, 100, 40]],
    [200, 120, [200, 40]],
    [5, 5, [4, 4, 2]],
    [1, 3, [2, 2, 2]]
  ])) {
    const { tokens, verify, takeSizes } = await setUp(t, { keysPerRead })
    t.strictSame(await verify(tokens(count)), users(count))
    t.strictSame(takeSizes(), sizes)
  }
  for (const keysPerRead of each(t, [0, -1, 1.5, '10', null, Number.NaN])) {
    await t.rejects(setUp(t, { keysPerRead }), failure('CONFIG', /keysPerRead/))
  }
})

t.test('a store that does not ask for batches gets none, however it answers', async (t) => {
  for (const [wrap, sizes] of each(t, [
    [(values) => values, [2, 2, 2]],
    [(values) => Promise.resolve(values), [2, 2, 2]],
    // biome-ignore lint/suspicious/noThenProperty: the answer of a query builder
    [(values) => ({ then: (resolve) => resolve(values) }), [2, 2, 2]]
  ])) {
    const memory = memoryStore()
    const get = t.captureFn((keys) => wrap(memory.get(keys)))
    const { guard } = await buildApp(t, { store: { ...memory, get } })
    await Promise.all(users(3).map((sub) => guard.verify(guard.sign({ sub }))))
    t.strictSame(
      get.calls.map(({ args }) => args[0].length),
      sizes
    )
  }
})

t.test('a key that the store fails on fails only the checks that read it', async (t) => {
  const world = await setUp(t)
  const tokens = world.tokens(3)
  world.answer = (values, keys) => (keys.some((key) => key.endsWith('user1')) ? Promise.reject(new Error()) : values)
  for (let round = 0; round < 2; round++) {
    t.strictSame(await world.verify(tokens), ['user0', 'UNAVAILABLE', 'user2'])
    t.strictSame(world.takeSizes(), [6, 2, 2, 2])
  }
})

t.test('checks that all read the same keys are not asked again after a failure', async (t) => {
  const world = await setUp(t)
  world.answer = () => Promise.reject(new Error())
  t.strictSame(await world.verify(times(3, world.tokens(1)[0])), times(3, 'UNAVAILABLE'))
  t.strictSame(world.takeSizes(), [2])
})

t.test('a batch that was asked again check by check leaves no timer', async (t) => {
  const world = await setUp(t)
  const timers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length
  world.answer = (values) => (values.length > 2 ? Promise.reject(new Error()) : values)
  const before = timers()
  await world.verify(world.tokens(2))
  await nextTurn()
  t.ok(timers() <= before)
})

t.test('a store keeps its batches after a failure', async (t) => {
  const world = await setUp(t, { keysPerRead: 100 })
  world.answer = (values) => (values.length > 2 ? Promise.reject(new Error()) : values)
  for (let round = 0; round < 2; round++) {
    t.strictSame(await world.verify(world.tokens(2)), users(2))
    t.strictSame(world.takeSizes(), [4, 2, 2])
  }
})

t.test('a long read, as for a list of logins, is cut to what the store takes', async (t) => {
  for (const keysPerRead of each(t, [100, 1, 6])) {
    const world = await setUp(t, { keysPerRead, listLogins: true })
    const { guard } = world.app
    world.answer = (values) => (values.length > 6 ? Promise.reject(new Error('too many')) : values)
    const pairs = []
    for (let login = 0; login < 8; login++) pairs.push(await guard.issue({ sub: 'ada' }))
    const [ended, ...alive] = await Promise.all(pairs.map(({ access_token }) => guard.verify(access_token)))
    await guard.revoke(ended.raw)
    t.strictSame(new Set((await guard.logins('ada')).map(({ id }) => id)), new Set(alive.map(({ loginId }) => loginId)))
  }
})

t.test('a batch that hangs is a 503 at storeTimeout, and the next one is served', async (t) => {
  const tick = mockTimeouts(t)
  for (const [keysPerRead, sizes] of each(t, [
    [1, [2, 2]],
    [100, [4]]
  ])) {
    const world = await setUp(t, { keysPerRead })
    world.answer = never
    const outcomes = world.verify(world.tokens(2))
    await tick(1000)
    await tick(999)
    t.equal(await Promise.race([outcomes, 'waiting']), 'waiting')
    await tick(1)
    t.strictSame(await outcomes, times(2, 'UNAVAILABLE'))
    t.strictSame(world.takeSizes(), sizes)
    world.answer = (values) => values
    t.strictSame(await world.verify(world.tokens(2)), users(2))
  }
})

t.test('an answer of the wrong shape lets nobody through', async (t) => {
  const world = await setUp(t)
  const tokens = world.tokens(2)
  for (const answer of each(t, [
    () => undefined,
    () => [],
    (values) => new Array(values.length),
    (values) => values.map(() => undefined),
    (values) => values.map(() => 0),
    (values) => ({ length: values.length })
  ])) {
    world.answer = answer
    t.strictSame(await world.verify(tokens), times(2, 'UNAVAILABLE'))
    await assertRefused(t, world.app, tokens[0], 'UNAVAILABLE')
  }
})

t.test('a store that has left 1,000 calls unanswered gets one a second, until it answers', async (t) => {
  const passTime = fastForward(t)
  const world = await setUp(t, { keysPerRead: 1, storeTimeout: 0.01 })
  const [token] = world.tokens(1)
  world.answer = never
  await world.verify(times(1000, token))
  t.equal(world.takeSizes().length, 1000)
  for (let second = 0; second < 2; second++) {
    passTime(1000)
    t.strictSame(await world.verify(times(3, token)), times(3, 'UNAVAILABLE'))
    t.equal(world.takeSizes().length, 1)
  }
  world.answer = (values) => values
  passTime(1000)
  await assertAllowed(t, world.app, token)
  t.strictSame(await world.verify(times(3, token)), times(3, 'user0'))
})

t.test('a burst of more than 1,000 calls is no outage', async (t) => {
  const { tokens, verify } = await setUp(t, { keysPerRead: 1, storeTimeout: 60 })
  t.strictSame(new Set(await verify(times(1100, tokens(1)[0]))), new Set(['user0']))
})
