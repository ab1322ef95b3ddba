import type { User } from '../../../types/user.js'
import { assertClientWaits } from '../../common/request.js'
import type { Token } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { opensHash } from '../passwords/passwords.js'
import { admit } from '../passwords/queue.js'
import { assertMayLogIn, passwordHashOf, subjectOf } from '../users/rows.js'
import { refusal } from './refusals.js'
import { fingerprintOf } from './replacement.js'

/** Where a user with a second factor has to give a code as well as the password. */
export interface CodeOptions {
  /** Six digits, or a recovery code. */
  code?: string | number | null | undefined
}

/** The options of `startTotp` and `removeTotp`. */
export interface TotpChangeOptions extends CodeOptions {
  /** `request.token`: the login that asks. */
  token?: Token | null | undefined
}

/** A user, and the fingerprint of the credentials that were checked. */
export interface Checked {
  readonly user: User
  readonly credentials: string
}

/** Checks the password of a user who is already known, within the throttle. */
export async function checkCurrentPassword(
  context: Context,
  subject: string,
  password: unknown,
  checkUser: (user: User) => User = assertMayLogIn
): Promise<Checked> {
  const attempt = async (): Promise<Checked | null> => {
    const user = checkUser(await context.users.bySubject(subject))
    const credentials = fingerprintOf(user)
    return (await opensHash(password, passwordHashOf(user), context.request)) ? { user, credentials } : null
  }
  const checked = await admit(context, () => context.throttle.passwordCheck(subject, attempt))
  if (checked === null) throw refusal(context, subject, 'password')
  assertClientWaits(context.request)
  return checked
}

/** Someone who knew the old password must not overwrite what the owner has done since. */
export function assertUnchanged(context: Context, { credentials }: Checked, stored: User): void {
  if (fingerprintOf(stored) !== credentials) throw refusal(context, subjectOf(stored), 'password')
}
