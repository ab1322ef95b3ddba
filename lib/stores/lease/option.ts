import { readDuration } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { isSameForAllRequests } from '../batching.js'
import type { Store } from '../store.js'
import { HeldLease, type Lease, noLease } from './lease.js'
import { LONGEST_LEASE_MS } from './log.js'

const SMALLEST_COPY = 10_000

/** Reads the option `lease`. `given` is the app's store, and `supervised` is that store as the plugin uses it. */
export function readLease(option: unknown, given: Store, supervised: Store, cacheSize: number): Lease {
  if (option === undefined) return noLease(supervised)
  const leaseMs = Math.round(readDuration(option, 'lease') * 1000)
  if (leaseMs < 1 || leaseMs > LONGEST_LEASE_MS) {
    throw configError("lease must be from a millisecond to a second, such as '100ms'. A plain number counts as seconds")
  }
  assertCanLease(given)
  // The shortest lease only logs, which is the first step of a roll-out. A later plugin may still patch the client.
  const mayKeep = (): boolean => leaseMs > 1 && isSameForAllRequests(given)
  return new HeldLease(supervised, { leaseMs, size: Math.max(cacheSize, SMALLEST_COPY), mayKeep })
}

export function assertCanLease(store: Store): void {
  if (isSameForAllRequests(store)) return
  throw configError(
    'lease needs a shared store whose answers cannot depend on the request: redisStore() or postgresStore() on a ' +
      'client or pool that is not wrapped or patched, or a store with keysPerRead above 1'
  )
}
