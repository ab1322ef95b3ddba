import type { User } from '../../../types/user.js'
import { configError, GatehouseError } from '../../common/errors.js'
import { readBoolean, readFunction, readInteger } from '../../common/options.js'
import { loadCommonPasswordCheck } from '../passwords/common.js'
import { assertPasswordLength } from '../passwords/passwords.js'

/** Whose password it is: the user, or at a sign-up only the name and the address. */
export type PasswordOwner = Partial<Omit<User, 'username' | 'email'>> & {
  username?: string | null | undefined
  email?: string | null | undefined
}

type Objection = string | null | undefined

export interface PasswordOptions {
  /** Default 8. */
  minPasswordLength?: number | undefined
  /** Refuses a new password that is a common one, or the user's name or address. */
  refuseCommonPasswords?: boolean | undefined
  /** Your own check of a new password. Text refuses it, with that message. */
  checkPassword?: ((password: string, user: PasswordOwner) => Objection | PromiseLike<Objection>) | undefined
}

/** The checks on a new password. None of them runs at a login. */
export interface PasswordPolicy {
  /** The quick part, which needs no user. */
  checkLength(password: unknown): void
  check(password: unknown, owner: PasswordOwner): Promise<string>
}

export async function readPasswordPolicy(options: PasswordOptions): Promise<PasswordPolicy> {
  const minLength = readInteger(options.minPasswordLength, 'minPasswordLength', 1, 8)
  const checkPassword = readFunction(options.checkPassword, 'checkPassword')
  const refusesCommon = readBoolean(options.refuseCommonPasswords, 'refuseCommonPasswords', false)
  const assertUncommon = refusesCommon ? await loadCommonPasswordCheck() : undefined

  async function check(given: unknown, owner: PasswordOwner): Promise<string> {
    assertPasswordLength(given, minLength)
    const password = given as string
    assertUncommon?.(password, owner)
    const objection: unknown = await checkPassword?.(password, owner)
    if (objection === undefined || objection === null) return password
    // `false` could mean "no objection" or "not good".
    if (typeof objection !== 'string') throw configError('checkPassword must give a message, or undefined to accept')
    throw new GatehouseError('GATEHOUSE_PASSWORD_WEAK', objection || 'The password is not allowed')
  }

  return { checkLength: (password) => assertPasswordLength(password, minLength), check }
}
