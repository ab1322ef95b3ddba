import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { busyError } from '../../common/errors.js'
import { entryKey } from '../../stores/entries.js'
import { holdOn } from '../../stores/hold.js'
import type { Store } from '../../stores/store.js'
import { LOCAL_NAMESPACE } from '../../tokens/index.js'

// A process that dies with the lock holds it for this long.
export const LOCK_MS = 15_000
const RETRY_MS = 50
const MOST_RETRIES = 100

/** Has writes to one user's row take turns across processes, since `users.update` cannot compare and swap. */
export function withUserLock<T>(store: Store, subject: string, work: () => Promise<T>): Promise<T> {
  return withLock(store, entryKey('lock', LOCAL_NAMESPACE, subject), work)
}

/** Has the users who move to one address take turns. Take it inside the user's lock, never around it. */
export function withAddressLock<T>(store: Store, address: string, work: () => Promise<T>): Promise<T> {
  return withLock(store, entryKey('lock', 'email', address), work)
}

async function withLock<T>(store: Store, key: string, work: () => Promise<T>): Promise<T> {
  const hold = holdOn(store, key, randomUUID(), LOCK_MS)
  try {
    for (let retries = 0; !(await hold.take()); retries++) {
      if (retries === MOST_RETRIES) throw busyError('The account is busy')
      await sleep(RETRY_MS)
    }
    return await work()
  } finally {
    await hold.release()
  }
}
