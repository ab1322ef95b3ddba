import { isDeepStrictEqual } from 'node:util'
import { unavailable } from '../../common/deadline.js'
import type { MaybePromise } from '../../common/promises.js'
import { type Key, type KeyMaterial, mountKeys } from '../keys/jwt-adapter.js'

const FRESH_MS = 5 * 60_000
const AGING_MS = 10 * 60_000
const STALE_MS = 6 * 3_600_000
const REFETCH_PAUSE_MS = 30_000
const SHORTEST_WAIT_MS = 500
const MOST_WAITING = 10_000

/** `aging` keys serve while the next are fetched. `stale` ones serve only in an outage, and `expired` ones never. */
type KeysState = 'fresh' | 'aging' | 'stale' | 'expired'

/** After a failure it is `backing off`, then `down`. Later it is `unknown`, as it may be back and have withdrawn a key. */
type ServerState = 'up' | 'backing off' | 'down' | 'unknown'

/** A download under way. Neither promise rejects. */
interface Fetching {
  readonly done: Promise<void>
  /** Settles as well when the server is taking much longer than it did last time. */
  readonly doneOrLate: Promise<void>
  waiting: number
}

/** One provider's keys, and when to fetch them again. */
export class RemoteKeys {
  readonly #download: () => Promise<KeyMaterial[]>
  readonly #onFailure: (cause: unknown) => void
  #materials: readonly KeyMaterial[] = []
  #keys: readonly Key[] = []
  #fetchedAt = Number.NEGATIVE_INFINITY
  #unknownIdsPausedUntil = 0
  #outage: { readonly failures: number; readonly retryAt: number } | null = null
  #lateAfterMs = SHORTEST_WAIT_MS
  #fetching: Fetching | undefined

  constructor(download: () => Promise<KeyMaterial[]>, onFailure: (cause: unknown) => void) {
    this.#download = download
    this.#onFailure = onFailure
  }

  trusts(key: Key): boolean {
    return this.#canServe() && this.#keys.includes(key)
  }

  /** The keys with this id, or all of them for a token that names none. */
  find(kid: unknown): MaybePromise<readonly Key[]> {
    const keys = this.atHand(kid)
    if (this.#canServe()) {
      if (keys.length > 0) return keys
      // Made-up ids must not turn the app into a flood against the provider.
      if (this.#fetching === undefined && Date.now() < this.#unknownIdsPausedUntil) return this.#conclude(kid)
      this.#unknownIdsPausedUntil = Date.now() + REFETCH_PAUSE_MS
    } else if (this.#serverState() === 'backing off') {
      return this.#conclude(kid)
    }
    const fetching = this.#fetch()
    // A server that answers gets its chance to withdraw the key. One that hangs is in an outage.
    if (keys.length > 0) return fetching.doneOrLate.then(() => this.#conclude(kid))
    if (++fetching.waiting > MOST_WAITING) throw unavailable("Too many tokens wait for the identity provider's keys")
    return fetching.done.then(() => this.#conclude(kid))
  }

  /** As `find`, among the keys that would serve in an outage. It fetches nothing. */
  atHand(kid: unknown): readonly Key[] {
    if (this.#keysState() === 'expired') return []
    return kid === undefined ? this.#keys : this.#keys.filter((key) => key.kid === kid)
  }

  #keysState(): KeysState {
    const age = Date.now() - this.#fetchedAt
    if (age < FRESH_MS) return 'fresh'
    if (age < AGING_MS) return 'aging'
    return age < STALE_MS ? 'stale' : 'expired'
  }

  #serverState(): ServerState {
    if (this.#outage === null) return 'up'
    const overdue = Date.now() - this.#outage.retryAt
    if (overdue < 0) return 'backing off'
    return overdue < REFETCH_PAUSE_MS ? 'down' : 'unknown'
  }

  /** Whether the keys at hand will do without waiting. Where they are getting old, this also starts the next fetch. */
  #canServe(): boolean {
    const keys = this.#keysState()
    if (keys === 'fresh') return true
    const server = this.#serverState()
    const canServe = keys === 'aging' || (keys === 'stale' && (server === 'backing off' || server === 'down'))
    if (canServe && server !== 'backing off') this.#fetch()
    return canServe
  }

  #conclude(kid: unknown): readonly Key[] {
    const keys = this.atHand(kid)
    // The token may well be good: only the provider could say.
    if (keys.length === 0 && this.#outage !== null)
      throw unavailable("The identity provider's keys could not be fetched")
    return keys
  }

  /** Callers at the same time share one download. */
  #fetch(): Fetching {
    if (this.#fetching !== undefined) return this.#fetching
    const download = this.#download()
    const done = this.#replaceKeys(download).finally(() => {
      this.#fetching = undefined
    })
    const late = new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.#lateAfterMs)
      const cancel = (): void => clearTimeout(timer)
      download.then(cancel, cancel)
    })
    this.#fetching = { done, doneOrLate: Promise.race([done, late]), waiting: 0 }
    return this.#fetching
  }

  async #replaceKeys(download: Promise<KeyMaterial[]>): Promise<void> {
    // A serverless process may be frozen in mid-fetch. When it wakes, the outcome must not pass for news.
    const askedAt = Date.now()
    try {
      const materials = await download
      this.#lateAfterMs = Math.max(SHORTEST_WAIT_MS, 2 * (Date.now() - askedAt))
      // The same Key objects keep the verified-token cache warm.
      if (!isDeepStrictEqual(materials, this.#materials)) this.#keys = await mountKeys(materials)
      this.#materials = materials
      this.#fetchedAt = askedAt
      this.#outage = null
    } catch (cause) {
      const before = this.#outage?.failures ?? 0
      // The first retry is at once; then 1 s, 3 s, 7 s and so on.
      this.#outage = { failures: before + 1, retryAt: askedAt + Math.min((2 ** before - 1) * 1000, REFETCH_PAUSE_MS) }
      this.#onFailure(cause)
    }
  }
}
