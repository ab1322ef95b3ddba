import type { FastifyRequest } from 'fastify'
import type { User } from '../../../types/user.js'
import { GatehouseError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { firstAuthentication } from '../../guard/index.js'
import type { Context } from '../context.js'
import { subjectOf } from '../users/rows.js'
import type { ActedUsers } from './acted-users.js'

/** Tells `onEvent`, and gives the 403 to throw. */
export function forbid(context: Context, subject: string | null, message: string, reason: string): GatehouseError {
  const [code, request] = ['GATEHOUSE_FORBIDDEN', context.request as FastifyRequest | undefined] as const
  context.events.emit('access.refused', subject, { code, reasons: [reason], reportOnly: false }, request)
  return new GatehouseError(code, message, { reasons: [reason] })
}

export function refuseImpersonation(context: Context, subject: string | null): GatehouseError {
  return forbid(context, subject, 'This cannot be done with an API key, or while acting as another user', 'in person')
}

/** Goes by the request that the context is bound to, if any. */
export function assertNoImpersonation(context: Context): void {
  const credential = context.request && firstAuthentication(context.request as FastifyRequest)?.credential
  if (credential?.isImpersonation) throw refuseImpersonation(context, credential.subject)
}

/** Refuses an actor's request, and a user who was loaded for one. It makes a promise only for a marked copy. */
export function assertOwnUse(context: Context & { readonly actedUsers: ActedUsers }, user: User): MaybePromise<void> {
  const { actedUsers, users } = context
  assertNoImpersonation(context)
  if (!actedUsers.isMarked(user)) return
  const subject = subjectOf(user)
  if (actedUsers.isOriginal(user)) throw refuseImpersonation(context, subject)
  // An adapter that keeps its rows in memory may have stored a copy, which must not lock the real user out.
  return users.byId(subject).then((stored) => {
    if (!actedUsers.isMarked(stored)) throw refuseImpersonation(context, subject)
  })
}
