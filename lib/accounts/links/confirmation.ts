import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import { useOnce } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { checkCurrentPassword, type Evidence } from '../credentials/reauthenticate.js'
import { fingerprintOf } from '../credentials/replacement.js'
import { Note } from '../users/notes.js'
import { assertActive, isConfirmed, subjectOf } from '../users/rows.js'
import { withLink } from './links.js'

// Two people have signed up with one address, so nobody knows whether the password is that of its owner.
const CONTEST = new Note<{ credentials: string }>('account', 'contested')

/** Leaves an unconfirmed account only one way to be confirmed: with a new password. */
export async function contest({ users, store }: Context, user: User): Promise<void> {
  const subject = subjectOf(user)
  const credentials = fingerprintOf(await users.bySubject(subject))
  await CONTEST.write(store, subject, { credentials })
}

export async function isContested({ users, store }: Context, user: User): Promise<boolean> {
  const subject = subjectOf(user)
  const note = isConfirmed(user) ? null : await CONTEST.read(store, subject)
  return note !== null && note.credentials === fingerprintOf(await users.bySubject(subject))
}

/** With `evidence`, whoever follows the link must also know the password that it would activate. */
export async function confirmRegistration(context: Context, raw: unknown, evidence?: Evidence): Promise<User> {
  context.users.require('confirmRegistration()', 'update')
  return withLink(context, raw, 'registration', async (verified, user) => {
    const subject = subjectOf(user)
    if (evidence !== undefined) await checkCurrentPassword(context, subject, evidence.password, assertActive)
    else if (await isContested(context, user)) {
      throw new GatehouseError(
        'GATEHOUSE_TOKEN_REVOKED',
        'This address was used for another sign-up too. Please reset the password, which also confirms it'
      )
    }
    await useOnce(context.tokens, verified, () => context.users.update(user, { confirmed: true }))
    context.events.emit('user.confirmed', subject)
    return context.users.reload(user, { confirmed: true })
  })
}
