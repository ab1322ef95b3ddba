import { askInTime, failed, timedOut } from '../common/deadline.js'
import type { MaybePromise } from '../common/promises.js'
import { ReadBatcher, type Values } from './batch.js'
import { keysPerReadOf } from './batching.js'
import { CircuitBreaker } from './breaker.js'
import { areValues, malformedAnswer } from './checks.js'
import { isMemoryStore } from './memory.js'
import { KEYS_PER_CHECK, type Store } from './store.js'

const WHO = 'The token store'

/**
 * The store as the plugin uses it: reads are batched if it asks for that, and each call gives a well-formed answer in
 * time or throws a 503. Its promises are native ones.
 */
export function supervise(store: Store, timeoutMs: number): Store {
  if (isMemoryStore(store)) return store
  const keysPerRead = keysPerReadOf(store)
  const breaker = new CircuitBreaker(timeoutMs)

  // The store may be the app's own, and an answer of the wrong shape must not read as "not revoked".
  function call<T>(send: () => MaybePromise<T>, isWellFormed: (answer: T) => boolean): MaybePromise<T> {
    const check = (answer: T): T => {
      if (!isWellFormed(answer)) throw malformedAnswer()
      return answer
    }
    const answer = breaker.run(send)
    return answer instanceof Promise ? answer.then(check) : check(answer)
  }

  function read(keys: readonly string[]): MaybePromise<Values> {
    const count = keys.length
    return call(
      () => store.get(keys),
      (values) => areValues(values, count)
    )
  }

  const batcher = new ReadBatcher({
    get: async (keys) => read(keys),
    keysPerRead,
    timeoutMs,
    failure: (cause) => failed(WHO, cause),
    timeout: () => timedOut(WHO)
  })

  // Asked anew for each batch, since a later plugin may patch the store or its client.
  const asksForBatches = (): boolean => keysPerRead > 1 && (batcher.isCollecting || keysPerReadOf(store) > 1)

  function get(keys: readonly string[]): MaybePromise<Values> {
    if (keys.length > KEYS_PER_CHECK) return getInPieces(keys, get)
    return asksForBatches() ? batcher.get(keys) : askInTime(WHO, timeoutMs, () => read(keys))
  }

  return {
    get keysPerRead(): number {
      return asksForBatches() ? keysPerRead : 1
    },
    get,
    swap: (key, expected, next, ttl) =>
      askInTime(WHO, timeoutMs, () =>
        call(
          () => store.swap(key, expected, next, ttl),
          (done) => typeof done === 'boolean'
        )
      ),
    increment: (key, amount, ttl) =>
      askInTime(WHO, timeoutMs, () =>
        call(
          () => store.increment(key, amount, ttl),
          (count) => Number.isSafeInteger(count?.value)
        )
      )
  }
}

// The batcher joins the pieces again, as far as the store allows.
async function getInPieces(keys: readonly string[], get: Store['get']): Promise<Values> {
  const pieces = Array.from({ length: Math.ceil(keys.length / KEYS_PER_CHECK) }, async (_, index) =>
    get(keys.slice(index * KEYS_PER_CHECK, (index + 1) * KEYS_PER_CHECK))
  )
  return (await Promise.all(pieces)).flat()
}
