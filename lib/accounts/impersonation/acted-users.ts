import type { User } from '../../../types/user.js'
import { isPlainObject } from '../../common/options.js'
import { standIn } from '../recall/stand-in.js'

/** Enumerable, so that `{ ...user }` has it too. A symbol, so that no JSON and no query does. */
const kActed = Symbol('gatehouse.impersonated')
const MARK: PropertyDescriptor = { value: true, enumerable: true, configurable: true, writable: true }

/** Knows the users that `request.currentUser()` has loaded for an actor or an API key. */
export class ActedUsers {
  readonly #originals = new WeakSet<User>()

  /** Gives the user to hand out. Never the adapter's own object, which the real user's requests may get too. */
  mark(user: User): User {
    const marked = isPlainObject(user) ? Object.defineProperty(standIn(user), kActed, MARK) : markEntity(standIn(user))
    this.#originals.add(marked)
    return marked
  }

  isOriginal(user: User): boolean {
    return this.#originals.has(user)
  }

  /** Whether it is an original, or a copy of one. */
  isMarked(user: User | null): boolean {
    return (user as { [kActed]?: true } | null | undefined)?.[kActed] === true
  }
}

/** What is defined on an entity's stand-in would reach the entity. A Proxy may list no further key of a frozen one. */
function markEntity(entity: User): User {
  const lacksMark = (target: User): boolean => Object.isExtensible(target) && !Object.hasOwn(target, kActed)
  return new Proxy(entity, {
    get: (target, key) => key === kActed || Reflect.get(target, key),
    ownKeys: (target) => [...Reflect.ownKeys(target), ...(lacksMark(target) ? [kActed] : [])],
    getOwnPropertyDescriptor: (target, key) =>
      key === kActed && lacksMark(target) ? MARK : Reflect.getOwnPropertyDescriptor(target, key)
  })
}
