// The user's row and the store cannot change in one transaction. So the logins end first: whichever step then
// fails, a new password never stands beside an old login.
import type { User } from '../../../types/user.js'
import type { MaybePromise } from '../../common/promises.js'
import { digest } from '../../stores/entries.js'
import { type Credential, isCutOff, LOCAL_NAMESPACE, takeCutoff, takeIssueTime, useOnce } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { factorIdOf } from '../totp/encryption.js'
import { writeFactor } from '../totp/storage.js'
import type { UserChanges } from '../users/directory.js'
import { LOCK_MS, withUserLock } from '../users/lock.js'
import { Note } from '../users/notes.js'
import { passwordHashOf } from '../users/rows.js'
import type { AccountState } from './proof.js'

/** A replacement that is under way, or has failed. Times are in Unix milliseconds. */
interface Replacement {
  /** The fingerprint of the outgoing credentials. */
  readonly credentials: string
  /** The cut-off from before it, which links go by as long as those credentials stand. */
  readonly linkCutoff: number | null
  /** While it is under way: when its lock runs out. */
  readonly until?: number
  /** The cut-off that it makes, or has left behind. */
  readonly cutoff?: number | null
}

const REPLACEMENT = new Note<Replacement>('account', 'replacement')

/** Changes whenever the user's password or second factor does. */
export function fingerprintOf(user: User): string {
  return digest(`${passwordHashOf(user) ?? ''} ${factorIdOf(user) ?? ''}`)
}

/** New credentials for one user. */
interface Change {
  /** Sees the user under the lock, and says what is to change. It throws to leave everything as it is. */
  review(stored: User): MaybePromise<UserChanges>
  /** The mailed link that allows it. It is used up last: a store that has gone down could not make it work again. */
  readonly link?: Credential
  /** Runs once the logins have ended. If it throws, the credentials and the link stay. */
  beforeWrite?(stored: User): Promise<void>
  /** A login that goes on. */
  readonly kept?: Credential | null
}

/** Ends the user's logins and links, and stores a new password or second factor. */
export async function replaceCredentials(context: Context, subject: string, change: Change): Promise<User> {
  const user = await replaceUnderLock(context, subject, change)
  await context.tokens.settings.lease.waitOut()
  return user
}

function replaceUnderLock(context: Context, subject: string, change: Change): Promise<User> {
  const { users, tokens, store, log } = context
  const { review, link, kept = null } = change
  const cutOff = (cutoff: number): Promise<void> => tokens.revocations.cutOff(subject, cutoff, kept)
  return withUserLock(store, subject, async () => {
    const stored = await users.bySubject(subject)
    const changes = await review(stored)
    const write = (): Promise<void> =>
      changes.totp === undefined ? users.update(stored, changes) : writeFactor(context, stored, changes.totp)
    const credentials = fingerprintOf(stored)
    const before = await tokens.revocations.cutoffOf(LOCAL_NAMESPACE, subject)
    const failed = await REPLACEMENT.read(store, subject)
    const linkCutoff = failed?.credentials === credentials && isLatest(failed, before) ? failed.linkCutoff : before
    let note: Replacement = { credentials, linkCutoff, until: Date.now() + LOCK_MS, cutoff: before }
    try {
      await REPLACEMENT.write(store, subject, note)
      // Taken once the note stops new logins, and noted before it is made, so that links outlive an outage at any step.
      const cutoff = takeOwnCutoff()
      note = { ...note, cutoff: Math.max(cutoff, before ?? 0) }
      await REPLACEMENT.write(store, subject, note)
      await cutOff(cutoff)
      await change.beforeWrite?.(stored)
      await (link === undefined ? write() : useOnce(tokens, link, write))
      announce(context, subject, changes)
    } catch (error) {
      await Promise.allSettled([REPLACEMENT.write(store, subject, { ...note, until: undefined })])
      throw error
    }
    try {
      // Again, for a write that outlasted the lock.
      await (kept === null ? tokens.revocations.beginRevokeAll([LOCAL_NAMESPACE], subject) : cutOff(takeOwnCutoff()))
      await REPLACEMENT.remove(store, subject, note)
    } catch (err) {
      log.warn({ err }, "The store failed after a user's credentials were replaced. The earlier logins have ended")
    }
    return users.reload(stored, changes)
  })
}

function announce({ events }: Context, subject: string, { passwordHash, confirmed, totp }: UserChanges): void {
  if (passwordHash !== undefined) events.emit('password.changed', subject)
  if (confirmed) events.emit('user.confirmed', subject)
  if (totp !== undefined) events.emit(totp === null ? 'totp.removed' : 'totp.added', subject)
}

/** Null if the user no longer exists. */
export async function loadForLogin({ users, store }: Context, subject: string): Promise<AccountState | null> {
  // The note first: a replacement that begins after this read ends the login by its cut-off.
  const note = await REPLACEMENT.read(store, subject)
  const stored = await users.byId(subject)
  return stored && { stored, isOutgoing: isUnderWay(note) && note?.credentials === fingerprintOf(stored) }
}

/** Whether a link was cut off only by a replacement that has not happened. */
export async function isLinkSpared({ users, tokens, store }: Context, link: Credential): Promise<boolean> {
  const { subject, since } = link
  if (subject === null) return false
  const note = await REPLACEMENT.read(store, subject)
  if (note === null || isCutOff(since, note.linkCutoff)) return false
  if (!isUnderWay(note) && !isLatest(note, await tokens.revocations.cutoffOf(LOCAL_NAMESPACE, subject))) return false
  return note.credentials === fingerprintOf(await users.bySubject(subject))
}

function isUnderWay(note: Replacement | null): boolean {
  return (note?.until ?? 0) > Date.now()
}

/** Whether nothing has cut the user off since that replacement. */
function isLatest(note: Replacement, cutoff: number | null): boolean {
  return (cutoff ?? 0) <= (note.cutoff ?? 0)
}

function takeOwnCutoff(): number {
  const cutoff = takeCutoff()
  // Moves the clock on, so that a `revokeAll` in this same millisecond is told apart from this cut-off.
  takeIssueTime()
  return cutoff
}
