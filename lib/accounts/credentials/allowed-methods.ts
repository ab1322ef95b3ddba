import type { LoginMethod, User } from '../../../types/user.js'
import { askInTime } from '../../common/deadline.js'
import { GatehouseError } from '../../common/errors.js'
import type { Context } from '../context.js'
import { addressOf } from '../mail/mailbox.js'
import { fromBytes, hasNoPassword, subjectOf } from '../users/rows.js'

/** Asks `allowLogin`, with a row from `identify`. It is not asked about a login that the app itself answers for. */
export async function isAllowed({ allowLogin, tokens }: Context, user: User, method: string): Promise<boolean> {
  if (allowLogin === undefined || method === 'app') return true
  const ask = async (): Promise<unknown> => allowLogin(user, method as LoginMethod)
  return (await askInTime('allowLogin', tokens.settings.timeoutMs, ask)) === true
}

/** Only for someone who has shown to be the user, since the 403 says why. */
export async function assertAllowed(context: Context, user: User, method: string): Promise<void> {
  if (await isAllowed(context, user, method)) return
  const code = 'GATEHOUSE_USER_INVALID'
  context.events.emit('credentials.refused', subjectOf(user), { code })
  throw new GatehouseError(
    code,
    `The account may not use ${method.startsWith('openid:') ? 'this provider' : `a ${method}`}`
  )
}

/**
 * A hash that is left from before she was held to another way is as good as none. `method` is that of the login that
 * asks, if one does.
 */
export async function lacksPassword(context: Context, user: User, method?: string): Promise<boolean> {
  if (hasNoPassword(user) || !(await isAllowed(context, user, 'password'))) return true
  return user.passwordHash === undefined && method !== 'password' && isFoundWithoutHash(context, user)
}

/** `identify` may leave out a hash that she has, so this reads the rows that a login by password would. */
async function isFoundWithoutHash({ users, loginWith }: Context, user: User): Promise<boolean> {
  if (loginWith !== 'username' && user.email === undefined) return false
  const address = addressOf(user)
  const addressed = address === null ? null : await users.byEmail(address)
  const name = fromBytes(user.username ?? addressed?.username)
  const named = name ? await users.byName(String(name)) : null
  const hers = [addressed, named].filter((row): row is User => row !== null && subjectOf(row) === subjectOf(user))
  return hers.length > 0 && hers.every((row) => row.passwordHash === undefined || hasNoPassword(row))
}

/** For a row that was found by name or address, and may lack what `allowLogin` reads. */
export async function mayUsePassword(context: Context, found: User): Promise<boolean> {
  if (context.allowLogin === undefined) return true
  const user = await context.users.byId(subjectOf(found))
  return user !== null && isAllowed(context, user, 'password')
}
