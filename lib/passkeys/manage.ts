import { randomUUID } from 'node:crypto'
import { addWayIn, LOCK_MS, type RouteContext, refusal, withUserLock } from '../accounts/ways-in/index.js'
import { GatehouseError } from '../common/errors.js'
import { entryKey } from '../stores/entries.js'
import { holdOn } from '../stores/hold.js'
import { type Credential, revokedToken } from '../tokens/index.js'
import type { Credentials, Passkey } from './credentials.js'
import type { Verified } from './webauthn.js'

// Or a thief could add more than a reset has time to remove.
const MOST_PASSKEYS = 50

export function assertRoom(existing: readonly Passkey[]): void {
  if (existing.length < MOST_PASSKEYS) return
  throw new GatehouseError('GATEHOUSE_TOO_MANY_KEYS', `You have ${MOST_PASSKEYS} passkeys. Please remove one first`)
}

export async function addPasskey(
  context: RouteContext,
  credentials: Credentials,
  login: Credential,
  { passkey, challenge }: Verified
): Promise<void> {
  const { id, userId } = passkey
  // `save` replaces, so two users must not both find an id free. In lower case, which a database may take for the same.
  const claim = holdOn(context.store, entryKey('lock', 'passkey', id.toLowerCase()), randomUUID(), LOCK_MS)
  await addWayIn(context, login, 'passkey', async () => {
    try {
      if (!(await challenge.take())) throw refusal(context, userId, 'passkey')
      assertRoom(await credentials.list(userId))
      if (!(await claim.take()) || (await credentials.find(id)) !== null) {
        throw new GatehouseError('GATEHOUSE_PASSKEY_EXISTS', 'That passkey has been added already')
      }
      await saveForLogin(context, credentials, login, passkey)
      return true
    } catch (error) {
      // Her device has made the passkey by now, so the same request should work once the trouble is over.
      await challenge.release()
      throw error
    } finally {
      await claim.release()
    }
  })
  context.events.emit('passkey.added', userId, { passkeyId: id })
}

/** Leaves no passkey behind that she is not told of, or that a reset has missed because the write outlasted the lock. */
async function saveForLogin(
  context: RouteContext,
  credentials: Credentials,
  login: Credential,
  passkey: Passkey
): Promise<void> {
  try {
    await credentials.save(passkey)
    if (!(await context.tokens.revocations.isStanding(login))) throw revokedToken()
  } catch (error) {
    await credentials
      .remove(passkey.id)
      .catch((err: unknown) => context.log.error({ err }, 'Could not take back a passkey'))
    throw error
  }
}

/** Under the lock, or a login that is saving its counter would bring the passkey back. */
export function removePasskey(
  context: RouteContext,
  credentials: Credentials,
  userId: string,
  id: string
): Promise<void> {
  return withUserLock(context.store, userId, async () => {
    if (!(await credentials.listIds(userId)).includes(id)) {
      throw new GatehouseError('GATEHOUSE_NOT_FOUND', 'You have no such passkey')
    }
    await remove(context, credentials, userId, id)
  })
}

/** For a reset, which holds the lock. */
export async function removeAllPasskeys(
  context: RouteContext,
  credentials: Credentials,
  userId: string
): Promise<void> {
  for (const id of await credentials.listIds(userId)) await remove(context, credentials, userId, id)
}

async function remove({ events }: RouteContext, credentials: Credentials, userId: string, id: string): Promise<void> {
  await credentials.remove(id)
  events.emit('passkey.removed', userId, { passkeyId: id })
}
