// Who may be batched. A joined read runs in the async context of one of its requests, so whatever could pick its
// database by the current request must be asked by each request itself.
import { types } from 'node:util'
import { configError } from '../common/errors.js'
import type { Store } from './store.js'

/** What the store asks for; 1 if it asks for nothing. A Proxy may be passing on the wish of another store. */
export function keysPerReadOf(store: Store): number {
  const { keysPerRead = 1 } = store
  if (!Number.isSafeInteger(keysPerRead) || keysPerRead < 1) {
    throw configError('store.keysPerRead must be a whole number above zero')
  }
  return types.isProxy(store) ? 1 : keysPerRead
}

/** Gives a built-in store a `keysPerRead` that no copy of it inherits, and that ends when it or its client is patched. */
export function askForBatches(store: Store, keysPerRead: number, isStock: () => boolean): Store {
  const { get } = store
  return Object.defineProperty(store, 'keysPerRead', {
    configurable: true,
    get(this: Store): number {
      return this.get === get && isStock() ? keysPerRead : 1
    },
    set(this: Store, value: unknown): void {
      Object.defineProperty(this, 'keysPerRead', { value, configurable: true, enumerable: true, writable: true })
    }
  })
}

/**
 * Whether `client` has `method` from its library: from the class that also defines `sibling`, and not from a
 * wrapper, a subclass, a patch or a Proxy.
 */
export function hasStockMethod(client: object, method: string, sibling: string): boolean {
  for (let owner: object | null = client; owner !== null; owner = Object.getPrototypeOf(owner)) {
    if (types.isProxy(owner)) return false
    if (Object.hasOwn(owner, method)) return owner !== client && Object.hasOwn(owner, sibling)
  }
  return false
}
