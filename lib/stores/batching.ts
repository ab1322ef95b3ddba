// Who may be batched or leased. A joined read runs in the async context of one of its requests, so whatever could pick its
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

/** What a built-in store knows of its client. */
interface Client {
  /** False for whatever could send a call elsewhere, depending on the request. */
  isStock(): boolean
  /** Whether the app has yet to connect it. */
  isUnopened?(): boolean
}

const kClient = Symbol('gatehouse.client')

type BuiltIn = Store & { readonly [kClient]?: Client & { readonly get: Store['get'] } }

/** Gives a built-in store a `keysPerRead` that no copy of it inherits, and that ends when it or its client is patched. */
export function askForBatches(store: Store, keysPerRead: number, client: Client): Store {
  Object.defineProperty(store, kClient, { configurable: true, value: { ...client, get: store.get } })
  return Object.defineProperty(store, 'keysPerRead', {
    configurable: true,
    get(this: Store): number {
      return isStockStore(this) ? keysPerRead : 1
    },
    set(this: Store, value: unknown): void {
      Object.defineProperty(this, 'keysPerRead', { value, configurable: true, enumerable: true, writable: true })
      Object.defineProperty(this, kClient, { value: undefined })
    }
  })
}

/** Whether one request's answer holds for any other. A Redis cluster may be such a store, and still not be batched. */
export function isSameForAllRequests(store: Store): boolean {
  return keysPerReadOf(store) > 1 || (!types.isProxy(store) && isStockStore(store))
}

/** A call would connect its client, and the app's own `connect()` would then throw. */
export function hasUnopenedClient(store: BuiltIn): boolean {
  return store[kClient]?.isUnopened?.() === true
}

function isStockStore(store: BuiltIn): boolean {
  const client = store[kClient]
  return client !== undefined && client.get === store.get && client.isStock()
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
