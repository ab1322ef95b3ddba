// What docs/stores/custom-store.md promises of a store, and nothing else.
import { setTimeout as sleep } from 'node:timers/promises'
import { all, expect, MINUTE, show, type Trial } from './trial.js'

type Check = (trial: Trial) => Promise<unknown>

const YEAR = 365 * 24 * 60 * MINUTE
const SHORT_MS = 20
/** Well short of a second, so that a rounded ttl shows. */
const EXPIRED_AFTER_MS = 100
/** What a store's clock may differ by, between its servers or by its resolution. */
const CLOCK_SLACK_MS = 50
const RACERS = 20

const times = <T>(count: number, run: (index: number) => Promise<T>): Promise<T[]> => all(Array(count).keys(), run)

/** In the order of checking, so that the plainest fault is the one that is named. */
export const PROMISES: Readonly<Record<string, Check>> = {
  async 'get gives null for a key that has no entry'(trial) {
    expect(await trial.get([trial.newKey()]), [null], 'get')
  },

  async 'a read sees every finished write'(trial) {
    const key = trial.newKey()
    let current: string | null = null
    // Several reads, since only some may go to a replica.
    for (const next of ['1', '2', null, '3']) {
      await times(4, async () => expect(await trial.read(key), current, 'get after a swap'))
      expect(await trial.swap(key, current, next), true, `swap from ${show(current)} to ${show(next)}`)
      current = next
    }
    expect(await trial.read(key), current, 'get after a swap')
  },

  async "get gives each key's value in order"(trial) {
    const [a, b, c] = await all(['a', 'b', 'c'], (value) => trial.keyWith(value))
    const keyOf = (value: string | null): string => (value && { a, b, c }[value]) ?? trial.newKey()
    // Up to `keysPerRead`, the last of which must be looked up too.
    const many = Array.from({ length: Math.min(trial.keysPerRead, 10_000) - 2 }, () => null)
    for (const values of [[...'abc'], [...'cab'], ['b', null, 'a'], ['a', null, null], [...many, 'c', 'b']]) {
      expect(await trial.get(values.map(keyOf)), values, `get of ${values.length} keys`)
    }
  },

  async 'swap replaces only the expected value, and says whether it did'(trial) {
    const values = [null, '', 'a', 'A', 'a ']
    for (const current of values) {
      const cases = values.flatMap((expected) => [null, current ?? 'b', ''].map((next) => ({ expected, next })))
      await all(cases, async ({ expected, next }) => {
        const key = await trial.keyWith(current)
        const what = `swap of ${show(current)}, expecting ${show(expected)}, to ${show(next)}`
        expect(await trial.swap(key, expected, next), current === expected, what)
        expect(await trial.read(key), current === expected ? next : current, `get after a ${what}`)
      })
    }
  },

  async 'keys that differ are different entries'(trial) {
    const stem = trial.newKey()
    // 100 characters, a little more than the plugin's longest.
    const long = 'x'.repeat(99 - stem.length)
    const endings = ['a', 'A', '.a', '_a', '-a', ':a', 'a ', `${long}1`, `${long}2`]
    for (const ending of endings) await trial.keyWith(ending, MINUTE, stem + ending)
    await all(endings, async (ending) => expect(await trial.read(stem + ending), ending, 'get'))
  },

  async 'values stay the text that they were'(trial) {
    const long = 'x'.repeat(100_000)
    const alike = [
      ['null', 'NULL'],
      ['007', '7'],
      [' =a\r\n', '=a'],
      [`'"; --\\$1%`, `'"; --\\$1`],
      ['{"b": 1.0,"a":2}', '{"a":2,"b":1}'],
      ['é 日本 🎬', 'e 日本 🎬'],
      [`${long}1`, `${long}2`]
    ] as const
    await all(alike, async ([value, other]) => {
      const key = await trial.keyWith(value)
      expect(await trial.read(key), value, 'get')
      expect(await trial.swap(key, other, null), false, `swap of ${show(value)}, expecting ${show(other)},`)
      expect(await trial.swap(key, value, null), true, `swap of ${show(value)}, expecting that,`)
    })
  },

  async 'increment adds and stops at zero, and the other methods see decimal text'(trial) {
    const key = trial.newKey()
    let value = 0
    for (const amount of [-3, 2, 0, 10, -1, -50, 1]) {
      const what = `increment of ${value} by ${amount}`
      value = Math.max(0, value + amount)
      expect((await trial.increment(key, amount)).value, value, what)
      expect(await trial.read(key), String(value), `get after an ${what}`)
    }
    expect(await trial.swap(key, '1', '41'), true, "swap of a counter, expecting '1',")
    expect((await trial.increment(key, 1)).value, 42, "increment of '41' by 1")
  },

  async 'increment gives the time left, and only a new counter takes ttl'(trial) {
    const [key, fleeting] = [trial.newKey(), trial.newKey()]
    const since = performance.now()
    expectLeft((await trial.increment(key, 1, MINUTE + 700)).ttl, MINUTE + 700, since)
    const aged = performance.now()
    await sleep(EXPIRED_AFTER_MS)
    // One that has come down to zero is no new counter.
    for (const amount of [-1, 1, 1]) {
      const passed = performance.now() - aged
      expectLeft((await trial.increment(key, amount, YEAR)).ttl, MINUTE + 700 - passed, since + passed)
    }
    await trial.increment(fleeting, 1, SHORT_MS)
    await trial.increment(key, 1, SHORT_MS)
    await sleep(EXPIRED_AFTER_MS)
    expect(await trial.get([key, fleeting]), ['3', null], 'get of a counter that lasts and one that has expired')
  },

  async 'an expired entry is absent'(trial) {
    const checks: ((key: string) => Promise<void>)[] = [
      async (key) => expect(await trial.read(key), null, 'get'),
      async (key) => expect(await trial.swap(key, '5', '6'), false, 'swap that expects its old value'),
      async (key) => expect(await trial.swap(key, '5', null), false, 'swap that removes its old value'),
      async (key) => expect(await trial.swap(key, null, null), true, 'swap that expects no entry'),
      async (key) => expect(await trial.read(await trial.keyWith('6', MINUTE, key)), '6', 'get after a new swap'),
      async (key) => {
        const since = performance.now()
        const { value, ttl } = await trial.increment(key, 1)
        expect(value, 1, 'increment by 1')
        expectLeft(ttl, MINUTE, since)
      }
    ]
    await all(checks, async (check) => {
      const key = await trial.keyWith('5', SHORT_MS)
      await sleep(EXPIRED_AFTER_MS)
      await check(key)
    })
  },

  async 'an entry lasts for its ttl, which may be years or Infinity'(trial) {
    await all([MINUTE + 700, 2 ** 31, 2 ** 32 + 1, 3000 * YEAR, Infinity], async (ttl) => {
      const since = performance.now()
      const [swapped, counted] = [await trial.keyWith('1', ttl), trial.newKey()]
      expectLeft((await trial.increment(counted, 1, ttl)).ttl, ttl, since)
      expectLeft((await trial.increment(swapped, 0, 1)).ttl, ttl, since)
      await sleep(EXPIRED_AFTER_MS)
      expect(await trial.get([swapped, counted]), ['1', '1'], `get of entries with a ttl of ${ttl}`)
    })
  },

  async 'a swap sets the ttl anew, and a refused one leaves it'(trial) {
    const cases = [
      { before: Infinity, expected: '1', next: '2', ttl: SHORT_MS, left: null },
      { before: MINUTE, expected: '1', next: '1', ttl: SHORT_MS, left: null },
      { before: MINUTE, expected: '0', next: '2', ttl: SHORT_MS, left: '1' },
      { before: MINUTE, expected: null, next: '2', ttl: SHORT_MS, left: '1' }
    ]
    await all(cases, async ({ before, expected, next, ttl, left }) => {
      const key = await trial.keyWith('1', before)
      await trial.swap(key, expected, next, ttl)
      await sleep(EXPIRED_AFTER_MS)
      expect(await trial.read(key), left, `get after a swap of '1', expecting ${show(expected)}, with a short ttl`)
    })
    await all([YEAR, Infinity], async (ttl) => {
      const [key, since] = [await trial.keyWith('1'), performance.now()]
      await trial.swap(key, '1', '2', ttl)
      expectLeft((await trial.increment(key, 0)).ttl, ttl, since)
    })
  },

  async 'swap is atomic'(trial) {
    const expired = await trial.keyWith('old', SHORT_MS)
    await sleep(EXPIRED_AFTER_MS)
    const starts = [
      [trial.newKey(), null],
      [expired, null],
      [await trial.keyWith('old'), 'old']
    ] as const
    for (const [key, expected] of starts) {
      const won = await times(RACERS, (racer) => trial.swap(key, expected, `${racer}`))
      expect(won.filter(Boolean).length, 1, 'counting the winners among swaps at one time')
      const winner = `${won.indexOf(true)}`
      expect(await trial.read(key), winner, "get of the winner's value")
      const removed = await times(RACERS, () => trial.swap(key, winner, null))
      expect(removed.filter(Boolean).length, 1, 'counting the winners among removals at one time')
    }
  },

  async 'increment is atomic'(trial) {
    const key = trial.newKey()
    const values = await times(RACERS, async () => (await trial.increment(key, 1)).value)
    const inOrder = values.toSorted((a, b) => a - b)
    expect(
      inOrder,
      Array.from(values, (_, index) => index + 1),
      'increments at one time'
    )
    const lowered = await times(RACERS, async () => (await trial.increment(key, -2)).value)
    expect(lowered.filter((value) => value === 0).length, RACERS / 2 + 1, 'counting the decrements that reached zero')
    expect(await trial.read(key), '0', 'get after decrements at one time')
  }
}

/** The entry was given `ttl` at some moment after `since`, however slow the store is. */
function expectLeft(left: number, ttl: number, since: number): void {
  // A store may keep `Infinity` as a date that is far enough away.
  const least = ttl === Infinity ? 99 * YEAR : ttl - (performance.now() - since) - CLOCK_SLACK_MS
  if (typeof left === 'number' && left >= least && left <= ttl + CLOCK_SLACK_MS) return
  throw new Error(`increment gave a ttl of ${show(left)}, not about ${Math.round(ttl)}`)
}
