import { readFields } from '../common/options.js'
import { checkIncrement, checkTtl, parseWhole } from './checks.js'
import { isApiKeyEntry } from './entries.js'
import { NameFilter } from './name-filter.js'
import type { Count, Store, Values } from './store.js'

interface Entry {
  value: string
  expiresAt: number
}

/** Cheap ways to learn that a memory store has nothing new to say. */
export interface Shortcuts {
  /** Changes whenever an entry that could end a token is swapped. */
  readonly revision: number
  readonly names: Pick<NameFilter, 'mayHold'>
}

const SWEEP_INTERVAL_MS = 10_000
const SWEEP_SLICE = 2000

/** Whether `store` came from {@link memoryStore}, and so is lost on a restart. With another `get`, it is the app's own. */
export function isMemoryStore(store: Store): boolean {
  return MemoryStore.shortcutsOf(store) !== undefined
}

/** A store for one process. It answers synchronously, and forgets everything on a restart. */
export function memoryStore(): Store
export function memoryStore(options: unknown = {}): Store {
  readFields(options, 'The options of memoryStore()', [])
  return new MemoryStore()
}

// Its methods are its own properties, so that an app can spread it into a store of its own.
export class MemoryStore implements Store {
  readonly #entries = new Map<string, Entry>()
  readonly #shortcuts = { revision: 0, names: new NameFilter() }
  /** Where the sweep in progress has got to. */
  #cursor: Iterator<[string, Entry]> | undefined
  #isSweepScheduled = false

  static shortcutsOf(store: Store): Shortcuts | undefined {
    return #get in store && store.get === store.#get ? store.#shortcuts : undefined
  }

  readonly #get = (keys: readonly string[]): Values => keys.map((key) => this.#findLive(key)?.value ?? null)
  get = this.#get

  swap = (key: string, expected: string | null, next: string | null, ttl: number): boolean => {
    if (next !== null) checkTtl(ttl)
    if ((this.#findLive(key)?.value ?? null) !== expected) return false
    // Each use of a key reads its entry, and writing `lastUsedAt` must not have every token looked at anew.
    if (!isApiKeyEntry(key)) this.#shortcuts.revision++
    if (next === null) this.#remove(key)
    else this.#put(key, next, ttl)
    return true
  }

  increment = (key: string, amount: number, ttl: number): Count => {
    checkIncrement(amount, ttl)
    const entry = this.#findLive(key)
    const value = Math.max(0, (entry === undefined ? 0 : parseWhole(entry.value)) + amount)
    if (entry === undefined) {
      this.#put(key, String(value), ttl)
      return { value, ttl }
    }
    entry.value = String(value)
    return { value, ttl: Math.max(1, entry.expiresAt - Date.now()) }
  }

  #findLive(key: string): Entry | undefined {
    const entry = this.#entries.get(key)
    return entry !== undefined && entry.expiresAt > Date.now() ? entry : undefined
  }

  #put(key: string, value: string, ttl: number): void {
    if (!this.#entries.has(key)) this.#shortcuts.names.count(key, 1)
    this.#entries.set(key, { value, expiresAt: Date.now() + ttl })
    if (!this.#isSweepScheduled) this.#scheduleSweep(SWEEP_INTERVAL_MS)
  }

  #remove(key: string): void {
    if (this.#entries.delete(key)) this.#shortcuts.names.count(key, -1)
  }

  // The timer holds the store weakly, so that an abandoned one can be collected.
  #scheduleSweep(delay: number): void {
    this.#isSweepScheduled = true
    const reference = new WeakRef(this)
    setTimeout(() => {
      const store = reference.deref()
      if (store) store.#sweepSlice()
    }, delay).unref()
  }

  #sweepSlice(): void {
    const now = Date.now()
    this.#cursor ??= this.#entries.entries()
    for (let seen = 0; seen < SWEEP_SLICE && this.#cursor !== undefined; seen++) {
      const step = this.#cursor.next()
      if (step.done) this.#cursor = undefined
      else if (step.value[1].expiresAt <= now) this.#remove(step.value[0])
    }
    if (this.#cursor !== undefined) this.#scheduleSweep(1)
    else if (this.#entries.size > 0) this.#scheduleSweep(SWEEP_INTERVAL_MS)
    else this.#isSweepScheduled = false
  }
}
