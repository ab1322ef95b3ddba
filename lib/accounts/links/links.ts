import type { User } from '../../../types/user.js'
import { askInTime } from '../../common/deadline.js'
import { readText } from '../../common/options.js'
import { noteToken } from '../../guard/index.js'
import {
  assertUnused,
  type Credential,
  checkSingleUse,
  type LinkType,
  misusedToken,
  revokedToken,
  useOnce
} from '../../tokens/index.js'
import type { Context } from '../context.js'
import { assertAllowed } from '../credentials/allowed-methods.js'
import { isLinkSpared, replaceCredentials } from '../credentials/replacement.js'
import { isForMailbox } from '../mail/mailbox.js'
import { admit } from '../passwords/queue.js'
import type { UserChanges } from '../users/directory.js'
import { LOCK_MS } from '../users/lock.js'
import { assertActive, isConfirmed, subjectOf } from '../users/rows.js'

/** Makes every check on a mailed token and its user, without using it up, and then runs `work`. */
export async function withLink<T>(
  context: Context,
  raw: unknown,
  type: LinkType,
  work: (verified: Credential, user: User) => Promise<T>
): Promise<T> {
  // So that the event of a refusal names the link's subject, and not whoever else is logged in.
  return noteToken(raw, async () => {
    const verified = await checkSingleUse(context.tokens, raw, type, (link) => isLinkSpared(context, link))
    const user = await context.users.bySubject(verified.subject)
    await assertLinkFits(context, verified, user)
    return work(verified, user)
  })
}

/** The link proves an address. Once the account has another one, it proves nothing. */
export async function assertLinkFits(context: Context, verified: Credential, user: User): Promise<void> {
  if (!(await isForMailbox(context, verified, assertActive(user)))) throw revokedToken()
}

export function wrongPurpose(): Error {
  return misusedToken('The token is for another purpose')
}

export function checkResetToken(context: Context, raw: unknown): Promise<User> {
  return withLink(context, raw, 'reset', async (_, user) => {
    await assertAllowed(context, user, 'password')
    return user
  })
}

export async function resetPassword(context: Context, raw: unknown, given: unknown): Promise<User> {
  context.users.require('resetPassword()', 'update')
  return withLink(context, raw, 'reset', async (verified, user) => {
    await assertAllowed(context, user, 'password')
    const password = await context.passwords.check(given, user)
    const passwordHash = await admit(context, () => context.hasher.hash(password, context.request))
    const review = async (stored: User): Promise<UserChanges> => {
      // Again, so that the loser of a race ends no login of the winner's.
      await assertUnused(context.tokens, verified)
      await assertLinkFits(context, verified, stored)
      // An app that keeps no such flag is not asked to store one.
      return isConfirmed(stored) ? { passwordHash } : { passwordHash, confirmed: true }
    }
    const beforeWrite = (stored: User): Promise<void> => closeWaysIn(context, stored)
    return replaceCredentials(context, subjectOf(user), { review, link: verified, beforeWrite })
  })
}

/** Before the password changes, so that a reset which has succeeded has left no thief a way in. */
export async function closeWaysIn({ waysIn, onReset }: Context, user: User): Promise<void> {
  // Within the lock's time, or a thief could come back in by one way and add another.
  await askInTime('Removing the ways into the account', LOCK_MS / 2, async () => {
    for (const way of waysIn) await way.onReset?.(user)
    await onReset?.(user)
  })
}

export async function redeemToken<T>(
  context: Context,
  raw: unknown,
  purpose: unknown,
  work: (user: User) => T | PromiseLike<T>
): Promise<T> {
  const wanted = readText(purpose, 'purpose')
  return withLink(context, raw, 'action', async (verified, user) => {
    if (verified.claims.purpose !== wanted) throw wrongPurpose()
    return useOnce(context.tokens, verified, async () => work(user))
  })
}
