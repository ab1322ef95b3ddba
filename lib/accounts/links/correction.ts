import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import { assertClientWaits } from '../../common/request.js'
import type { Context } from '../context.js'
import { assertHashAccepted, matchPassword } from '../credentials/authenticate.js'
import { refusal } from '../credentials/refusals.js'
import { readNewAddress } from '../mail/address.js'
import { addressOf, closeMailbox } from '../mail/mailbox.js'
import { discreetly, letterFor, sendExistingAccountEmail, sendRegistrationEmail } from '../mail/send.js'
import { isAnothersAddress, type Registration } from '../registration.js'
import { demandedFactorOf } from '../totp/encryption.js'
import { readArgument } from '../users/arguments.js'
import { withAddressLock, withUserLock } from '../users/lock.js'
import { fromBytes, isActive, isConfirmed, passwordHashOf, subjectOf } from '../users/rows.js'
import { contest, isContested } from './confirmation.js'
import { writeAddress } from './email-change.js'

/** Gives an unconfirmed account another address. For that address it is a sign-up, which ends alike if it is taken. */
export async function correctEmail(context: Context, given: Registration, ip: string | undefined): Promise<void> {
  const { users, store, throttle, backgroundMail } = context
  users.require('correctEmail()', 'lookupByEmail', 'update')
  // Each throws if its link has no page to open, which must not wait until the address has changed.
  for (const kind of ['confirm', 'existing'] as const) letterFor(context, kind)
  const email = readArgument('email', given.email, readNewAddress)
  backgroundMail.assertRoom()
  const { user, passwordHash } = await matchPassword(context, given.username, given.password, ip)
  assertHashAccepted(context, passwordHash)
  const subject = subjectOf(user)

  const holder = await withUserLock(store, subject, async () => {
    const stored = await users.bySubject(subject)
    // An `identify` that leaves the hash out cannot show a change.
    const isReplaced = stored.passwordHash !== undefined && passwordHashOf(stored) !== passwordHash
    if (isReplaced) throw refusal(context, subject, 'login')
    await assertCorrectable(context, stored, user, email)
    assertClientWaits(context.request)
    // By user as well as by address, or one account could have mail sent to any number of strangers.
    await throttle.countMail('change-by', subject, subject)
    return moveTo(context, stored, email).catch(async (error: unknown) => {
      await throttle.refundMail('change-by', subject)
      throw error
    })
  })
  const isHers = subjectOf(holder) === subject
  // She now expects a mail there, and must not confirm a stranger's sign-up in place of her own.
  if (!isHers && !isConfirmed(holder)) await contest(context, holder)
  if (!isActive(holder)) return
  const mail = isHers ? sendRegistrationEmail : sendExistingAccountEmail
  const send = (): Promise<void> => discreetly(context, mail(context, holder))
  backgroundMail.addAfterAnswer(context.events, send, context.log, 'the mail to a corrected address')
}

/** `found` is the row that a login would find, which may have fields that `identify` leaves out. */
async function assertCorrectable(context: Context, user: User, found: User, email: string): Promise<void> {
  const refuse = (message: string): never => {
    context.events.emit('credentials.refused', subjectOf(user), { code: 'GATEHOUSE_USER_INVALID' })
    throw new GatehouseError('GATEHOUSE_USER_INVALID', message)
  }
  if (!isActive(user) || !isActive(found)) refuse('The account is not active')
  if (isConfirmed(user)) refuse("The account's address is confirmed already. Please log in")
  if (demandedFactorOf(context.totp, user) !== null)
    refuse('The account has a second factor, so a password is not enough')
  // If it left, its maker could sign up with that address afresh, while the address's owner is waiting for a mail.
  if (await isContested(context, user)) refuse('The old address was used for another sign-up too. Please sign up again')
  if (isAnothersAddress(context, String(fromBytes(found.username ?? user.username) ?? ''), email)) {
    refuse("The account's name is its old address. Please sign up again")
  }
}

/** Gives the user who has the address afterwards. The old links end even if that is another, or they would show it. */
async function moveTo(context: Context, stored: User, email: string): Promise<User> {
  if (addressOf(stored) === email) return stored
  const subject = subjectOf(stored)
  await closeMailbox(context, subject)
  return withAddressLock(context.store, email, async () => {
    // The database's collation may find her own row.
    const known = await context.users.byEmail(email)
    const holder = known !== null && subjectOf(known) !== subject ? known : await writeAddress(context, stored, email)
    if (subjectOf(holder) === subject) context.events.emit('email.changed', subject)
    return holder
  })
}
