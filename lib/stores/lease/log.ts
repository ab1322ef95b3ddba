// The log of changes is one entry, so that one read gives all of it and one swap adds to it.
import { randomBytes } from 'node:crypto'
import { isRecord } from '../../common/options.js'
import { digest, entryKey, parseJson, updateEntry } from '../entries.js'
import type { Store } from '../store.js'

export const LONGEST_LEASE_MS = 1000
/** In characters. The oldest are cut off. */
export const LONGEST_CHANGES = 8192

const LOG_KEY = entryKey('log', 'local', 'changes')
/** For a holder whose clock runs slower than the writer's. */
const CLOCK_MARGIN = 1.1

export interface Log {
  /** The longest lease that a read of this log grants, in milliseconds. */
  readonly lease: number
  /** Leases of up to this length may have been granted before the write with this mark. */
  readonly former?: { readonly lease: number; readonly mark: string } | undefined
  /** For each write, the `tagOf` of each of its keys and then its random mark, with a space before each. */
  readonly changes: string
}

/** Two keys with one tag cost a read, and no more. */
export function tagOf(key: string): string {
  return digest(key).slice(0, 6)
}

export function lastMarkOf({ changes }: Log): string {
  return changes.slice(changes.lastIndexOf(' ') + 1)
}

/** The tags that were logged after `mark`. Null if the log has been cut short, lost or rolled back since. */
export function tagsAfter({ changes }: Log, mark: string | null): string[] | null {
  const place = mark === null ? -1 : changes.lastIndexOf(mark)
  if (place === -1) return null
  return changes
    .slice(place)
    .split(' ')
    .filter((word) => !word.startsWith('#'))
}

/** One process's reads and writes of the log. */
export class ChangeLog {
  readonly #store: Store
  readonly #leaseMs: number
  /** When the log's `former` leases have surely ended, by this process's monotonic clock. */
  #former = { mark: '', endsAt: 0 }

  constructor(store: Store, leaseMs: number) {
    this.#store = store
    this.#leaseMs = leaseMs
  }

  /** Gives a log that grants this process's lease. That takes a write only if it is absent, or grants less. */
  read(): Promise<Log> {
    return this.#update('', LONGEST_LEASE_MS)
  }

  /** As `read`, for a process that starts: it takes a store without a log for a new one, where nobody holds a lease. */
  open(): Promise<Log> {
    return this.#update('', 0)
  }

  /** Gives the time, by the monotonic clock, from which no lease runs that began without these changes. */
  async append(tags: string): Promise<number> {
    const { lease, former } = await this.#update(tags, LONGEST_LEASE_MS)
    return Math.max(performance.now() + lease * CLOCK_MARGIN, former === undefined ? 0 : this.#former.endsAt)
  }

  /** `lostLease` is the longest lease that a log which has gone may have granted. */
  async #update(tags: string, lostLease: number): Promise<Log> {
    let log = { lease: lostLease, changes: '' } as Log
    await updateEntry(this.#store, LOG_KEY, (stored) => {
      const found = parseLog(stored)
      const isEnough = found !== null && tags === '' && found.lease >= this.#leaseMs
      log = isEnough ? found : this.#extend(found ?? { lease: lostLease, changes: '' }, tags)
      return isEnough ? null : { value: JSON.stringify(log), ttl: Number.POSITIVE_INFINITY }
    })
    const { former } = log
    if (former !== undefined && former.mark !== this.#former.mark) {
      this.#former = { mark: former.mark, endsAt: performance.now() + former.lease * CLOCK_MARGIN }
    }
    return log
  }

  /** Each write sets the writer's own lease, so a longer one stays only while its holders keep raising it again. */
  #extend(log: Log, tags: string): Log {
    const mark = `#${randomBytes(6).toString('base64url')}`
    const hasEnded = log.former?.mark === this.#former.mark && performance.now() >= this.#former.endsAt
    const running = hasEnded ? undefined : log.former
    return {
      lease: this.#leaseMs,
      former: log.lease > this.#leaseMs ? { lease: Math.max(log.lease, running?.lease ?? 0), mark } : running,
      changes: `${log.changes}${tags} ${mark}`.slice(-LONGEST_CHANGES)
    }
  }
}

/** Null for a log that is absent or damaged. */
function parseLog(stored: string | null): Log | null {
  const log = stored === null ? null : parseJson(stored)
  if (!isRecord(log) || !isLease(log.lease) || typeof log.changes !== 'string') return null
  const { former } = log
  const isFormerWhole = former === undefined || (isRecord(former) && isLease(former.lease) && isMark(former.mark))
  return isFormerWhole && isMark(lastMarkOf(log as unknown as Log)) ? (log as unknown as Log) : null
}

function isLease(value: unknown): boolean {
  return typeof value === 'number' && value > 0 && value <= LONGEST_LEASE_MS
}

function isMark(value: unknown): boolean {
  return typeof value === 'string' && /^#[\w-]{8}$/.test(value)
}
