import { createHash } from 'node:crypto'
import { unavailable } from '../common/deadline.js'
import type { MaybePromise } from '../common/promises.js'
import { tryParse } from '../common/try-parse.js'
import type { Store } from './store.js'

type EntryKind =
  | 'revoked'
  | 'cutoff'
  | 'login'
  | 'logins'
  | 'link'
  | 'count'
  | 'lock'
  | 'account'
  | 'pending'
  | 'used'
  | 'key'
  | 'keys'
  | 'log'

const FORMAT_VERSION = 'v1'
const PLAIN = /^[\w-]{1,64}$/
// Each lost swap means that another caller won, so only a broken store loses this often.
const MOST_ATTEMPTS = 100

export function digest(text: string): string {
  // JSON keeps lone surrogates apart, which UTF-8 would fold into one character.
  return createHash('sha256').update(JSON.stringify(text)).digest('base64url')
}

/** The key of an entry. Any `name` is safe: one that is long or unusual is replaced by its digest. */
export function entryKey(kind: EntryKind, namespace: string, name: string): string {
  return `${FORMAT_VERSION}:${kind}:${namespace}:${entryName(name)}`
}

/** Whether it is the entry of one API key. */
export function isApiKeyEntry(key: string): boolean {
  return key.startsWith(`${FORMAT_VERSION}:key:`)
}

/** The last segment of `entryKey`. */
export function entryName(name: string): string {
  return PLAIN.test(name) ? name : `.${digest(name)}`
}

/** What an entry holds as JSON; undefined for one that is damaged. */
export function parseJson(stored: string): unknown {
  return tryParse(() => JSON.parse(stored))
}

/** The time to live of an entry that must last until `deadline`, in Unix milliseconds. */
export function ttlUntil(deadline: number): number {
  const ttl = Math.max(1, Math.ceil(deadline - Date.now()))
  // A token may name any expiry; one that is millennia away is beyond what databases count.
  return ttl > 1e14 ? Number.POSITIVE_INFINITY : ttl
}

/** Writes an entry under a new, random name, which only a broken store could refuse. */
export async function createEntry(store: Store, key: string, value: string, ttl: number, what: string): Promise<void> {
  if (!(await store.swap(key, null, value, ttl))) throw unavailable(`The token store did not record the ${what}`)
}

/** Changes an entry atomically. `decide` sees the current value, and gives the next one or null to leave it. */
export async function updateEntry(
  store: Store,
  key: string,
  decide: (current: string | null) => MaybePromise<{ value: string; ttl: number } | null>
): Promise<void> {
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const [current = null] = await store.get([key])
    const next = await decide(current)
    if (next === null || (await store.swap(key, current, next.value, next.ttl))) return
  }
  throw unavailable('The token store kept refusing a write')
}
