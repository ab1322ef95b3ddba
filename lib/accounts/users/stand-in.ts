import type { User } from '../../../types/user.js'
import { isPlainObject } from '../../options.js'

/**
 * Another identity for the same user, whose fields are read and written on the original. It is an ordinary object,
 * since `structuredClone` and `postMessage` refuse a Proxy.
 */
export function standIn(user: User): User {
  const forward = (key: PropertyKey): void => {
    Object.defineProperty(other, key, {
      get: () => Reflect.get(user, key),
      set: (value) => Reflect.set(user, key, value),
      enumerable: Object.prototype.propertyIsEnumerable.call(user, key),
      configurable: true
    })
  }
  // An entity's methods and accessors run on the original too, which has its private fields.
  const entity: ProxyHandler<User> = {
    get(_, key): unknown {
      const value: unknown = Reflect.get(user, key)
      const isMethod = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(user, key)
      return isMethod ? value.bind(user) : value
    },
    set(_, key, value): boolean {
      const isSet = Reflect.set(user, key, value)
      if (Object.hasOwn(user, key)) forward(key)
      return isSet
    }
  }
  const other: User = Object.create(isPlainObject(user) ? Object.getPrototypeOf(user) : new Proxy(user, entity))
  for (const key of Reflect.ownKeys(user)) forward(key)
  return other
}
