// A key's own entry alone says whether it works. Its owner's list only leads to it.
import { unavailable } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { entryKey, parseJson, ttlUntil } from '../../stores/entries.js'
import { LOCAL_NAMESPACE } from '../credential.js'
import { isCutOff } from '../logins/revocations.js'
import type { Payload } from '../token.js'

/** Times are in Unix milliseconds. */
export interface KeyRecord {
  readonly id: string
  readonly owner: string
  readonly since: number
  readonly until?: number | undefined
  readonly usedAt?: number
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
  readonly claims?: Payload | undefined
}

/** What is left of a key that has been ended. */
interface Remains {
  readonly owner: string
  readonly revoked: true
}

/** An item of an owner's list. It holds what a request has no need to read. */
export interface ListedKey {
  readonly id: string
  readonly digest: string
  readonly name: string | null
  readonly start: string
  readonly createdBy: string | null
}

/** For so long, the refusal of a key that has ended can say why. */
const REMEMBERED_MS = 30 * 86_400_000

export const recordKey = (digest: string): string => entryKey('key', LOCAL_NAMESPACE, digest)
export const listKey = (owner: string): string => entryKey('keys', LOCAL_NAMESPACE, owner)
export const cutoffKey = (owner: string): string => entryKey('cutoff', LOCAL_NAMESPACE, owner)

export function ttlOf({ until = Number.POSITIVE_INFINITY }: KeyRecord): number {
  return ttlUntil(until + REMEMBERED_MS)
}

export function remainsOf({ owner }: KeyRecord): { value: string; ttl: number } {
  return { value: JSON.stringify({ owner, revoked: true } satisfies Remains), ttl: REMEMBERED_MS }
}

export function isLive({ since, until }: KeyRecord, cutoff: string | null): boolean {
  return !isCutOff(since, cutoff) && (until === undefined || Date.now() < until)
}

/** Null for an entry that is absent or damaged, and so opens nothing. */
export function parseRecord(stored: string | null): KeyRecord | Remains | null {
  const entry = stored === null ? null : parseJson(stored)
  if (!isRecord(entry) || typeof entry.owner !== 'string' || entry.owner === '') return null
  if ('revoked' in entry) return { owner: entry.owner, revoked: true }
  const { id, since, until = 0, usedAt = 0, scopes, roles, claims = {} } = entry
  const isWhole = [since, until, usedAt].every(Number.isFinite) && [scopes, roles].every(Array.isArray)
  return isWhole && typeof id === 'string' && isRecord(claims) ? (entry as unknown as KeyRecord) : null
}

export function parseList(stored: string | null): ListedKey[] {
  const list = stored === null ? [] : parseJson(stored)
  if (Array.isArray(list) && list.every((item) => isRecord(item) && typeof item.digest === 'string')) return list
  // Starting anew would leave keys that work, and that nobody can see or revoke.
  throw unavailable('The token store holds a damaged list of API keys')
}
