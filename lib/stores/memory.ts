import { readFields } from '../common/options.js'
import { checkAmount, checkTtl, parseWhole } from './checks.js'
import { NameFilter } from './name-filter.js'
import type { Count, Store } from './store.js'

interface Entry {
  value: string
  expiresAt: number
}

/** Cheap ways to learn that a memory store has nothing new to say. */
export interface Shortcuts {
  /** Changes whenever an entry is swapped. */
  readonly revision: number
  readonly names: Pick<NameFilter, 'mayHold'>
}

interface State {
  revision: number
  entries: Map<string, Entry>
  names: NameFilter
  /** Where the sweep in progress has got to. */
  cursor: Iterator<[string, Entry]> | undefined
  sweepScheduled: boolean
}

const SWEEP_INTERVAL_MS = 10_000
const SWEEP_SLICE = 2000

const memoryStores = new WeakMap<Store, { get: Store['get']; state: State }>()

/** Whether `store` came from {@link memoryStore}, and so is lost on a restart. With another `get`, it is the app's own. */
export function isMemoryStore(store: Store): boolean {
  return shortcutsOf(store) !== undefined
}

export function shortcutsOf(store: Store): Shortcuts | undefined {
  const made = memoryStores.get(store)
  return made?.get === store.get ? made.state : undefined
}

/** A store for one process. It answers synchronously, and forgets everything on a restart. */
export function memoryStore(): Store
export function memoryStore(options: unknown = {}): Store {
  readFields(options, 'The options of memoryStore()', [])
  const entries = new Map<string, Entry>()
  const state: State = { revision: 0, entries, names: new NameFilter(), cursor: undefined, sweepScheduled: false }

  function findLive(key: string): Entry | undefined {
    const entry = entries.get(key)
    return entry !== undefined && entry.expiresAt > Date.now() ? entry : undefined
  }

  function put(key: string, value: string, ttl: number): void {
    if (!entries.has(key)) state.names.count(key, 1)
    entries.set(key, { value, expiresAt: Date.now() + ttl })
    if (state.sweepScheduled) return
    state.sweepScheduled = true
    scheduleSweep(new WeakRef(state), SWEEP_INTERVAL_MS)
  }

  const store: Store = {
    get(keys): (string | null)[] {
      return keys.map((key) => findLive(key)?.value ?? null)
    },

    swap(key, expected, next, ttl): boolean {
      if (next !== null) checkTtl(ttl)
      if ((findLive(key)?.value ?? null) !== expected) return false
      state.revision++
      if (next === null) remove(state, key)
      else put(key, next, ttl)
      return true
    },

    increment(key, amount, ttl): Count {
      checkAmount(amount)
      checkTtl(ttl)
      const entry = findLive(key)
      const value = Math.max(0, (entry === undefined ? 0 : parseWhole(entry.value)) + amount)
      if (entry === undefined) {
        put(key, String(value), ttl)
        return { value, ttl }
      }
      entry.value = String(value)
      return { value, ttl: Math.max(1, entry.expiresAt - Date.now()) }
    }
  }
  memoryStores.set(store, { get: store.get, state })
  return store
}

function remove({ entries, names }: State, key: string): void {
  if (entries.delete(key)) names.count(key, -1)
}

// The timer holds the state weakly, so that an abandoned store can be collected.
function scheduleSweep(reference: WeakRef<State>, delay: number): void {
  setTimeout(sweepSlice, delay, reference).unref()
}

function sweepSlice(reference: WeakRef<State>): void {
  const state = reference.deref()
  if (state === undefined) return
  const now = Date.now()
  state.cursor ??= state.entries.entries()
  for (let seen = 0; seen < SWEEP_SLICE && state.cursor !== undefined; seen++) {
    const step = state.cursor.next()
    if (step.done) state.cursor = undefined
    else if (step.value[1].expiresAt <= now) remove(state, step.value[0])
  }
  if (state.cursor !== undefined) scheduleSweep(reference, 1)
  else if (state.entries.size > 0) scheduleSweep(reference, SWEEP_INTERVAL_MS)
  else state.sweepScheduled = false
}
