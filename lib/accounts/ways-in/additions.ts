import type { LoginMethod, User } from '../../../types/user.js'
import { type Credential, LOCAL_NAMESPACE, revokedToken } from '../../tokens/index.js'
import type { Context } from '../context.js'
import { assertAllowed } from '../credentials/allowed-methods.js'
import { LOCK_MS, withUserLock } from '../users/lock.js'
import { assertMayLogIn, passwordHashOf } from '../users/rows.js'
import { assertMayAdd, reportAddition } from './notices.js'

/**
 * Runs `add` while `login` stands and the user may use `method`, and mails her if it gives true. It takes turns with a
 * reset in any process, which therefore either ends the login first or finds what was added.
 */
export async function addWayIn(
  context: Context,
  login: Credential,
  method: LoginMethod,
  add: (user: User) => Promise<boolean>
): Promise<boolean> {
  const { store, users, tokens } = context
  const subject = login.subject as string
  return withUserLock(store, subject, async () => {
    const user = assertMayLogIn(await users.bySubject(subject))
    await assertAllowed(context, user, method)
    if (!(await tokens.revocations.isStanding(login))) throw revokedToken()
    await assertMayAdd(context, subject)
    if (!(await add(user))) return false
    await reportAddition(context, user, method)
    return true
  })
}

/** As `addWayIn`, for what only `onReset` can take back. A write that outlasts the lock may land after a reset. */
export async function addIdentity(
  context: Context,
  login: Credential,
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

async function repeatMissedReset(context: Context, login: Credential, passwordHash: unknown): Promise<void> {
  const { store, users, tokens, onReset } = context
  const subject = login.subject as string
  const wasReset = await withUserLock(store, subject, async () => {
    const user = await users.bySubject(subject)
    if (passwordHashOf(user) === passwordHash || (await tokens.revocations.isStanding(login))) return false
    await onReset?.(user)
    return true
  })
  if (!wasReset) return
  // The identity may have been used in between.
  await tokens.revocations.revokeAll([LOCAL_NAMESPACE], subject, null)
  throw revokedToken()
}
