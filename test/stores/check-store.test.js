import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { runInNewContext } from 'node:vm'
import { memoryStore } from 'fastify-gatehouse'
import { checkStore } from 'fastify-gatehouse/testing'
import t from 'tap'
import { failure } from '../support/app.js'
import { each } from '../support/each.js'
import { mockTimeouts, never } from './timers.js'

/** A memory store with what `change(inner)` gives in place of its methods. `leftOver()` has the entries that remain. */
function variant(change) {
  const [memory, keys] = [memoryStore(), new Set()]
  const noting =
    (method) =>
    (key, ...rest) =>
      keys.add(key) && memory[method](key, ...rest)
  const inner = { get: memory.get, swap: noting('swap'), increment: noting('increment') }
  const leftOver = () => [...keys].filter((key) => memory.get([key])[0] !== null)
  return { ...inner, ...change(inner), leftOver }
}

const withValues = (change) => (inner) => ({ get: (keys) => change(inner.get(keys)) })
const withCount = (change) => (inner) => ({ increment: (...given) => change(inner.increment(...given)) })
const withSwapTtl = (change) => (inner) => ({ swap: (key, a, b, ttl) => inner.swap(key, a, b, change(ttl)) })
const withCountTtl = (change) => (inner) => ({ increment: (key, by, ttl) => inner.increment(key, by, change(ttl)) })
const withTtl = (change) => (inner) => ({ ...withSwapTtl(change)(inner), ...withCountTtl(change)(inner) })
const withKeys = (change) => (inner) => ({
  get: (keys) => inner.get(keys.map(change)),
  swap: (key, ...rest) => inner.swap(change(key), ...rest),
  increment: (key, ...rest) => inner.increment(change(key), ...rest)
})
const withStored = (change) => (inner) => ({
  swap: (key, expected, next, ttl) => inner.swap(key, expected && change(expected), next && change(next), ttl)
})
const overwrite = (inner, key, value, ttl) => inner.swap(key, inner.get([key])[0], value, ttl)
const comparingBy = (fold) => (inner) => ({
  swap: (key, expected, next, ttl) => fold(inner.get([key])[0]) === fold(expected) && overwrite(inner, key, next, ttl)
})
/** Its swap reads, waits and writes, where `isRacy(expected, next)`. */
const racingSwap = (isRacy) => (inner) => ({
  async swap(key, expected, next, ttl) {
    if (!isRacy(expected, next)) return inner.swap(key, expected, next, ttl)
    return (await inner.get([key]))[0] === expected && overwrite(inner, key, next, ttl)
  }
})
const cachedReads =
  (isKept) =>
  (inner, cache = new Map()) => ({
    get: (keys) =>
      keys.map((key) => {
        const value = cache.has(key) ? cache.get(key) : inner.get([key])[0]
        if (isKept(value)) cache.set(key, value)
        return value
      })
  })
/** Every `nth` read goes to a replica that is one write behind. */
const laggingReads =
  (nth) =>
  (inner, older = new Map(), reads = { count: 0 }) => ({
    swap: (key, ...rest) => older.set(key, inner.get([key])[0]) && inner.swap(key, ...rest),
    get: (keys) => (++reads.count % nth === 0 ? keys.map((key) => older.get(key) ?? null) : inner.get(keys))
  })
/** One method takes an expired entry for a live one, as when a sweeper has not come by yet. */
const unswept =
  (method) =>
  (inner, last = new Map()) => {
    const revive = (key) => last.get(key) && inner.swap(key, null, last.get(key), 1000)
    const store = {
      ...inner,
      swap: (key, a, next, ttl) => inner.swap(key, a, next, ttl) && Boolean(last.set(key, next))
    }
    return { ...store, [method]: (keys, ...rest) => [keys].flat().map(revive) && store[method](keys, ...rest) }
  }
const inSeconds = (round) => (ttl) => Math.max(1, round(ttl / 1000) * 1000)

