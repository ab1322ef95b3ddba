import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import type { Context } from '../context.js'
import { assertMayLogIn, subjectOf } from '../users/rows.js'

const REFUSALS = {
  login: ['GATEHOUSE_CREDENTIALS_INVALID', 'The name or the password is wrong'],
  password: ['GATEHOUSE_CREDENTIALS_INVALID', 'The current password is wrong'],
  passkey: ['GATEHOUSE_CREDENTIALS_INVALID', 'The passkey was not accepted. Please start again'],
  noCode: ['GATEHOUSE_CODE_REQUIRED', 'A code from the authenticator app, or a recovery code, is required'],
  code: ['GATEHOUSE_CODE_INVALID', 'The code is wrong, or has been used already'],
  enrolment: ['GATEHOUSE_CODE_INVALID', 'No second factor is waiting to be confirmed. Please start again']
} as const

/** Tells `onEvent`, and gives the error to throw. */
export function refusal(context: Context, subject: string | null, what: keyof typeof REFUSALS): GatehouseError {
  const [code, message] = REFUSALS[what]
  context.events.emit('credentials.refused', subject, { code })
  return new GatehouseError(code, message)
}

/** As `assertMayLogIn`, for a user who has just proved herself. It tells `onEvent` of a refusal. */
export function admitProven({ events }: Context, user: User): User {
  try {
    return assertMayLogIn(user)
  } catch (error) {
    events.emit('credentials.refused', subjectOf(user), { code: 'GATEHOUSE_USER_INVALID' })
    throw error
  }
}
