// The store's entry that names a subject's logins. Whether one lives is never written here: it is read from the
// entries that decide it for tokens, so the list is right whichever process, of whichever version, ended a login.
import { cached } from '../../common/cached.js'
import { unavailable } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { entryKey, parseJson, ttlUntil, updateEntry } from '../../stores/entries.js'
import { isMemoryStore } from '../../stores/memory.js'
import { LOCAL_NAMESPACE } from '../credential.js'
import type { TokenSettings } from '../settings.js'
import { idleAt } from './idle.js'
import { type LoginRecord, loginKey, parseRecord } from './record.js'
import { isEnded } from './revocations.js'

export interface ListedLogin {
  readonly id: string
  /** As in its tokens' `gh` claim: Unix milliseconds. */
  readonly since: number
  /** As in its tokens' `gh` claim: Unix seconds. */
  readonly until: number
  readonly device: string | null
}

interface LiveLogin {
  readonly listed: ListedLogin
  /** Null if it is damaged, which leaves the login's access tokens working. */
  readonly record: LoginRecord | null
}

/** The writes to one subject's list that have not ended. */
interface Queue {
  length: number
  /** The logins of the last write. Emptied when it begins. */
  logins: ListedLogin[]
  written: Promise<void>
  /** When the next write may begin. It rejects as soon as any write in the queue has failed. */
  turn: Promise<void>
}

const MOST_QUEUED = 1000
const MOST_LISTED = 100

/** The lists of all subjects. */
export class LoginLists {
  readonly #settings: TokenSettings
  readonly #queues = new Map<string, Queue>()

  constructor(settings: TokenSettings) {
    this.#settings = settings
  }

  /** What the entry names, newest first, dead ones included. */
  async read(subject: string): Promise<ListedLogin[]> {
    const [stored = null] = await this.#settings.store.get([listKey(subject)])
    const listed = parseList(stored)
    if (listed === null) throw unavailable('The token store holds a damaged list of logins')
    return listed
  }

  /** Those of `logins` that have not expired, gone idle, been revoked or been cut off. One read of the store. */
  async keepLive(subject: string, logins: readonly ListedLogin[]): Promise<LiveLogin[]> {
    const { store, toleranceMs } = this.#settings
    const keys = logins.flatMap(({ id }) => [entryKey('revoked', LOCAL_NAMESPACE, id), loginKey(id)])
    const [cutoff = null, ...entries] = await store.get([entryKey('cutoff', LOCAL_NAMESPACE, subject), ...keys])
    return logins.flatMap((listed, index) => {
      const [revoked, stored = null] = entries.slice(2 * index, 2 * index + 2)
      if (stored === null || isEnded(listed.since, revoked, cutoff)) return []
      const record = parseRecord(stored)
      const idleEnd = record === null ? Infinity : idleAt(this.#settings, listed.since, record)
      return Date.now() < Math.min(listed.until * 1000 + toleranceMs, idleEnd) ? { listed, record } : []
    })
  }

  /**
   * Lists a login, unless it is listed already. One subject's writes take turns, so that only processes compete for
   * the entry. Where the store does not depend on the request, the logins that wait share one write.
   */
  async add(subject: string, login: ListedLogin): Promise<void> {
    const { store } = this.#settings
    const idle = Promise.resolve()
    const queue: Queue = cached(this.#queues, subject, () => ({ length: 0, logins: [], written: idle, turn: idle }))
    if (queue.logins.length > 0 && (isMemoryStore(store) || (store.keysPerRead ?? 1) > 1)) {
      queue.logins.unshift(login)
      return queue.written
    }
    if (queue.length >= MOST_QUEUED) throw unavailable('Too many logins of one subject are waiting for the token store')
    const logins = [login]
    const begin = (): Promise<void> => this.#write(subject, logins.splice(0))
    // After a failure all go at once, or each would wait out the time-outs of those before it.
    const written = queue.turn.then(begin, begin)
    const turn = queue.turn.then(() => written)
    turn.catch(() => {
      if (queue.turn === turn) queue.turn = idle
    })
    Object.assign(queue, { length: queue.length + 1, logins, written, turn })
    return written.finally(() => --queue.length === 0 && this.#queues.delete(subject))
  }

  #write(subject: string, logins: readonly ListedLogin[]): Promise<void> {
    return updateEntry(this.#settings.store, listKey(subject), async (stored) => {
      // A damaged list must not lock its subject out. Her other logins come back as they refresh.
      const listed = parseList(stored) ?? []
      const ids = new Set(listed.map(({ id }) => id))
      const added = logins.filter(({ id }) => !ids.has(id) && ids.add(id))
      if (added.length === 0) return null
      const live = (await this.keepLive(subject, [...added, ...listed])).map((login) => login.listed)
      const next = live.sort((a, b) => b.since - a.since).slice(0, MOST_LISTED)
      const lastEnd = Math.max(0, ...next.map(({ until }) => until)) * 1000 + this.#settings.toleranceMs
      return { value: JSON.stringify(next), ttl: ttlUntil(lastEnd) }
    })
  }
}

function listKey(subject: string): string {
  return entryKey('logins', LOCAL_NAMESPACE, subject)
}

function parseList(stored: string | null): ListedLogin[] | null {
  const list = stored === null ? [] : parseJson(stored)
  return Array.isArray(list) && list.every(isListedLogin) ? list : null
}

function isListedLogin(value: unknown): value is ListedLogin {
  return isRecord(value) && typeof value.id === 'string' && Number.isFinite(value.since) && Number.isFinite(value.until)
}
