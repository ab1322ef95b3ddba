import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import { type Credential, peek, revokedToken, signSingleUse, takeIssueTime, useOnce } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { lacksPassword } from '../credentials/allowed-methods.js'
import { acceptsLoginInstead, type Evidence, reauthenticate } from '../credentials/reauthenticate.js'
import { fingerprintOf } from '../credentials/replacement.js'
import { readNewAddress } from '../mail/address.js'
import { addressOf, closeMailbox, mailboxOf } from '../mail/mailbox.js'
import { discreetly, letterFor, mailOf, sendLink, sendNotice } from '../mail/send.js'
import { checkSecondFactor } from '../totp/check.js'
import { spendOn } from '../totp/one-time-code.js'
import { readArgument } from '../users/arguments.js'
import { addressTaken } from '../users/directory.js'
import { withAddressLock, withUserLock } from '../users/lock.js'
import { Note } from '../users/notes.js'
import { subjectOf } from '../users/rows.js'
import { assertLinkFits, withLink, wrongPurpose } from './links.js'

// Only the latest link counts: an earlier one may have gone to a mistyped address, which is a stranger's.
const CHANGE = new Note<{ link: unknown; credentials: string }>('pending', 'email')

/** Mails a link to the new address. It ends alike if that is taken, and does not wait for the mail server. */
export async function startEmailChange(
  context: Context,
  given: User,
  evidence: Evidence,
  email: unknown
): Promise<void> {
  const { tokens, store, users, throttle, backgroundMail } = context
  const letter = letterFor(context, 'changeEmail')
  const [sub, to] = [subjectOf(given), readArgument('email', email, readNewAddress)]
  const since = takeIssueTime()
  backgroundMail.assertRoom()
  // By user as well as by address, or one account could have mail sent to any number of strangers.
  await throttle.checkMail('change-by', sub, sub)
  const { user, credentials } = await reauthenticate(context, sub, evidence)
  const { code } = await checkSecondFactor(context, user, evidence.code)
  await spendOn(code, async () => {
    const metadata = { since, mailbox: await mailboxOf(context, user), newEmail: to }
    const token = await signSingleUse(tokens, 'action', { sub }, letter.lifespan, metadata)
    const isFree = (await users.byEmail(to)) === null
    const pending = { link: peek(token, 'payload').jti, credentials }
    await CHANGE.write(store, sub, pending, letter.lifespan * 1000 + tokens.settings.toleranceMs)
    await throttle.countMail('change-by', sub, sub)
    if (!isFree) return
    const send = (): Promise<void> =>
      discreetly(context, sendLink(context, user, { type: 'action', kind: 'change', letter, to, token }))
    backgroundMail.add(context.events, send, context.log, 'the link to a new address')
  })
}

export async function confirmEmailChange(context: Context, raw: unknown): Promise<User> {
  const { store, events, log } = context
  // Throws unless the change of address is switched on.
  letterFor(context, 'changeEmail')
  return withLink(context, raw, 'action', async (verified, user) => {
    const [subject, email] = [subjectOf(user), verified.metadata?.newEmail]
    if (email === undefined) throw wrongPurpose()
    const { changed, former } = await withUserLock(store, subject, () =>
      withAddressLock(store, email, () => storeAddress(context, verified, subject, email))
    )
    events.emit('email.changed', subject)
    // Outside the throttle, and however many mails wait: neither an intruder nor a flood must silence it.
    if (former !== null) {
      const tell = async (): Promise<void> => {
        const hasPassword = !acceptsLoginInstead(context) || !(await lacksPassword(context, changed).catch(() => true))
        await sendNotice(context, mailOf(context).emailChanged, former, { user: changed, newEmail: email, hasPassword })
      }
      context.backgroundMail.add(events, tell, log, 'a notice to a former address')
    }
    // The old links fail already, since the address is another.
    await closeMailbox(context, subject).catch((err: unknown) =>
      log.warn({ err }, 'Could not note a change of address')
    )
    return changed
  })
}

async function storeAddress(
  context: Context,
  link: Credential,
  subject: string,
  email: string
): Promise<{ changed: User; former: string | null }> {
  const { tokens, store, users } = context
  const stored = await users.bySubject(subject)
  await assertLinkFits(context, link, stored)
  const pending = await CHANGE.read(store, subject)
  if (pending?.link !== link.id || pending.credentials !== fingerprintOf(stored)) throw revokedToken()
  if ((await users.byEmail(email)) !== null) throw addressTaken()
  const former = addressOf(stored)
  // Last, since a store that has gone down could not make the link work again.
  const changed = await useOnce(tokens, link, async () => {
    const holder = await writeAddress(context, stored, email)
    if (subjectOf(holder) !== subject) throw addressTaken()
    return holder
  })
  return { former, changed }
}

/** Gives the user who has the address afterwards, which is another if she was first. */
export async function writeAddress(context: Context, stored: User, email: string): Promise<User> {
  try {
    await context.users.update(stored, { email })
  } catch (error) {
    // A sign-up takes no lock, so the database's unique index may have had the last word.
    const owner = await context.users.byEmail(email).catch(() => null)
    if (owner === null) throw error
    if (subjectOf(owner) !== subjectOf(stored)) return owner
    // The write has landed, and only its answer was lost.
  }
  const changed = await context.users.reload(stored, { email })
  if (addressOf(changed) === email) return changed
  throw configError('users.update must store the field email, and users.identify must give it back')
}
