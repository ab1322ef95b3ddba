// The log of changes is one entry, so that one read gives all of it and one swap adds to it.
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { unavailable } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { digest, entryKey, parseJson } from '../entries.js'
import { type Hold, holdOn } from '../hold.js'
import type { Store } from '../store.js'

export const LONGEST_LEASE_MS = 1000
/** In characters. The oldest are cut off. */
export const LONGEST_CHANGES = 8192

const LOG_KEY = entryKey('log', 'local', 'changes')
/** Held by a writer that keeps losing its swap, as one far from the store does. The others let it go first. */
const TURN_KEY = entryKey('log', 'local', 'turn')
const TURN_MS = 1000
const LOSSES_BEFORE_TURN = 2
const POLL_MS = 10
const MOST_ATTEMPTS = 200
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
  async read(lostLease = LONGEST_LEASE_MS): Promise<Log> {
    const log = parseLog((await this.#store.get([LOG_KEY]))[0] ?? null)
    return this.#noteFormer(log !== null && log.lease >= this.#leaseMs ? log : await this.#write('', lostLease))
  }

  /** As `read`, for a process that starts: it takes a store without a log for a new one, where nobody holds a lease. */
  open(): Promise<Log> {
    return this.read(0)
  }

  /** Gives the time, by the monotonic clock, from which no lease runs that began without these changes. */
  async append(tags: string): Promise<number> {
    const { lease, former } = this.#noteFormer(await this.#write(tags, LONGEST_LEASE_MS))
    return Math.max(performance.now() + lease * CLOCK_MARGIN, former === undefined ? 0 : this.#former.endsAt)
  }

  /** `lostLease` is the longest lease that a log which has gone may have granted. */
  async #write(tags: string, lostLease: number): Promise<Log> {
    const [store, mark] = [this.#store, `#${randomBytes(6).toString('base64url')}`]
    let turn: Hold | undefined
    try {
      for (let attempt = 1; attempt <= MOST_ATTEMPTS; attempt++) {
        const [stored = null, inTurn = null] = await store.get([LOG_KEY, TURN_KEY])
        if (inTurn !== null && inTurn !== mark) {
          await sleep(POLL_MS)
          continue
        }
        const log = this.#extend(parseLog(stored) ?? { lease: lostLease, changes: '' }, tags, mark)
        if (await store.swap(LOG_KEY, stored, JSON.stringify(log), Number.POSITIVE_INFINITY)) return log
        if (attempt < LOSSES_BEFORE_TURN || inTurn === mark) continue
        turn = holdOn(store, TURN_KEY, mark, TURN_MS)
        await turn.take()
      }
      throw unavailable('The token store kept refusing a write')
    } finally {
      turn?.release()
    }
  }

  #noteFormer(log: Log): Log {
    const { former } = log
    if (former !== undefined && former.mark !== this.#former.mark) {
      this.#former = { mark: former.mark, endsAt: performance.now() + former.lease * CLOCK_MARGIN }
    }
    return log
  }

  /** Each write sets the writer's own lease, so a longer one stays only while its holders keep raising it again. */
  #extend(log: Log, tags: string, mark: string): Log {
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
