/** What the accounts plugin reads of a user. The app's rows may hold anything else beside it. */
export interface BaseUser {
  id: string | number
  /** Null for a user who has no password. */
  passwordHash: string | null
  username?: string | null | undefined
  email?: string | null | undefined
  roles?: readonly string[] | null | undefined
  scopes?: readonly string[] | null | undefined
  active?: boolean | null | undefined
  confirmed?: boolean | null | undefined
  /** The second factor, as the plugin wrote it. Null for a user who has none. */
  totp?: string | null | undefined
}

type StoredList = readonly string[] | ReadonlySet<string> | string | null | undefined
type StoredFlag = boolean | number | bigint | string | Uint8Array | null | undefined

/** The same fields in the forms that database drivers give them. */
interface StoredUser extends Pick<BaseUser, 'username' | 'email'> {
  id: string | number | bigint | object
  passwordHash: string | Uint8Array | null
  roles?: StoredList
  scopes?: StoredList
  active?: StoredFlag
  confirmed?: StoredFlag | { toJSON(): string | null }
}

/**
 * Name your own user type by augmenting this interface:
 * `declare module 'fastify-gatehouse/accounts' { interface AccountTypes { user: MyUser } }`
 */
// biome-ignore lint/suspicious/noEmptyInterface: it exists to be augmented
export interface AccountTypes {}

/** The app's user. */
export type User = AccountTypes extends { user: infer Own extends StoredUser } ? Own : BaseUser

/** A way to log in, as `allowLogin` is told it. */
export type LoginMethod = 'password' | 'passkey' | `openid:${string}`
