import { configError } from '../../common/errors.js'
import { readIdentifier } from '../identifiers.js'
import type { TokenService } from '../service.js'
import type { TokenSettings } from '../settings.js'
import { idleAt, refreshedAt } from './idle.js'
import type { ListedLogin } from './list-entry.js'
import { loginKey, parseRecord } from './record.js'

/** One live login, as `app.guard.logins` gives it. */
export interface Login {
  /** The `loginId` of its tokens. */
  id: string
  startedAt: Date
  /** When it got its latest pair of tokens. Until the first refresh, that is `startedAt`. */
  refreshedAt: Date
  /** With `idleTimeout`, each refresh moves it on. */
  expiresAt: Date
  device: string | null
}

/** The subject's live logins, newest first. */
export async function listLogins({ settings, lists }: TokenService, given: unknown): Promise<Login[]> {
  const subject = readSubject(settings, given, 'logins()')
  const live = await lists.keepLive(subject, await lists.read(subject))
  return live.map(({ listed: { id, since, until, device }, record }) => ({
    id,
    startedAt: new Date(since),
    refreshedAt: new Date(refreshedAt(since, record)),
    expiresAt: new Date(Math.min(until * 1000, record === null ? Infinity : idleAt(settings, since, record))),
    device
  }))
}

/** Ends a login, and says whether it was a live one of that subject. */
export async function endLogin(service: TokenService, given: unknown, id: unknown): Promise<boolean> {
  const { settings, lists, revocations } = service
  const subject = readSubject(settings, given, 'endLogin()')
  if (typeof id !== 'string') return false
  const listed =
    (await lists.read(subject)).find((login) => login.id === id) ?? (await findUnlisted(settings, subject, id))
  if (listed === null) return false
  const [live] = await lists.keepLive(subject, [listed])
  if (live === undefined) {
    await revocations.confirmEnded(id)
    return false
  }
  // Another library's refresh token may outlast the login that it started, and its record knows by how long.
  const recordEnd = live.record === null ? 0 : (live.record.keepUntil ?? Number.POSITIVE_INFINITY)
  await revocations.revokeLogin(subject, id, Math.max(recordEnd, live.listed.until * 1000 + settings.toleranceMs))
  return true
}

/** A login that newer ones have pushed out of the list. */
async function findUnlisted({ store }: TokenSettings, subject: string, id: string): Promise<ListedLogin | null> {
  const [stored = null] = await store.get([loginKey(id)])
  const record = stored === null ? null : parseRecord(stored)
  if (record?.owner?.subject !== subject) return null
  const until = (record.keepUntil ?? Number.POSITIVE_INFINITY) / 1000
  return { id, since: record.owner.since, until, device: null }
}

function readSubject({ listLogins }: TokenSettings, given: unknown, caller: string): string {
  if (!listLogins) throw configError(`${caller} needs the option listLogins: true`)
  const subject = readIdentifier(given)
  if (subject === null) throw configError(`${caller} needs a subject`)
  return subject
}
