import { unavailable } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { entryKey, parseJson, ttlUntil } from '../../stores/entries.js'
import { type Credential, LOCAL_NAMESPACE } from '../credential.js'

/** What the store knows of a login with rotating pairs. Times are in Unix milliseconds. */
export interface LoginRecord {
  /** The generation of the one refresh token that is still unused. */
  readonly generation: number
  /** When the last few generations were used, the latest first. */
  readonly usedAt: readonly number[]
  /** With `idleTimeout`: about when its access token last slid. */
  readonly slidAt?: number
  /** With `rotate: false`: when its refresh token was last used. */
  readonly keptAt?: number
  /** When the record may go; null for never. */
  readonly keepUntil: number | null
  /** A refresh has begun this generation, but nobody is known to have got its tokens. */
  readonly pending?: true
  /** The digest of the last refresh token with the secret that its client sent along, if it did. */
  readonly retry?: string | undefined
  /** With `listLogins`: whose login it is, so that one which no longer fits in the list can still be ended. */
  readonly owner?: { readonly subject: string; readonly since: number }
}

type RefreshState =
  | { readonly state: 'unknown' | 'reused' }
  | { readonly state: 'unused'; readonly record: LoginRecord | null }
  | { readonly state: 'pending' | 'in grace'; readonly record: LoginRecord }

const MOST_REMEMBERED_USES = 32

export function loginKey(loginId: string): string {
  return entryKey('login', LOCAL_NAMESPACE, loginId)
}

/** `at` is when the token was presented. */
export function readRefreshState(
  { metadata }: Credential,
  stored: string | null,
  graceMs: number,
  at: number
): RefreshState {
  // Another library's refresh token has no record until it is first used here.
  if (stored === null) return metadata?.login === undefined ? { state: 'unused', record: null } : { state: 'unknown' }
  const record = parseRecord(stored)
  if (record === null) throw unavailable('The token store holds a damaged login record')
  const behind = record.generation - (metadata?.generation ?? 0)
  if (behind < 0) return { state: 'unknown' }
  if (behind === 0) return { state: 'unused', record }
  if (behind === 1 && record.pending === true) return { state: 'pending', record }
  return isInGrace(record.usedAt[behind - 1], graceMs, at) ? { state: 'in grace', record } : { state: 'reused' }
}

export function firstRecord(keepUntil: number, owner: LoginRecord['owner']): LoginRecord {
  return { generation: 0, usedAt: [], keepUntil: Number.isFinite(keepUntil) ? keepUntil : null, owner }
}

export function pendingRecord(record: LoginRecord, graceMs: number): LoginRecord {
  const uses = [Date.now(), ...record.usedAt].slice(0, MOST_REMEMBERED_USES)
  // The latest stays in any case, for the list of logins.
  const lastKept = uses.findLastIndex((time, index) => index === 0 || isInGrace(time, graceMs, Date.now()))
  return { ...record, generation: record.generation + 1, usedAt: uses.slice(0, lastKept + 1), pending: true }
}

/** The grace period runs from now, however long the record was pending. */
export function settledRecord({ pending: _, ...record }: LoginRecord, retry: string | undefined): LoginRecord {
  return { ...record, usedAt: [Date.now(), ...record.usedAt.slice(1)], retry }
}

export function toEntry(record: LoginRecord): { value: string; ttl: number } {
  return { value: JSON.stringify(record), ttl: ttlUntil(record.keepUntil ?? Number.POSITIVE_INFINITY) }
}

function isInGrace(usedAt: number | undefined, graceMs: number, at: number): boolean {
  return usedAt !== undefined && Math.max(0, at - usedAt) < graceMs
}

/** Null for a record that is damaged. */
export function parseRecord(stored: string): LoginRecord | null {
  const record = parseJson(stored)
  const isWhole = isRecord(record) && Number.isSafeInteger(record.generation) && Array.isArray(record.usedAt)
  return isWhole ? (record as unknown as LoginRecord) : null
}
