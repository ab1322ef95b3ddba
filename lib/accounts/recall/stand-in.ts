import type { User } from '../../../types/user.js'
import { isPlainObject } from '../../common/options.js'

/** Another identity for the same user, whose fields are read and written on the original. */
export function standIn(user: User): User {
  return isPlainObject(user) ? standInForRow(user) : standInForEntity(user)
}

/** An ordinary object, since `structuredClone` and `postMessage` refuse a Proxy. */
function standInForRow(row: User): User {
  const other: User = Object.create(Object.getPrototypeOf(row))
  for (const key of Reflect.ownKeys(row)) {
    Object.defineProperty(other, key, {
      get: () => Reflect.get(row, key),
      set: (value) => Reflect.set(row, key, value),
      enumerable: Object.prototype.propertyIsEnumerable.call(row, key),
      configurable: true
    })
  }
  return other
}

/** Methods run on the original, which has the private fields. So a `delete` must reach it too, or `toJSON` would miss it. */
function standInForEntity(entity: User): User {
  return new Proxy(entity, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key)
      const isMethod = typeof value === 'function' && key !== 'constructor' && !Object.hasOwn(target, key)
      return isMethod ? value.bind(target) : value
    },
    set: (target, key, value) => Reflect.set(target, key, value)
  })
}
