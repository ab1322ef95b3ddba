import type { LoginMethod, User } from '../../../types/user.js'
import { entryKey } from '../../stores/entries.js'
import { type Credential, isEnded, LOCAL_NAMESPACE, revokedToken } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { assertAllowed } from '../credentials/allowed-methods.js'
import { LOCK_MS, withUserLock } from '../users/lock.js'
import { assertMayLogIn, passwordHashOf } from '../users/rows.js'
import { assertMayAdd, reportAddition } from './notices.js'

/** Names a login without holding a token of it. It is plain JSON, so it can wait in the store. */
export interface LoginReference {
  readonly subject: string
  readonly family: string
  readonly since: number | null
}

export function referTo({ subject, familyId, since }: Credential): LoginReference {
  return { subject: subject as string, family: familyId, since }
}

/** Whether no logout, reset or `revokeAll` has ended it. */
export async function isStanding({ store }: Context, { subject, family, since }: LoginReference): Promise<boolean> {
  const keys = [entryKey('revoked', LOCAL_NAMESPACE, family), entryKey('cutoff', LOCAL_NAMESPACE, subject)]
  const [revoked = null, cutoff = null] = await store.get(keys)
  return !isEnded(since, revoked, cutoff)
}

/**
 * Runs `add` while `login` stands and the user may use `method`, and mails her if it gives true. It takes turns with a
 * reset in any process, which therefore either ends the login first or finds what was added.
 */
export async function addWayIn(
  context: Context,
  login: LoginReference,
  method: LoginMethod,
  add: (user: User) => Promise<boolean>
): Promise<boolean> {
  const { store, users } = context
  return withUserLock(store, login.subject, async () => {
    const user = assertMayLogIn(await users.bySubject(login.subject))
    await assertAllowed(context, user, method)
    if (!(await isStanding(context, login))) throw revokedToken()
    await assertMayAdd(context, login.subject)
    if (!(await add(user))) return false
    await reportAddition(context, user, method)
    return true
  })
}

/** As `addWayIn`, for what only `onReset` can take back. A write that outlasts the lock may land after a reset. */
export async function addIdentity(
  context: Context,
  login: LoginReference,
  method: LoginMethod,
  add: (user: User) => Promise<boolean>
): Promise<boolean> {
  let start: { readonly at: number; readonly passwordHash: unknown } | undefined
  try {
    return await addWayIn(context, login, method, (user) => {
      start = { at: Date.now(), passwordHash: passwordHashOf(user) }
      return add(user)
    })
  } finally {
    if (start !== undefined && Date.now() - start.at >= LOCK_MS / 2) {
      await repeatMissedReset(context, login, start.passwordHash)
    }
  }
}

async function repeatMissedReset(context: Context, login: LoginReference, passwordHash: unknown): Promise<void> {
  const { store, users, tokens, onReset } = context
  const wasReset = await withUserLock(store, login.subject, async () => {
    const user = await users.bySubject(login.subject)
    if (passwordHashOf(user) === passwordHash || (await isStanding(context, login))) return false
    await onReset?.(user)
    return true
  })
  if (!wasReset) return
  // The identity may have been used in between.
  await tokens.revocations.revokeAll([LOCAL_NAMESPACE], login.subject, null)
  throw revokedToken()
}
