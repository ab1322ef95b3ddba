import type { MaybePromise } from '../common/promises.js'

/** What checking one token reads at most, and so what any store must take. */
export const KEYS_PER_CHECK = 3

/** How errors speak of it. */
export const STORE_NAME = 'The token store'

export type Values = readonly (string | null)[]

/** A counter after a change. */
export interface Count {
  value: number
  /** Milliseconds until the counter expires. */
  ttl: number
}

/**
 * Where revocations, logins and counters are kept: text under short ASCII keys, each with a time to live.
 * A `ttl` is a whole number of milliseconds above zero, or `Infinity`. An expired entry counts as absent.
 * Each call is atomic across all processes and takes one round trip. A call that fails throws or rejects.
 */
export interface Store {
  /** The value of each key, in order; null where there is none. */
  get(keys: readonly string[]): MaybePromise<Values>
  /**
   * Replaces the value only if it is `expected`, and says whether it did. Null stands for no entry, on
   * either side: `expected: null` creates, `next: null` deletes.
   */
  swap(key: string, expected: string | null, next: string | null, ttl: number): MaybePromise<boolean>
  /**
   * Adds `amount`, which may be negative, to a counter that `get` reads as decimal text. An absent counter
   * starts at zero and lives for `ttl`; a present one keeps its expiry. It never goes below zero.
   */
  increment(key: string, amount: number, ttl: number): MaybePromise<Count>
  /** Prepares the store at start-up. After a failure here, later calls must recover by themselves. */
  ready?(): Promise<void>
  /**
   * Asks for the reads of several requests in one `get`, of up to this many keys. Set it only if no method depends
   * on the request that calls it. One token's keys, up to three, always go together.
   */
  readonly keysPerRead?: number | undefined
}