/** By some words of the promise that they break. */
const BROKEN = {
  'null for a key': {
    'undefined for null': withValues((values) => values.map((value) => value ?? undefined)),
    'leaves out what is absent': withValues((values) => values.filter((value) => value !== null)),
    'gives no list': withValues(() => undefined),
    throws: withValues(() => JSON.parse(''))
  },
  'every finished write': {
    'cached reads': cachedReads(() => true),
    'cached misses': cachedReads((value) => value === null),
    'cached hits': cachedReads((value) => value !== null),
    'a lagging replica': laggingReads(1),
    'a lagging replica among three servers': laggingReads(3),
    'swap gives a number': (inner) => ({ swap: (...given) => Number(inner.swap(...given)) }),
    'buffers for text': withValues((values) => values.map((value) => value && Buffer.from(value))),
    'numbers for digits': withValues((values) => values.map((value) => Number(value) || value))
  },
  'in order': {
    'sorts the keys': (inner) => ({ get: (keys) => inner.get(keys.toSorted()) }),
    'puts null last': withValues((values) => values.toSorted((a, b) => (a === null) - (b === null))),
    'a short get': withValues((values) => values.slice(0, 2)),
    'looks up fewer than its keysPerRead': (inner) => ({
      keysPerRead: 200,
      get: (keys) => keys.map((key, index) => (index < 100 ? inner.get([key])[0] : null))
    })
  },
  'only the expected value': {
    'always swaps': comparingBy(() => 0),
    'compares without case': comparingBy((value) => value?.toLowerCase()),
    'compares without trailing spaces': comparingBy((value) => value?.trimEnd()),
    'compares empty as absent': comparingBy((value) => value || null),
    'reads empty as absent': withValues((values) => values.map((value) => value || null)),
    'always says yes': (inner) => ({ swap: (...given) => inner.swap(...given) || true }),
    'says no where no row changed': (inner) => ({ swap: (key, a, b, ttl) => inner.swap(key, a, b, ttl) && a !== b }),
    'trims values': withStored((value) => value.trim()),
    'lowers values': withStored((value) => value.toLowerCase())
  },
  'keys that differ': {
    'keys without case': withKeys((key) => key.toLowerCase()),
    'trimmed keys': withKeys((key) => key.trim()),
    'cut keys': withKeys((key) => key.slice(0, 64)),
    'keys as file names': withKeys((key) => key.replace(/\W/g, '_'))
  },
  'values stay': {
    'cuts long values': withStored((value) => value.slice(0, 65_535)),
    'compares only the start': comparingBy((value) => value?.slice(0, 1024)),
    'compares without accents': comparingBy((value) => value?.normalize('NFD').replace(/\p{M}/gu, '')),
    'Latin-1': withStored((value) => Buffer.from(value, 'latin1').toString('latin1')),
    'a JSON column': withStored((value) => (value.startsWith('{') ? JSON.stringify(JSON.parse(value)) : value))
  },
  'stops at zero': {
    'goes below zero': (inner) => ({
      increment(key, by, ttl) {
        const value = Number(inner.get([key])[0]) + by
        return overwrite(inner, key, String(value), ttl) && { value, ttl }
      }
    }),
    'always adds one': (inner) => ({ increment: (key, _by, ttl) => inner.increment(key, 1, ttl) }),
    'counts as text': withCount(({ value, ttl }) => ({ value: String(value), ttl })),
    'gives a bare number': withCount(({ value }) => value),
    'counters apart': (_inner, apart = memoryStore()) => ({ increment: apart.increment })
  },
  'only a new counter': {
    'renews its ttl': (inner) => ({
      increment(key, by, ttl) {
        const { value } = inner.increment(key, by, ttl)
        return overwrite(inner, key, String(value), ttl) && { value, ttl }
      }
    }),
    'renews its ttl at zero': (inner) => ({
      increment(key, by, ttl) {
        inner.swap(key, '0', '0', ttl)
        return inner.increment(key, by, ttl)
      }
    }),
    'gives seconds': withCount(({ value, ttl }) => ({ value, ttl: Math.ceil(ttl / 1000) })),
    'counters never expire': withCountTtl(() => Infinity),
    'rounds up to seconds': withTtl(inSeconds(Math.ceil)),
    'rounds down to seconds': withTtl(inSeconds(Math.floor))
  },
  'an expired entry': {
    'ignores ttl': withSwapTtl(() => Infinity),
    'takes ttl for seconds': withSwapTtl((ttl) => Math.min(ttl * 1000, Number.MAX_SAFE_INTEGER)),
    'swap rounds up to seconds': withSwapTtl(inSeconds(Math.ceil)),
    'get sees it': unswept('get'),
    'swap sees it': unswept('swap'),
    'increment sees it': unswept('increment')
  },
  'years or Infinity': {
    'Infinity expires at once': withSwapTtl((ttl) => (ttl === Infinity ? 1 : ttl)),
    'Infinity is a year': withSwapTtl((ttl) => (ttl === Infinity ? 365 * 86_400_000 : ttl)),
    'Infinity throws': withTtl((ttl) => Number(BigInt(ttl))),
    'Infinity comes back as -1': withCount(({ value, ttl }) => ({ value, ttl: ttl === Infinity ? -1 : ttl })),
    'a ttl of 32 bits': withTtl((ttl) => (ttl === Infinity ? ttl : Math.min(ttl, 2 ** 31 - 1))),
    'swap rounds down to seconds': withSwapTtl(inSeconds(Math.floor))
  },
  'sets the ttl anew': {
    'keeps the first ttl': (inner, first = new Map()) => ({
      swap: (key, a, b, ttl) => inner.swap(key, a, b, (a === null ? first.set(key, ttl) : first).get(key) ?? ttl)
    }),
    'a refused swap sets it': (inner) => ({
      swap: (key, a, b, ttl) => inner.swap(key, a, b, ttl) || !overwrite(inner, key, inner.get([key])[0], ttl)
    })
  },
  'swap is atomic': {
    'never atomic': racingSwap(() => true),
    'not when it creates': racingSwap((expected) => expected === null),
    'not when it replaces': racingSwap((expected, next) => expected !== null && next !== null),
    'not when it removes': racingSwap((_expected, next) => next === null)
  },
  'increment is atomic': {
    'loses updates': (inner) => ({
      async increment(key, by, ttl) {
        const [before] = await inner.get([key])
        return inner.increment(key, Number(before) + by - Number(inner.get([key])[0]), ttl)
      }
    }),
    'reads its result afterwards': (inner) => ({
      increment: async (key, by, ttl) => (await inner.increment(key, by, ttl)) && inner.increment(key, 0, ttl)
    })
  }
}

