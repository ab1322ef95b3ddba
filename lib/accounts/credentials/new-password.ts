import type { User } from '../../../types/user.js'
import { assertClientWaits } from '../../common/request.js'
import type { Context } from '../context.js'
import { admitIfRequested } from '../passwords/queue.js'
import { spendOn } from '../totp/one-time-code.js'
import { subjectOf } from '../users/rows.js'
import { assertMayAdd, reportAddition } from '../ways-in/notices.js'
import { assertAllowed } from './allowed-methods.js'
import { EMPTY_PROOF, type FactorProof, type Proven, passwordProof } from './proof.js'
import { type Evidence, ifUnchanged, reauthenticate } from './reauthenticate.js'
import { replaceCredentials } from './replacement.js'

/** `passFactor` checks the second factor before anything changes. Without it, the proof is of the password alone. */
export async function changePassword(
  context: Context,
  given: User,
  evidence: Evidence,
  next: unknown,
  passFactor?: (user: User) => Promise<FactorProof>
): Promise<Proven> {
  context.users.require('changePassword()', 'update')
  context.passwords.checkLength(next)
  const subject = subjectOf(given)
  const checked = await reauthenticate(context, subject, evidence)
  const isFirst = checked.login !== undefined
  if (isFirst) {
    await assertAllowed(context, checked.user, 'password')
    await assertMayAdd(context, subject)
  }
  const passwordHash = await context.hasher.hash(await context.passwords.check(next, checked.user), context.request)
  assertClientWaits(context.request)
  const factor = (await passFactor?.(checked.user)) ?? EMPTY_PROOF
  const review = ifUnchanged(context, checked, { passwordHash })
  const user = await spendOn(factor.code, () => replaceCredentials(context, subject, { review }))
  if (isFirst) await reportAddition(context, user, 'password')
  return { user, proof: passwordProof(passwordHash, factor) }
}

export async function setPassword(context: Context, given: User, password: unknown): Promise<User> {
  context.users.require('setPassword()', 'update')
  const subject = subjectOf(given)
  const passwordHash = await admitIfRequested(context, async () => {
    const owner = await context.users.bySubject(subject)
    await assertAllowed(context, owner, 'password')
    return context.hasher.hash(await context.passwords.check(password, owner), context.request)
  })
  return replaceCredentials(context, subject, { review: () => ({ passwordHash }) })
}
