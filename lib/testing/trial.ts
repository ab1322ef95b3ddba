import { randomBytes } from 'node:crypto'
import { inspect, isDeepStrictEqual } from 'node:util'
import { askInTime, timedOut } from '../common/deadline.js'
import type { MaybePromise } from '../common/promises.js'
import { keysPerReadOf } from '../stores/batching.js'
import { type Count, KEYS_PER_CHECK, type Store, type Values } from '../stores/store.js'

const CALL_TIMEOUT_MS = 5000
const REMOVALS_AT_ONCE = 10

export const MINUTE = 60_000

/** The store as one run of the check uses it: under keys of its own, and with a time limit on each call. */
export class Trial {
  /** The most keys that the plugin would ask this store for at once. */
  readonly keysPerRead: number
  readonly #store: Store
  readonly #prefix = `v1:check:${randomBytes(9).toString('hex')}:`
  /** What each key that was written may hold, in case the store's reads cannot tell. */
  readonly #written = new Map<string, Set<string>>()
  /** The methods that have left a call unanswered. Waiting for each further call would take minutes. */
  readonly #silent = new Set<string>()
  #keysMade = 0

  constructor(store: Store) {
    this.#store = store
    this.keysPerRead = Math.max(KEYS_PER_CHECK, keysPerReadOf(store))
  }

  newKey(): string {
    return `${this.#prefix}${this.#keysMade++}`
  }

  /** A new key that holds `value`. */
  async keyWith(value: string | null, ttl = MINUTE, key = this.newKey()): Promise<string> {
    if (value !== null) expect(await this.swap(key, null, value, ttl), true, 'swap on a new key')
    return key
  }

  ready(): Promise<void> {
    return this.#ask('ready()', () => this.#store.ready?.())
  }

  get(keys: readonly string[]): Promise<Values> {
    return this.#ask('get()', () => this.#store.get(keys))
  }

  async read(key: string): Promise<unknown> {
    return (await this.get([key]))?.[0]
  }

  swap(key: string, expected: string | null, next: string | null, ttl = MINUTE): Promise<boolean> {
    this.#note(key, next)
    return this.#ask('swap()', () => this.#store.swap(key, expected, next, ttl))
  }

  async increment(key: string, amount: number, ttl = MINUTE): Promise<Count> {
    this.#note(key, null)
    const count = await this.#ask('increment()', () => this.#store.increment(key, amount, ttl))
    this.#note(key, String(count?.value))
    return { value: count?.value, ttl: count?.ttl }
  }

  /** Tries every key, and then rejects if one could not be removed. */
  async removeAll(): Promise<void> {
    const left = [...this.#written.keys()]
    const failures: unknown[] = []
    this.#silent.delete('swap()')
    await all(Array(REMOVALS_AT_ONCE), async () => {
      for (let key = left.pop(); key !== undefined; key = left.pop()) {
        await this.#remove(key).catch((error: unknown) => failures.push(error))
      }
    })
    if (failures.length > 0) throw failures[0]
  }

  /** A read that fails, or finds nothing, may be the very fault that was found. */
  async #remove(key: string): Promise<void> {
    const current = await this.read(key).catch(() => null)
    const values = [...(this.#written.get(key) ?? []), ...(typeof current === 'string' ? [current] : [])]
    for (const value of new Set(values.reverse())) if ((await this.swap(key, value, null)) === true) return
  }

  async #ask<T>(method: string, call: () => MaybePromise<T>): Promise<T> {
    if (this.#silent.has(method)) throw timedOut(method)
    try {
      return await askInTime(method, CALL_TIMEOUT_MS, call)
    } catch (error) {
      if ((error as Error).message === timedOut(method).message) this.#silent.add(method)
      throw error
    }
  }

  #note(key: string, value: string | null): void {
    const values = this.#written.get(key) ?? new Set()
    this.#written.set(key, value === null ? values : values.add(value))
  }
}

/** As `Promise.all`, but no call is still writing when it rejects. */
export async function all<Item, T>(
  items: Iterable<Item>,
  run: (item: Item, index: number) => Promise<T>
): Promise<T[]> {
  return (await Promise.allSettled(Array.from(items, run))).map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason
    return outcome.value
  })
}

export function expect(given: unknown, wanted: unknown, what: string): void {
  // A store's list may be of its driver's own class, or from another realm, as under Jest.
  const plain = Array.isArray(given) ? Array.from(given) : given
  if (!isDeepStrictEqual(plain, wanted)) throw new Error(`${what} gave ${show(plain)}, not ${show(wanted)}`)
}

export function show(value: unknown): string {
  return inspect(value, { maxStringLength: 40, maxArrayLength: 8, breakLength: Infinity, compact: true })
}
