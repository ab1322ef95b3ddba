// `idleTimeout`. Nothing is written when a login goes idle: it follows from when it was last prolonged.
import { updateEntry } from '../../stores/entries.js'
import type { Credential } from '../credential.js'
import { loginExpired } from '../errors.js'
import { toMilliseconds } from '../numeric-date.js'
import type { TokenSettings } from '../settings.js'
import { type LoginRecord, loginKey, parseRecord, toEntry } from './record.js'

const SLIDE_STEP_MS = 60_000

/** When a pair's login goes idle, in Unix milliseconds. */
export function idleAt({ idleMs }: TokenSettings, since: number, record: LoginRecord | null): number {
  return idleMs === null ? Infinity : Math.max(refreshedAt(since, record), record?.slidAt ?? 0) + idleMs
}

/** When a pair's login began or was last refreshed, in Unix milliseconds. */
export function refreshedAt(since: number, record: LoginRecord | null): number {
  return Math.max(since, record?.usedAt[0] ?? 0, record?.keptAt ?? 0)
}

/** Goes by the login's record, since a refresh token in its grace period is older than the last refresh. */
export async function checkRefreshNotIdle<C extends Credential>(settings: TokenSettings, token: C): Promise<C> {
  const [stored = null] = await settings.store.get([loginKey(token.familyId)])
  // Another library's token that does not say when it was issued may have lain idle for any time.
  if (Date.now() >= idleAt(settings, token.since ?? 0, stored === null ? null : parseRecord(stored))) {
    throw loginExpired()
  }
  return token
}

/** For the login of an access token that may have expired. */
export async function assertLoginNotIdle(settings: TokenSettings, token: Credential): Promise<void> {
  if (settings.idleMs === null) return
  if (token.loginId !== null) await checkRefreshNotIdle(settings, token)
  else if (hasLainIdle(settings, token, Date.now()) !== false) throw loginExpired()
}

/** Whether this access token of a login was issued `idleTimeout` ago or more. Undefined if it does not say. */
export function hasLainIdle({ idleMs }: TokenSettings, token: Credential, now: number): boolean | undefined {
  if (idleMs === null || token.type !== 'access' || !isOfLogin(token)) return false
  const issuedAt = issueTimeOf(token)
  return issuedAt === undefined ? undefined : now >= issuedAt + idleMs
}

/** When the login of an access token goes idle unless it is prolonged, in Unix seconds. */
export function idleEndOf({ idleMs }: TokenSettings, token: Credential): number {
  return idleMs === null ? Infinity : Math.floor(((issueTimeOf(token) ?? 0) + idleMs) / 1000)
}

export function isOfLogin({ loginId, renewableUntil }: Credential): boolean {
  return loginId !== null || renewableUntil !== null
}

/** The life of a login's access token, in seconds. Its client must still be able to trade it once it has expired. */
export function fitLifespan({ idleMs }: TokenSettings, lifespan: number): number {
  return idleMs === null || lifespan * 1000 < idleMs ? lifespan : Math.ceil(idleMs / 2000)
}

/** Has sliding count as a refresh of a pair's login. It writes about once a minute, and nothing waits for it. */
export function noteSlide({ idleMs, store }: TokenSettings, token: Credential, lifespan: number): void {
  const { loginId } = token
  if (idleMs === null || loginId === null) return
  // So short that the slid token expires before the record goes idle.
  const step = Math.min(SLIDE_STEP_MS, idleMs - lifespan * 1000)
  const now = Date.now()
  const stepBegan = now - (now % step)
  if ((issueTimeOf(token) ?? 0) >= stepBegan) return
  const written = updateEntry(store, loginKey(loginId), (stored) => {
    const record = stored === null ? null : parseRecord(stored)
    return record === null || (record.slidAt ?? 0) >= stepBegan ? null : toEntry({ ...record, slidAt: now })
  })
  // The next step writes again.
  written.catch(() => {})
}

// `since` is null where `iat` is missing or lies ahead.
function issueTimeOf({ claims: { iat }, since }: Credential): number | undefined {
  return typeof iat === 'number' && since !== null ? toMilliseconds(iat) : undefined
}
