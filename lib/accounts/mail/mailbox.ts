import { randomUUID } from 'node:crypto'
import type { User } from '../../../types/user.js'
import { digest } from '../../stores/entries.js'
import type { Credential } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { Note } from '../users/notes.js'
import { fromBytes, subjectOf } from '../users/rows.js'
import { toAddress } from './address.js'

// New at each change of address, so that links do not come back to life if the user returns to an old one.
const MAILBOX = new Note<{ salt: string }>('account', 'mailbox')

export function addressOf(user: User): string | null {
  return toAddress(fromBytes(user.email))
}

/** Ties a link to the address that the account has when it is sent. */
export async function mailboxOf({ store }: Context, user: User): Promise<string> {
  const address = addressOf(user) ?? ''
  const note = await MAILBOX.read(store, subjectOf(user))
  return digest(note === null ? address : `${address} ${note.salt}`).slice(0, 22)
}

export async function isForMailbox(context: Context, { metadata }: Credential, user: User): Promise<boolean> {
  if (metadata !== null) return metadata.mailbox === (await mailboxOf(context, user))
  // Another library's link does not say where it went, but it is older than any change made here.
  return (await MAILBOX.read(context.store, subjectOf(user))) === null
}

/** Ends every link that has been mailed to the user. */
export function closeMailbox({ store }: Context, subject: string): Promise<void> {
  return MAILBOX.write(store, subject, { salt: randomUUID() })
}
