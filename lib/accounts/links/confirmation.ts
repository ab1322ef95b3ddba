import type { User } from '../../../types/user.js'
import { busyError, GatehouseError } from '../../common/errors.js'
import { assertUnused, type Credential, revokedToken, useOnce } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { lacksPassword } from '../credentials/allowed-methods.js'
import { acceptsLoginInstead, checkCurrentPassword, type Evidence } from '../credentials/reauthenticate.js'
import { fingerprintOf, replaceCredentials } from '../credentials/replacement.js'
import { addressOf } from '../mail/mailbox.js'
import { discreetly, sendExistingAccountEmail, sendRegistrationEmail } from '../mail/send.js'
import type { UserChanges } from '../users/directory.js'
import { withUserLock } from '../users/lock.js'
import { Note } from '../users/notes.js'
import { assertActive, hasNoPassword, isActive, isConfirmed, subjectOf } from '../users/rows.js'
import { assertLinkFits, closeWaysIn, withLink } from './links.js'

// Two people have signed up with one address, so nobody knows whether the password is that of its owner.
const CONTEST = new Note<{ credentials: string }>('account', 'contested')

/** Leaves an unconfirmed account only one way to be confirmed: with a new password. */
export async function contest({ users, store }: Context, user: User): Promise<void> {
  const subject = subjectOf(user)
  await withUserLock(store, subject, async () => {
    const stored = await users.bySubject(subject)
    // A correction has just freed the address, and the next account to take it would be uncontested.
    if (stored.email && user.email && addressOf(stored) !== addressOf(user)) throw busyError('The account is busy')
    await CONTEST.write(store, subject, { credentials: fingerprintOf(stored) })
  })
}

export async function isContested({ users, store }: Context, user: User): Promise<boolean> {
  const subject = subjectOf(user)
  const note = isConfirmed(user) ? null : await CONTEST.read(store, subject)
  return note !== null && note.credentials === fingerprintOf(await users.bySubject(subject))
}

/** Mails a link with which an unconfirmed account can be confirmed. It says nothing of whether there is one. */
export async function resendConfirmation(context: Context, email: string): Promise<void> {
  const found = await context.users.byEmail(email)
  const user = found && (await context.users.byId(subjectOf(found)))
  if (user === null || !isActive(user) || isConfirmed(user)) return
  const needsReset = (await isContested(context, user)) && !(await canStartAfresh(context, user))
  await discreetly(context, (needsReset ? sendExistingAccountEmail : sendRegistrationEmail)(context, user))
}

/** With `evidence`, whoever follows the link must also know the password that it would activate. */
export async function confirmRegistration(context: Context, raw: unknown, evidence?: Evidence): Promise<User> {
  context.users.require('confirmRegistration()', 'update')
  return withLink(context, raw, 'registration', async (verified, user) => {
    const subject = subjectOf(user)
    const isInDoubt = evidence === undefined ? await isContested(context, user) : (evidence.password ?? '') === ''
    if (isInDoubt && (await canStartAfresh(context, user))) return confirmAfresh(context, verified, subject)
    if (evidence !== undefined) await checkCurrentPassword(context, subject, evidence.password, assertActive)
    else if (isInDoubt) {
      throw new GatehouseError(
        'GATEHOUSE_TOKEN_REVOKED',
        'This address was used for another sign-up too. Please reset the password, which also confirms it'
      )
    }
    await withUserLock(context.store, subject, async () => {
      // Again, or a correction in between would have this link confirm an address that it never went to.
      await assertLinkFits(context, verified, await context.users.bySubject(subject))
      await useOnce(context.tokens, verified, () => context.users.update(user, { confirmed: true }))
    })
    context.events.emit('user.confirmed', subject)
    return context.users.reload(user, { confirmed: true })
  })
}

/** Whether she has no password to show or to reset, and every way into the account can be closed. */
async function canStartAfresh(context: Context, user: User): Promise<boolean> {
  const canClose = context.onReset !== undefined || context.waysIn.every((way) => way.onReset !== undefined)
  return !isConfirmed(user) && acceptsLoginInstead(context) && canClose && lacksPassword(context, user)
}

/** Someone else may have made the account, so it keeps no way in, as after a reset. */
function confirmAfresh(context: Context, link: Credential, subject: string): Promise<User> {
  const review = async (stored: User): Promise<UserChanges> => {
    await assertUnused(context.tokens, link)
    await assertLinkFits(context, link, stored)
    if (isConfirmed(stored)) throw revokedToken()
    // A stranger's password would work once `allowLogin` lets her use one.
    return hasNoPassword(stored) ? { confirmed: true } : { confirmed: true, passwordHash: '' }
  }
  return replaceCredentials(context, subject, { review, link, beforeWrite: (stored) => closeWaysIn(context, stored) })
}
