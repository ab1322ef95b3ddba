import type { User } from '../../../types/user.js'
import type { MaybePromise } from '../../common/promises.js'
import type { Credential } from '../../tokens/index.js'
import type { Context } from '../context.js'
import type { OneTimeCode } from '../totp/one-time-code.js'
import { passwordHashOf } from '../users/rows.js'
import { lacksPassword } from './allowed-methods.js'

/** What someone has shown to be a user. It is passed on to the login, which starts only while it still holds. */
export interface Proof {
  /** As the login notes it, and as `allowLogin` is asked. Absent where the app answers for the user. */
  readonly method?: string | undefined
  /** The values of the `amr` claim (RFC 8176). */
  readonly methods: readonly string[]
  /** When `methods` were shown, in Unix seconds, if that was not just now. */
  readonly authTime?: number | undefined
  holds(account: AccountState): MaybePromise<boolean>
  /** The hash that the password opened. Absent where no password was given. */
  readonly passwordHash?: string
  /** The second factor that the user had then, if it needs no further code. */
  readonly factorId: string | null
  /** The code that was given. A login spends it, if that has not been done, and returns it on failure. */
  readonly code?: OneTimeCode | undefined
}

/** The part of a proof that concerns the second factor. */
export type FactorProof = Omit<Proof, 'holds' | 'passwordHash' | 'method'>

export interface Proven {
  readonly user: User
  readonly proof: Proof
  /** An issue time up to which `user` is known to have missed no `revokeAll`. */
  readonly currentAt?: number
  /** The access token of a login whose place and limits the new one takes. */
  readonly replaces?: Credential
}

/** An account as it is when a login starts. */
export interface AccountState {
  readonly stored: User
  /** The credentials in that row are being replaced. */
  readonly isOutgoing: boolean
}

/** Shows neither the password nor the second factor, as with a mailed link. */
export const EMPTY_PROOF: Proof = { methods: [], factorId: null, holds: () => true }

/**
 * Holds for as long as the user has that hash. `findAgain` loads the row as it was found, for an adapter whose
 * `identify` leaves the hash out.
 */
export function passwordProof(
  passwordHash: string,
  factor: FactorProof,
  findAgain?: () => Promise<User | null>
): Proof {
  async function holds({ stored, isOutgoing }: AccountState): Promise<boolean> {
    if (isOutgoing) return false
    const row = stored.passwordHash === undefined && findAgain !== undefined ? await findAgain() : stored
    return row !== null && passwordHashOf(row) === passwordHash
  }
  return { ...factor, method: 'password', methods: ['pwd', ...factor.methods], passwordHash, holds }
}

/** How and when a user without a password logged in, apart from her second factor. */
export type EarlierLogin = Pick<Proof, 'method' | 'methods' | 'authTime'>

/** For a login that takes over from that one. It is no fresher, or a stolen login could stay recent for good. */
export function earlierLoginProof(context: Context, login: EarlierLogin, factor: FactorProof): Proof {
  const holds = async ({ stored, isOutgoing }: AccountState): Promise<boolean> =>
    !isOutgoing && lacksPassword(context, stored, login.method)
  return { ...factor, ...login, methods: [...login.methods, ...factor.methods], holds }
}
