import type { FastifyReply } from 'fastify'
import { addIdentity, assertAllowed, requireRecentLogin } from '../accounts/ways-in/index.js'
import { GatehouseError } from '../common/errors.js'
import { entryKey, updateEntry } from '../stores/entries.js'
import { assertLoginNotIdle, loginEndOf, revokedToken, unixSeconds } from '../tokens/index.js'
import { ATTEMPT_MS, beginAttempt, providerNameOf, type Wishes } from './attempts.js'
import type { OpenIdContext } from './context.js'
import type { OpenIdIdentity } from './provider/identity.js'

/** Gives the provider's URL. */
export async function beginLink(
  context: OpenIdContext,
  reply: FastifyReply,
  wishes: Wishes,
  returnTo: string
): Promise<string> {
  const { user, caller } = await requireRecentLogin(context, reply.request)
  const url = await beginAttempt(context, reply, wishes, { returnTo, linkFor: caller.familyId })
  await assertAllowed(context, user, `openid:${providerNameOf(reply.request)}`)
  // No header comes with the provider's redirect, and the app's `isRevoked` can be asked only about a token.
  const value = context.openid.seals.seal('login', caller.raw)
  await updateEntry(context.store, keyOf(caller.familyId), () => ({ value, ttl: ATTEMPT_MS }))
  return url
}

/** Has the app add the identity, if the login that began this still stands. Its access token may have expired since. */
export async function finishLink(context: OpenIdContext, linkFor: string, identity: OpenIdIdentity): Promise<void> {
  const { store, tokens, events, openid } = context
  const [raw, { link }] = [openid.seals.open<string>('login', (await store.get([keyOf(linkFor)]))[0]), openid]
  if (raw === undefined || link === undefined) throw revokedToken()
  const caller = await tokens.revocations.check(await tokens.signatures.open(raw))
  if (caller.familyId !== linkFor || Number(loginEndOf(caller)) <= unixSeconds()) throw revokedToken()
  await assertLoginNotIdle(tokens.settings, caller)
  const { provider, issuer } = identity
  const isAdded = await addIdentity(context, caller, `openid:${provider}`, async (user) => {
    // 0 is the count of rows of an insert that met a conflict.
    const result = await link(user, identity)
    return result !== false && result !== 0
  })
  if (!isAdded) throw new GatehouseError('GATEHOUSE_USER_EXISTS', "The identity is another user's")
  events.emit('identity.linked', caller.subject, { provider, issuer })
}

/** One for each login, however many links it begins. */
function keyOf(login: string): string {
  return entryKey('pending', 'link', login)
}
