import { cached } from '../../common/cached.js'
import { busyError, GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import { createEntry, ttlUntil, updateEntry } from '../../stores/entries.js'
import { holdOn } from '../../stores/hold.js'
import { changeAndWait, type Lease } from '../../stores/lease/lease.js'
import type { Store } from '../../stores/store.js'
import { isCutOff } from '../logins/revocations.js'
import type { Warn } from '../providers/providers.js'
import type { TokenSettings } from '../settings.js'
import {
  cutoffKey,
  isLive,
  type KeyRecord,
  type ListedKey,
  listKey,
  parseList,
  parseRecord,
  recordKey,
  remainsOf,
  ttlOf
} from './entries.js'

interface LiveKey {
  readonly listed: ListedKey
  readonly record: KeyRecord
}

const MOST_KEYS = 100
const MOST_QUEUED = 1000
/** The life of a new key's entry until it is listed, so that an outage between the two writes leaves nothing for good. */
const UNLISTED_MS = 3_600_000

/** Adds, lists and ends the keys of each owner. */
export class Owners {
  readonly #store: Store
  readonly #lease: Lease
  readonly #events: Events
  readonly #warn: Warn
  readonly #queues = new Map<string, { length: number; last: Promise<unknown> }>()

  constructor({ store, lease }: TokenSettings, events: Events, warn: Warn) {
    this.#store = store
    this.#lease = lease
    this.#events = events
    this.#warn = warn
  }

  async add(listed: ListedKey, record: KeyRecord): Promise<void> {
    const [key, value] = [recordKey(listed.digest), JSON.stringify(record)]
    // Before the list, or a racing write would take the key for dead and drop it.
    await createEntry(this.#store, key, value, UNLISTED_MS, 'API key')
    try {
      if (!(await this.#rewrite(record.owner, { listed, record }))) {
        throw new GatehouseError('GATEHOUSE_TOO_MANY_KEYS', `An owner has at most ${MOST_KEYS} API keys. Revoke one`)
      }
      // It loses only to someone who has ended the key meanwhile.
      await this.#store.swap(key, value, value, ttlOf(record))
    } catch (error) {
      await holdOn(this.#store, key, value, UNLISTED_MS).release()
      throw error
    }
    this.#events.emit('api_key.created', record.owner, { keyId: record.id })
  }

  /** Newest first. */
  async list(owner: string): Promise<LiveKey[]> {
    const listed = await this.#read(owner)
    const { live } = await this.#sift(owner, listed)
    if (live.length < listed.length) await this.tidy(owner)
    return live.sort((a, b) => b.record.since - a.record.since)
  }

  /** Says whether this call ended a live key of that owner. */
  async revoke(owner: string, id: string): Promise<boolean> {
    const listed = (await this.#read(owner)).find((one) => one.id === id)
    return this.revokeByDigest(owner, listed?.digest)
  }

  /**
   * Each check of a key reads its owner's cut-off, so that is what the lease is told of. It covers a key that has
   * left the list too, whose revocation may have failed to be logged or still be waiting.
   */
  revokeByDigest(owner: string, digest: string | undefined): Promise<boolean> {
    return changeAndWait(this.#lease, [cutoffKey(owner)], async () => {
      if (digest === undefined) return false
      const [cutoff = null] = await this.#store.get([cutoffKey(owner)])
      const ended = await this.#end(digest)
      const wasLive = ended !== null && isLive(ended, cutoff)
      if (wasLive) this.#events.emit('api_key.revoked', owner, { keyId: ended.id })
      await this.tidy(owner)
      return wasLive
    })
  }

  /** Clears away the keys that have ended. They open nothing either way, so it never throws. */
  async tidy(owner: string): Promise<void> {
    try {
      await this.#rewrite(owner)
    } catch (error) {
      this.#warn('Could not clear away API keys that have ended', error)
    }
  }

  async #read(owner: string): Promise<ListedKey[]> {
    const [stored = null] = await this.#store.get([listKey(owner)])
    return parseList(stored)
  }

  /** Gives the record, if this call was the one that took it away. */
  async #end(digest: string): Promise<KeyRecord | null> {
    let ended: KeyRecord | null = null
    await updateEntry(this.#store, recordKey(digest), (stored) => {
      const record = parseRecord(stored)
      ended = record === null || 'revoked' in record ? null : record
      return ended && remainsOf(ended)
    })
    return ended
  }

  /** The keys that work, and those whose entries `revokeAll` has left behind. */
  async #sift(owner: string, all: readonly ListedKey[]): Promise<{ live: LiveKey[]; cutOff: LiveKey[] }> {
    if (all.length === 0) return { live: [], cutOff: [] }
    const keys = [cutoffKey(owner), ...all.map(({ digest }) => recordKey(digest))]
    const [cutoff = null, ...entries] = await this.#store.get(keys)
    const found = all.flatMap((listed, index) => {
      const record = parseRecord(entries[index] ?? null)
      return record === null || 'revoked' in record ? [] : { listed, record }
    })
    return {
      live: found.filter(({ record }) => isLive(record, cutoff)),
      cutOff: found.filter(({ record }) => isCutOff(record.since, cutoff))
    }
  }

  /** Leaves only live keys in the list. Says whether there was room for `added`. */
  #rewrite(owner: string, added?: LiveKey): Promise<boolean> {
    let hasRoom = true
    const decide = async (stored: string | null): Promise<{ value: string; ttl: number } | null> => {
      const listed = parseList(stored)
      const { live, cutOff } = await this.#sift(owner, listed)
      // First, since nothing but the list leads to their entries.
      await Promise.all(cutOff.map((key) => this.#end(key.listed.digest)))
      hasRoom = live.length < MOST_KEYS
      if (added === undefined ? live.length === listed.length : !hasRoom) return null
      const next = added === undefined ? live : [added, ...live]
      const lastEnd = Math.max(0, ...next.map(({ record }) => record.until ?? Number.POSITIVE_INFINITY))
      return { value: JSON.stringify(next.map((key) => key.listed)), ttl: ttlUntil(lastEnd) }
    }
    return this.#inTurn(owner, () => updateEntry(this.#store, listKey(owner), decide).then(() => hasRoom))
  }

  /** So that only processes compete for a list. A failure fails those behind it, or each would wait out its own. */
  async #inTurn<T>(owner: string, write: () => Promise<T>): Promise<T> {
    const queue = cached(this.#queues, owner, () => ({ length: 0, last: Promise.resolve() }))
    if (queue.length >= MOST_QUEUED) throw busyError("Too many changes to one owner's API keys are waiting")
    const written = queue.last.then(write)
    queue.length++
    queue.last = written
    return written.finally(() => --queue.length === 0 && this.#queues.delete(owner))
  }
}
