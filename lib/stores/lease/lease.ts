import { andThen, type MaybePromise } from '../../common/promises.js'
import type { Store, Values } from '../store.js'
import { Copy, TERM_MS } from './copy.js'
import { ChangeLog, type Log, lastMarkOf, tagOf, tagsAfter } from './log.js'
import { ageOf, currentMoment, LONG_AGO, type Moment } from './moment.js'
import { LogWriter } from './writer.js'

/** How the entries that can end an access token or an API key are read and changed. */
export interface Lease {
  /** It never throws: without the store, no lease runs. */
  open(): Promise<void>
  /** As the store's `get`, but it may miss a change for which `waitOut` has not yet resolved. */
  get(keys: readonly string[]): MaybePromise<Values>
  /** A number that says, for as long as it stays the same, that what `get` gave at once still holds. Null without a lease. */
  stamp(): number | null
  /** Runs `write`, and then outdates every answer with one of `keys`, whether or not it had anything to write. */
  change<T>(keys: readonly string[], write: () => Promise<T>): Promise<T>
  /** Resolves once no process can miss a `change` that has resolved here. Call it last, and outside any lock. */
  waitOut(): Promise<void>
}

/** A revocation in one step. */
export async function changeAndWait<T>(lease: Lease, keys: readonly string[], write: () => Promise<T>): Promise<T> {
  const result = await lease.change(keys, write)
  await lease.waitOut()
  return result
}

/** Without the option every check reads the store, and there is nothing to wait for. */
export function noLease(store: Store): Lease {
  return {
    open: async () => {},
    get: (keys) => store.get(keys),
    stamp: () => null,
    change: (_keys, write) => write(),
    waitOut: async () => {}
  }
}

interface LeaseSettings {
  readonly leaseMs: number
  readonly size: number
  /** Whether answers may be kept now. */
  mayKeep(): boolean
}

/** Answers from memory for `leaseMs` after each read of the log was sent (Gray and Cheriton, 1989). */
export class HeldLease implements Lease {
  readonly #store: Store
  readonly #settings: LeaseSettings
  readonly #log: ChangeLog
  readonly #writer: LogWriter
  readonly #copy: Copy
  #began = LONG_AGO
  #lastRenewal = LONG_AGO
  #isRenewing = false
  #term = 0
  #termBegan = LONG_AGO
  /** The copy knows of every change up to this mark of the log. */
  #mark: string | null = null

  constructor(store: Store, settings: LeaseSettings) {
    this.#store = store
    this.#settings = settings
    this.#log = new ChangeLog(store, settings.leaseMs)
    this.#writer = new LogWriter(this.#log)
    this.#copy = new Copy(settings.size)
  }

  open(): Promise<void> {
    return this.#renew(currentMoment(), () => this.#log.open())
  }

  get(keys: readonly string[]): MaybePromise<Values> {
    const now = currentMoment()
    return (this.#isRunning(now) ? this.#copy.recall(keys, now) : undefined) ?? this.#read(keys, now)
  }

  stamp(): number | null {
    // Both only ever go up.
    return this.#isRunning(currentMoment()) ? this.#copy.revision + this.#term : null
  }

  async change<T>(keys: readonly string[], write: () => Promise<T>): Promise<T> {
    const tags = keys.map(tagOf)
    const log = (): Promise<void> => {
      this.#copy.noteChanges(tags)
      return this.#writer.add(tags)
    }
    const result = await write().catch((error: unknown) => {
      // It may have landed all the same.
      log()
      throw error
    })
    await log()
    return result
  }

  waitOut(): Promise<void> {
    return this.#writer.waitOut()
  }

  /** It also renews the lease, once half of it has passed. */
  #isRunning(now: Moment): boolean {
    const { leaseMs } = this.#settings
    const age = ageOf(this.#began, now)
    if (age >= leaseMs / 2) this.#renewIfDue(now)
    return age < leaseMs
  }

  #read(keys: readonly string[], now: Moment): MaybePromise<Values> {
    if (!this.#settings.mayKeep()) return this.#store.get(keys)
    const keep = this.#copy.expect(keys, now)
    return andThen(this.#store.get(keys), keep)
  }

  // No request waits for it, and a silent store is not asked again meanwhile.
  #renewIfDue(now: Moment): void {
    const { leaseMs, mayKeep } = this.#settings
    if (this.#isRenewing || ageOf(this.#lastRenewal, now) < leaseMs / 2 || !mayKeep()) return
    this.#renew(now, () => this.#log.read())
  }

  async #renew(sent: Moment, read: () => Promise<Log>): Promise<void> {
    this.#isRenewing = true
    this.#lastRenewal = sent
    const log = await read().catch(() => null)
    this.#isRenewing = false
    // The lease runs out, and the requests' own reads tell of the outage.
    if (log === null) return
    const tags = tagsAfter(log, this.#mark)
    if (tags === null) this.#copy.drop()
    else this.#copy.noteChanges(tags)
    this.#mark = lastMarkOf(log)
    if (ageOf(this.#termBegan, sent) >= TERM_MS) {
      this.#term++
      this.#termBegan = sent
    }
    if (this.#settings.mayKeep()) this.#began = sent
  }
}
