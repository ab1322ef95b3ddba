import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { isMemoryStore } from '../../dist/lib/stores/memory.js'
import { assertAllowed, assertRefused, guardedApp } from '../support/app.js'
import { each } from '../support/each.js'
import { conformance } from './conformance.js'

/** Runs `body` in a process of its own, which must end by itself, and gives the JSON that it prints. */
async function runAlone(body) {
  const source = `import { mock } from 'node:test'
    import { memoryStore } from 'fastify-gatehouse'
    const heap = () => (gc(), process.memoryUsage().heapUsed)
    ${body}`
  const args = ['--expose-gc', '--input-type=module', '--eval', source]
  const options = { cwd: new URL('.', import.meta.url), env: {}, timeout: 60_000 }
  return JSON.parse((await promisify(execFile)(process.execPath, args, options)).stdout)
}

await t.test('conformance', (t) => {
  const store = memoryStore()
  return conformance(t, () => store)
})

t.test('it answers synchronously, by Date.now, which a miss does not read', async (t) => {
  const store = memoryStore()
  let now = 1000
  const reads = t.capture(Date, 'now', () => now)
  t.strictSame(store.get(['a']), [null])
  t.equal(reads().length, 0)
  t.equal(store.swap('a', null, '1', 100), true)
  now = 1099
  t.strictSame(store.increment('a', 1, 500), { value: 2, ttl: 1 })
  now = 1100
  t.strictSame(store.get(['a']), [null])
})

t.test('isMemoryStore knows its own', async (t) => {
  t.equal(isMemoryStore(memoryStore()), true)
  t.equal(isMemoryStore({ get() {}, swap() {}, increment() {} }), false)
})

t.test('expired entries leave without traffic, a slice at a time, and live ones stay', async (t) => {
  const { full, afterOneTick, swept, values } = await runAlone(`
    mock.timers.enable({ apis: ['setTimeout', 'Date'] })
    const store = memoryStore()
    const base = heap()
    store.swap('first', null, 'kept', Infinity)
    for (let i = 0; i < 200_000; i++) store.swap('key' + i, null, '1', 5000)
    store.swap('last', null, 'kept', 3_600_000)
    const full = heap() - base
    mock.timers.tick(10_000)
    const afterOneTick = heap() - base
    for (let i = 0; i < 1000; i++) mock.timers.tick(1)
    console.log(JSON.stringify({ full, afterOneTick, swept: heap() - base, values: store.get(['first', 'last']) }))`)
  t.ok(afterOneTick > full * 0.8)
  t.ok(swept < full / 10)
  t.strictSame(values, ['kept', 'kept'])
})

t.test('an abandoned store is collected, and one in use holds no process open', async (t) => {
  const { full, abandoned } = await runAlone(`
    globalThis.kept = memoryStore()
    kept.swap('key', null, '1', 3_600_000)
    const base = heap()
    globalThis.store = memoryStore()
    for (let i = 0; i < 100_000; i++) store.swap('key' + i, null, '1', 3_600_000)
    const full = heap() - base
    globalThis.store = null
    setTimeout(() => console.log(JSON.stringify({ full, abandoned: heap() - base })), 10)`)
  t.ok(abandoned < full / 10)
})

t.test('a revocation holds while other entries of the same name come and go', async (t) => {
  for (const sub of each(t, ['a', 'ada', 'user-123456789', 'auth0|ada', 'a:b', 'x'.repeat(65)])) {
    const store = memoryStore()
    const app = await guardedApp(t, { store })
    const token = app.guard.sign({ sub })
    await assertAllowed(t, app, token)
    await app.guard.revokeAll(sub)
    store.swap(`other:${sub}`, null, '1', 1000)
    store.swap(`other:${sub}`, '1', null, 1000)
    store.swap(`other:${sub}`, null, null, 1000)
    await assertRefused(t, app, token, 'TOKEN_REVOKED')
  }
})