const delayed = (wait) => (inner) =>
  Object.fromEntries(
    Object.entries(inner).map(([method, call]) => [method, (...given) => wait().then(() => call(...given))])
  )

const ODD = {
  'answers in any order': delayed(() => (Math.random() < 0.1 ? sleep(1) : nextTurn())),
  'serves one call at a time': (inner, queue = [Promise.resolve()]) =>
    delayed(() => (queue[0] = queue[0].then(() => nextTurn())))(inner),
  'gives thenables': (inner) => ({
    // biome-ignore lint/suspicious/noThenProperty: as a query builder does
    get: (keys) => ({ then: (resolve) => resolve(inner.get(keys)) })
  }),
  'gives frozen lists of another realm': withValues((values, list = runInNewContext('[]')) =>
    Object.freeze(Object.assign(list, values))
  ),
  'gives a row with more in it': withCount(({ value, ttl }) => ({ value, ttl: ttl - 0.25, key: 'a' })),
  'keeps Infinity as a far date': withTtl((ttl) => Math.min(ttl, 2e14)),
  'hashes its keys': withKeys((key) => Buffer.from(key).toString('hex')),
  'reads one to three distinct keys': (inner) => ({
    get: (keys) => (new Set(keys).size === keys.length && keys.length >= 1 && keys.length <= 3 ? inner.get(keys) : [])
  }),
  'asks for batches': () => ({ keysPerRead: 1000 }),
  'recovers from a failed ready()': () => ({ ready: () => Promise.reject(new Error('down')) })
}

const outcomeOf = (store) => checkStore(store).catch(({ message }) => message)

t.test('it names the promise that a store breaks, passes an odd one, and removes what it wrote', async (t) => {
  const broken = Object.entries(BROKEN).flatMap(([words, stores]) =>
    Object.entries(stores).map((one) => [...one, words])
  )
  const cases = [...broken, ...Object.entries(ODD)].map(([name, change, words]) => ({
    name,
    words,
    store: variant(change)
  }))
  const live = variant(() => ({}))
  live.swap('v1:cutoff:local:ada', null, '1', Infinity)
  const twoAtOnce = Promise.all([checkStore(live), checkStore(live)])
  const outcomes = await Promise.all(cases.map(({ store }) => outcomeOf(store)))
  for (const [index, { name, words, store }] of cases.entries()) {
    if (words === undefined) t.equal(outcomes[index], undefined, name)
    else t.match(outcomes[index], new RegExp(`^The store breaks the promise "[^"]*${words}[^"]*": .{9,250}$`), name)
    t.same(store.leftOver(), [], `${name}: nothing is left`)
  }
  await twoAtOnce
  t.same(live.leftOver(), ['v1:cutoff:local:ada'])
})

t.test("a store's own error is the cause", async (t) => {
  const cause = new Error('no such table')
  await t.rejects(checkStore({ ...memoryStore(), swap: () => Promise.reject(cause) }), {
    message: /"a read sees every finished write": swap\(\) failed: no such table$/,
    cause
  })
})

t.test('it gives up on a store that does not answer', async (t) => {
  const passTime = mockTimeouts(t)
  for (const methods of each(t, [['ready', 'get', 'swap', 'increment'], ['swap'], ['increment']])) {
    const store = variant(() => Object.fromEntries(methods.map((method) => [method, never])))
    let outcome
    outcomeOf(store).then((message) => (outcome = message))
    await passTime(15_000)
    t.match(outcome, /did not answer in time$/)
    t.same(store.leftOver(), [])
  }
  let isDown = false
  const fails = variant((inner) => ({
    increment: () => (isDown = true),
    get: (keys) => (isDown ? never() : inner.get(keys))
  }))
  let hasEnded = false
  outcomeOf(fails).then(() => (hasEnded = true))
  await passTime(6000)
  t.same([hasEnded, fails.leftOver()], [true, []], 'reads that stop are waited for once')
})

t.test('it needs a store', async (t) => {
  for (const store of each(t, [undefined, memoryStore, Promise.resolve(memoryStore()), { get() {}, swap() {} }])) {
    await t.rejects(checkStore(store), failure('CONFIG', /needs a store/))
  }
  await t.rejects(checkStore({ ...memoryStore(), keysPerRead: 0 }), failure('CONFIG', /keysPerRead/))
})
