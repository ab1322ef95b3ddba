import promisedTimers, { setImmediate as nextTurn } from 'node:timers/promises'
import { memoryStore } from 'fastify-gatehouse'
import { guardedApp } from '../../support/app.js'

export const LOG = 'v1:log:local:changes'
export const TURN = 'v1:log:local:turn'

/** One set of entries for several apps. Each `connect()` gives a store that notes its reads; its `before` may wait or throw. */
export function sharedEntries() {
  const entries = memoryStore()
  function connect() {
    const link = { reads: [], logReads: 0, logWrites: 0, before: () => {} }
    const call = async (method, ...args) => {
      await link.before(method, ...args)
      return entries[method](...args)
    }
    link.store = {
      keysPerRead: 256,
      get(keys) {
        link.reads.push(...keys.filter((key) => !key.includes(':log:')))
        if (keys.includes(LOG) && !keys.includes(TURN)) link.logReads++
        return call('get', keys)
      },
      swap(key, ...rest) {
        if (key === LOG) link.logWrites++
        return call('swap', key, ...rest)
      },
      increment: (...args) => call('increment', ...args)
    }
    return link
  }
  const readLog = () => JSON.parse(entries.get([LOG])[0])
  return { entries, connect, readLog }
}

export async function leasedApp(t, shared, options) {
  const link = shared.connect()
  return Object.assign(await guardedApp(t, { store: link.store, lease: '20ms', ...options }), { link })
}

export const failLogWrites = (method, key) => {
  if (method === 'swap' && key === LOG) throw new Error('The connection was cut')
}

/**
 * Stops both clocks, so that a lease runs for as long as the test likes. `pass` moves them on, and so does a revocation's
 * wait, which takes no real time and is noted in `waits`. `onWait` runs in its place.
 */
export function holdTime(t) {
  const time = { waits: [], onWait: () => {} }
  let passed = 0
  for (const clock of [Date, performance]) {
    const stoppedAt = Math.ceil(clock.now())
    const real = clock.now
    clock.now = () => stoppedAt + passed
    t.teardown(() => Object.assign(clock, { now: real }))
  }
  time.pass = (milliseconds) => {
    passed += milliseconds
  }
  t.intercept(promisedTimers, 'setTimeout', {
    async value(milliseconds) {
      time.waits.push(milliseconds)
      const end = passed + milliseconds
      await time.onWait()
      await nextTurn()
      passed = Math.max(passed, end)
    }
  })
  return time
}

/** The keys that an app reads from its store while `work` runs. */
export async function readsOf({ link }, work) {
  const before = link.reads.length
  await work()
  await nextTurn()
  return link.reads.slice(before)
}

/** Lets time pass while `use` keeps the app's lease running. */
export async function keepBusy(time, milliseconds, step, use) {
  for (let left = milliseconds; left > 0; left -= step) {
    time.pass(step)
    await use()
    for (let turn = 0; turn < 3; turn++) await nextTurn()
  }
}
