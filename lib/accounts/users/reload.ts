import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import type { Context } from '../context.js'
import type { UserChanges } from './directory.js'
import { subjectOf } from './rows.js'

/** The user after an update that has succeeded. The change stands, so a read that fails must not hide it. */
export async function reloadUser({ users, log }: Context, before: User, changes: UserChanges): Promise<User> {
  try {
    return await users.bySubject(subjectOf(before))
  } catch (err) {
    if (err instanceof GatehouseError && err.code === 'GATEHOUSE_USER_MISSING') throw err
    log.warn({ err }, 'Could not load a user again after a change')
    return Object.assign(Object.create(Object.getPrototypeOf(before)), before, changes)
  }
}
