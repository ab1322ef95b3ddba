// A challenge is its time, random bytes and a MAC, so handing one out stores nothing. The MAC's key is in the store,
// beside the marks of used challenges: a store that loses the marks loses the key too.
import { createHmac, randomBytes, randomUUID, timingSafeEqual } from 'node:crypto'
import { entryKey, updateEntry } from '../stores/entries.js'
import { type Hold, holdOn } from '../stores/hold.js'
import type { Store } from '../stores/store.js'

export const CHALLENGE_MS = 5 * 60_000
// Past the end of the last challenge that needs the entry, also by the clock of a process that is minutes behind.
const KEPT_MS = 3 * CHALLENGE_MS
const TIME_BYTES = 6
const HEAD_BYTES = TIME_BYTES + 18
const FORM = /^[\w-]{64}$/

/** 48 bytes, which are good only for `purpose`. */
export async function newChallenge(store: Store, purpose: string): Promise<Uint8Array<ArrayBuffer>> {
  const [now, head] = [Date.now(), randomBytes(HEAD_BYTES)]
  head.writeUIntBE(now, 0, TIME_BYTES)
  let key = ''
  await updateEntry(store, keyEntryAt(now), (current) => {
    key = current ?? randomBytes(32).toString('base64url')
    return current === null ? { value: key, ttl: KEPT_MS } : null
  })
  return new Uint8Array([...head, ...macOf(key, head, purpose)])
}

/** The mark that uses the challenge up. Null unless it is ours, for this purpose, and in its time. */
export async function openChallenge(store: Store, challenge: string, purpose: string): Promise<Hold | null> {
  // 64 characters have no spare bits, so a challenge has one spelling.
  if (!FORM.test(challenge)) return null
  const bytes = Buffer.from(challenge, 'base64url')
  const madeAt = bytes.readUIntBE(0, TIME_BYTES)
  if (Date.now() - madeAt > CHALLENGE_MS) return null
  const [key = null] = await store.get([keyEntryAt(madeAt)])
  if (
    key === null ||
    !timingSafeEqual(bytes.subarray(HEAD_BYTES), macOf(key, bytes.subarray(0, HEAD_BYTES), purpose))
  ) {
    return null
  }
  return holdOn(store, entryKey('used', 'challenge', challenge), `used ${randomUUID()}`, KEPT_MS)
}

function keyEntryAt(time: number): string {
  return entryKey('pending', 'challenges', String(Math.floor(time / CHALLENGE_MS)))
}

function macOf(key: string, head: Buffer, purpose: string): Buffer {
  return createHmac('sha256', key).update(head).update(purpose).digest().subarray(0, HEAD_BYTES)
}
