import { randomUUID } from 'node:crypto'
import { checkStore } from 'fastify-gatehouse/testing'
import { each } from '../support/each.js'

const MINUTE = 60_000

const newKey = () => `v1:${randomUUID()}`

/**
 * `checkStore`, and what the built-in stores do beyond it. `createStore` is called twice, and both stores must see the
 * same data.
 */
export async function conformance(t, createStore) {
  const stores = [await createStore(), await createStore()]
  const [store, other] = stores
  await store.ready?.()
  const read = async (key) => (await other.get([key]))[0]

  await t.test('checkStore passes, with the calls going to each in turn', async (t) => {
    let calls = 0
    const inTurn = (method) => [method, (...given) => stores[calls++ % 2][method](...given)]
    const both = Object.fromEntries(['get', 'swap', 'increment'].map(inTurn))
    await t.resolves(checkStore({ ...both, keysPerRead: store.keysPerRead }))
  })

  await t.test('get takes no keys, many keys, and one key twice', async (t) => {
    const [a, b] = [newKey(), newKey()]
    await store.swap(a, null, 'a', MINUTE)
    await store.swap(b, null, 'b', MINUTE)
    t.strictSame(await other.get([newKey(), b, a.toUpperCase(), a, b, newKey()]), [null, 'b', null, 'a', 'b', null])
    t.strictSame(await other.get([]), [])
  })

  await t.test('a key may be any text', async (t) => {
    const key = `${newKey()} '",{}\\%*`
    await store.swap(key, null, 'a', MINUTE)
    t.equal(await read(key), 'a')
    t.equal(await store.swap(key, 'a', null, MINUTE), true)
    t.strictSame(await store.get(['__proto__', 'constructor', 'NULL']), [null, null, null])
  })

  await t.test('a ttl and a count may be any safe integer, and Infinity stays Infinity', async (t) => {
    const [key, ttl] = [newKey(), Number.MAX_SAFE_INTEGER]
    await store.swap(key, null, '1', ttl)
    for (const count of each(t, [await store.increment(key, 1, 1), await store.increment(newKey(), 2, ttl)])) {
      t.equal(count.value, 2)
      t.ok(Number.isInteger(count.ttl) && Math.abs(count.ttl - ttl) < MINUTE, `${count.ttl} is about ${ttl}`)
    }
    t.equal((await store.increment(key, 2 ** 50, 1)).value, 2 ** 50 + 2)
    t.equal(await read(key), String(2 ** 50 + 2))
    await store.swap(key, await read(key), '1', Infinity)
    t.equal((await store.increment(key, 0, 1)).ttl, Infinity)
    t.strictSame(await store.increment(newKey(), 1, Infinity), { value: 1, ttl: Infinity })
  })

  await t.test('a bad call fails and changes nothing', async (t) => {
    const key = newKey()
    for (const ttl of each(t, [0, -1, 1.5, Number.NaN, undefined])) {
      await t.rejects(async () => store.swap(key, null, 'a', ttl), /ttl/)
      await t.rejects(async () => store.increment(key, 1, ttl), /ttl/)
    }
    await t.rejects(async () => store.increment(key, 0.5, MINUTE), /amount/)
    t.equal(await store.swap(key, null, 'text', MINUTE), true)
    await t.rejects(async () => store.increment(key, 1, MINUTE))
    t.equal(await read(key), 'text')
  })
}
