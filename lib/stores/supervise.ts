import { askInTime } from '../common/deadline.js'
import type { MaybePromise } from '../common/promises.js'
import { ReadBatcher } from './batch.js'
import { keysPerReadOf } from './batching.js'
import { CircuitBreaker } from './breaker.js'
import { checkCount, checkSwapped, checkValues } from './checks.js'
import { isMemoryStore } from './memory.js'
import { KEYS_PER_CHECK, STORE_NAME, type Store, type Values } from './store.js'

/**
 * The store as the plugin uses it: reads are batched if it asks for that, and each call gives a well-formed answer in
 * time or throws a 503. Its promises are native ones.
 */
export function supervise(store: Store, timeoutMs: number): Store {
  if (isMemoryStore(store)) return store
  const keysPerRead = keysPerReadOf(store)
  const breaker = new CircuitBreaker(timeoutMs)

  // The store may be the app's own, and an answer of the wrong shape must not read as "not revoked".
  function call<T>(send: () => MaybePromise<T>, check: (answer: T) => T): MaybePromise<T> {
    const answer = breaker.run(send)
    return answer instanceof Promise ? answer.then(check) : check(answer)
  }

  function callInTime<T>(send: () => MaybePromise<T>, check: (answer: T) => T): MaybePromise<T> {
    return askInTime(STORE_NAME, timeoutMs, () => call(send, check))
  }

  function read(keys: readonly string[]): MaybePromise<Values> {
    const count = keys.length
    return call(
      () => store.get(keys),
      (values) => checkValues(values, count)
    )
  }

  const batcher = new ReadBatcher(read, keysPerRead, timeoutMs)

  // Asked anew for each batch, since a later plugin may patch the store or its client.
  const asksForBatches = (): boolean => keysPerRead > 1 && (batcher.isCollecting || keysPerReadOf(store) > 1)

  function get(keys: readonly string[]): MaybePromise<Values> {
    if (keys.length > KEYS_PER_CHECK) return getInPieces(keys, get)
    return asksForBatches() ? batcher.get(keys) : askInTime(STORE_NAME, timeoutMs, () => read(keys))
  }

  return {
    get keysPerRead(): number {
      return asksForBatches() ? keysPerRead : 1
    },
    get,
    swap: (key, expected, next, ttl) => callInTime(() => store.swap(key, expected, next, ttl), checkSwapped),
    increment: (key, amount, ttl) => callInTime(() => store.increment(key, amount, ttl), checkCount)
  }
}

// The batcher joins the pieces again, as far as the store allows.
async function getInPieces(keys: readonly string[], get: Store['get']): Promise<Values> {
  const pieces = Array.from({ length: Math.ceil(keys.length / KEYS_PER_CHECK) }, async (_, index) =>
    get(keys.slice(index * KEYS_PER_CHECK, (index + 1) * KEYS_PER_CHECK))
  )
  return (await Promise.all(pieces)).flat()
}
