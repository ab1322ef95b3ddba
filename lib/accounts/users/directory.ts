import type { FastifyBaseLogger } from 'fastify'
import type { User } from '../../../types/user.js'
import { configError, GatehouseError } from '../../common/errors.js'
import { isPlainObject, isRecord } from '../../common/options.js'
import { withoutLeakingHashes } from '../passwords/leaks.js'
import { passwordHashOf, readId, subjectOf } from './rows.js'

type Found = User | null | undefined | PromiseLike<User | null | undefined>

/** What `users.create` is given. */
export interface NewUser {
  username: string
  email: string
  passwordHash: string
  confirmed: boolean
}

/** What `users.update` is given: only the fields that change. */
export interface UserChanges {
  passwordHash?: string
  confirmed?: boolean
  /** Only with `mail.changeEmailUrl`, or from a correction of a sign-up's address. */
  email?: string
  /** Only with `totp`. Null clears the field. */
  totp?: string | null
}

/** How the plugin reaches the app's users. Each function may be async. */
export interface Users {
  lookup(username: string): Found
  identify(id: string): Found
  /** The address comes trimmed and in lower case. Needed for reset and registration. */
  lookupByEmail?(email: string): Found
  /** Gives null if the name or the address is taken. Needed for registration, which may pass `extra` along. */
  create?(user: NewUser, extra?: object): Found
  /** Needed for whatever changes a user: confirming, a new password or address, a second factor, a hash upgrade. */
  update?(id: User['id'], changes: UserChanges): unknown
}

const METHODS = ['lookup', 'identify', 'lookupByEmail', 'create', 'update'] as const

/** The app's `users`, with its answers checked. */
export class Directory {
  readonly #users: Users
  readonly #log: FastifyBaseLogger

  constructor(users: Users, log: FastifyBaseLogger) {
    if (!isRecord(users)) throw configError('users must be an object with lookup and identify')
    this.#users = users
    this.#log = log
    const malformed = METHODS.find((name) => users[name] !== undefined && !this.has(name))
    if (malformed !== undefined) throw configError(`users.${malformed} must be a function`)
    this.require('The accounts plugin', 'lookup', 'identify')
  }

  has(method: keyof Users): boolean {
    return typeof this.#users[method] === 'function'
  }

  require(feature: string, ...methods: (keyof Users)[]): void {
    const missing = methods.find((method) => !this.has(method))
    if (missing !== undefined) throw configError(`${feature} needs users.${missing}`)
  }

  async byName(username: string): Promise<User | null> {
    return toUser(await this.#users.lookup(username), 'users.lookup')
  }

  async byEmail(email: string): Promise<User | null> {
    return toUser(await this.#users.lookupByEmail?.(email), 'users.lookupByEmail')
  }

  async byId(id: string): Promise<User | null> {
    return toUser(await this.#users.identify(id), 'users.identify')
  }

  /** The user that a token names, who must still exist. */
  async bySubject(subject: string | null): Promise<User> {
    const user = subject === null ? null : await this.byId(subject)
    if (user === null) throw new GatehouseError('GATEHOUSE_USER_MISSING', 'The token names no user')
    return user
  }

  /** Null if the name or the address is taken, also where the adapter lets a unique index throw. */
  async create(user: NewUser, extra?: object): Promise<User | null> {
    const create = (): Found =>
      extra === undefined
        ? this.#users.create?.(user)
        : this.#users.create?.({ ...(isPlainObject(extra) ? extra : {}), ...user }, extra)
    const created = await withoutLeakingHashes([user.passwordHash], create).catch(async (error: unknown) => {
      if (await this.#isTakenByAnother(user).catch(() => false)) return null
      throw error
    })
    return toUser(created, 'users.create')
  }

  async update(user: User, changes: UserChanges): Promise<void> {
    const hashes = [changes.passwordHash, passwordHashOf(user)]
    await withoutLeakingHashes(hashes, () => this.#users.update?.(user.id, changes))
  }

  /** The user after an update that has succeeded. The change stands, so a read that fails must not hide it. */
  async reload(before: User, changes: UserChanges): Promise<User> {
    try {
      return await this.bySubject(subjectOf(before))
    } catch (err) {
      if (err instanceof GatehouseError && err.code === 'GATEHOUSE_USER_MISSING') throw err
      this.#log.warn({ err }, 'Could not load a user again after a change')
      return Object.assign(Object.create(Object.getPrototypeOf(before)), before, changes)
    }
  }

  /** The salt tells another's row from one that a failed `create` has left behind. */
  async #isTakenByAnother({ username, email, passwordHash }: NewUser): Promise<boolean> {
    const found = (await this.byEmail(email)) ?? (await this.byName(username))
    return found !== null && passwordHashOf(found) !== passwordHash
  }
}

export function nameTaken(): GatehouseError {
  return new GatehouseError('GATEHOUSE_USER_EXISTS', 'That name is taken')
}

export function addressTaken(): GatehouseError {
  return new GatehouseError('GATEHOUSE_USER_EXISTS', 'That address has an account')
}

function toUser(found: User | null | undefined, source: string): User | null {
  if (found === null || found === undefined) return null
  // A query's empty list of rows is the usual slip, and it must not count as a user.
  if (readId(found.id) === null) {
    throw configError(`${source} must give a user whose id is a string, an integer or an id object, or null`)
  }
  return found
}
