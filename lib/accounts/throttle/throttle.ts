import { busyError, GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import type { Count, Store } from '../../stores/store.js'
import { counterKey, foldName, nameAndIpKey, spellingKey } from './counters.js'
import { type Limits, readLimits } from './limits.js'
import { Lines } from './lines.js'
import { networkOf } from './networks.js'

type Counter = readonly [key: string, limit: number]

const MOST_WAITING_CODES = 100
const MOST_ADDITIONS = 20

/** Counts guesses and mails in the store, so that the limits hold across processes. */
export class Throttle {
  readonly #store: Store
  readonly #events: Events
  readonly #limits: Limits | null
  // One client's guesses take turns, so that those past its limit are refused unchecked.
  readonly #lines = new Lines()

  constructor(store: Store, events: Events, options: unknown) {
    this.#events = events
    this.#store = store
    this.#limits = options === false ? null : readLimits(options)
  }

  /** Runs a login attempt if the limits allow it. A null from `attempt` counts as a failure. */
  login<T>(username: string, ip: string | undefined, attempt: () => Promise<T | null>): Promise<T | null> {
    if (this.#limits === null) return attempt()
    const [nameAndIp, spelling] = [nameAndIpKey(username, ip), spellingKey(username, ip)]
    const byIp: Counter[] = ip === undefined ? [] : [[counterKey('ip', networkOf(ip)), this.#limits.attemptsByIp]]
    const byName: Counter = [counterKey('name', foldName(username)), this.#limits.attemptsByName]
    // The client's own counts first: a flood of names then makes no entries, and a guess that they refuse does not
    // count against the user everywhere.
    const counters: Counter[] = [...byIp, [nameAndIp, this.#limits.attempts], byName, [spelling, Infinity]]
    return this.#lines.join(nameAndIp, async () => {
      const result = await this.#guess(counters, null, attempt)
      if (result !== null) await this.forgive(username, ip)
      return result
    })
  }

  /** As `login`, for a passkey. A signature cannot be guessed, so nothing that is tried elsewhere locks its owner out. */
  async passkeyLogin<T>(id: string, ip: string, attempt: () => Promise<T | null>): Promise<T | null> {
    if (this.#limits === null) return attempt()
    const byIp: Counter = [counterKey('ip', networkOf(ip)), this.#limits.attemptsByIp]
    const key = counterKey('passkey', `${networkOf(ip)} ${id}`)
    const result = await this.#guess([byIp, [key, this.#limits.attempts]], null, attempt)
    if (result !== null) await this.#clear(key)
    return result
  }

  /** As `login`, for someone who holds a token and must give the current password. */
  passwordCheck<T>(subject: string, attempt: () => Promise<T | null>): Promise<T | null> {
    if (this.#limits === null) return attempt()
    const key = counterKey('user', subject)
    const counters: Counter[] = [[key, this.#limits.attempts]]
    return this.#lines.join(key, async () => {
      const result = await this.#guess(counters, subject, attempt)
      if (result !== null) await this.#clear(key)
      return result
    })
  }

  /**
   * Counts one user's wrong codes, from anywhere. Only time clears them: whoever guesses here has the password,
   * and must not gain new guesses by giving it again, or from each login of the owner's.
   */
  async codeCheck(kind: 'code' | 'enrolment', subject: string, isRight: boolean): Promise<boolean> {
    if (this.#limits === null) return isRight
    const key = counterKey(kind, subject)
    const counters: Counter[] = [[key, this.#limits.attempts]]
    if (this.#lines.lengthOf(key) >= MOST_WAITING_CODES) throw busyError('Too many codes are waiting to be checked')
    return (await this.#lines.join(key, () => this.#guess(counters, subject, async () => isRight || null))) !== null
  }

  /**
   * Forgets the failed logins of someone who has since proved to own the account. Only those under this
   * very spelling: the owner of "álice" must not be able to wipe their own guesses at "alice".
   */
  async forgive(username: string, ip: string | undefined): Promise<void> {
    if (this.#limits === null) return
    const failures = await this.#clear(spellingKey(username, ip))
    if (failures > 0) await this.#add(nameAndIpKey(username, ip), -failures)
  }

  /** Refuses as `countMail` would, and counts nothing. For use before the work that leads up to a mail. */
  async checkMail(kind: string, address: string, subject: string): Promise<void> {
    if (this.#limits !== null) await this.#assertRoom(this.#mailCounters(kind, address), subject)
  }

  /** A mail cannot be taken back, so it is counted before it goes. */
  async countMail(kind: string, address: string, subject: string): Promise<void> {
    await this.#count(this.#mailCounters(kind, address), 1, subject)
  }

  /** Undoes `countMail`, for a mail that surely did not go out. */
  refundMail(kind: string, address: string): Promise<void> {
    return this.#refund(this.#mailCounters(kind, address), 1)
  }

  /** Refuses a user who has added too many ways to log in, each of which is mailed to her. */
  async checkAddition(subject: string): Promise<void> {
    if (this.#limits !== null) await this.#assertRoom([[counterKey('added', subject), MOST_ADDITIONS]], subject)
  }

  /** For after an addition, so that one which failed is never counted. It stands even if the store is down now. */
  async countAddition(subject: string): Promise<void> {
    if (this.#limits !== null) await Promise.allSettled([this.#add(counterKey('added', subject), 1)])
  }

  /** Each kind has its own count, so that a stranger's confirmations cannot keep a reset link from the owner. */
  #mailCounters(kind: string, address: string): Counter[] {
    return this.#limits === null ? [] : [[counterKey('mail', `${kind} ${address}`), this.#limits.mails]]
  }

  /**
   * Counts a guess only once it has proved wrong, so that no outage or crash can leave a right one counted.
   * Parallel guesses gain nothing by that: right or wrong, each then takes its place in the counts by the same calls,
   * and one that comes past a limit is refused without its verdict. So `attempt` must use nothing up.
   */
  async #guess<T>(
    counters: readonly Counter[],
    subject: string | null,
    attempt: () => Promise<T | null>
  ): Promise<T | null> {
    await this.#assertRoom(counters, subject)
    const result = await attempt()
    // Again, or the count that a refused guess raises for a moment would show that it was wrong.
    await this.#assertRoom(counters, subject)
    await this.#count(counters, result === null ? 1 : 0, subject)
    return result
  }

  /** Only looks, so that a refused attempt leaves no new entry in the store. */
  async #assertRoom(counters: readonly Counter[], subject: string | null): Promise<void> {
    const counts = await this.#store.get(counters.map(([key]) => key))
    const full = counters.filter(([, limit], index) => Number(counts[index]) >= limit)
    if (full.length === 0) return
    const waits = await Promise.all(
      full.map(async ([key, limit]) => {
        const { value, ttl } = await this.#add(key, 0)
        // The window may have ended since the read, and this is the next one.
        return value >= limit ? ttl : 0
      })
    )
    throw this.#throttled(Math.max(...waits), subject)
  }

  /** Adds to every counter, or to none if one of them was full. */
  async #count(counters: readonly Counter[], amount: number, subject: string | null): Promise<void> {
    const counted: Counter[] = []
    try {
      for (const counter of counters) {
        const { value, ttl } = await this.#add(counter[0], amount)
        counted.push(counter)
        if (value - amount >= counter[1]) throw this.#throttled(ttl, subject)
      }
    } catch (error) {
      await this.#refund(counted, amount)
      throw error
    }
  }

  /** If this fails, the count runs out by itself. */
  async #refund(counters: readonly Counter[], amount: number): Promise<void> {
    // Not `-amount`: a store need not understand minus zero.
    await Promise.allSettled(counters.map(([key]) => this.#add(key, 0 - amount)))
  }

  /** Gives the count that it removed. */
  async #clear(key: string): Promise<number> {
    const [count = null] = await this.#store.get([key])
    return count !== null && (await this.#store.swap(key, count, null, 1)) ? Number(count) : 0
  }

  async #add(key: string, amount: number): Promise<Count> {
    return this.#store.increment(key, amount, this.#limits?.windowMs ?? 1)
  }

  #throttled(ttl: number, subject: string | null): GatehouseError {
    this.#events.emit('throttled', subject)
    const seconds = Math.max(1, Math.ceil(ttl / 1000))
    return new GatehouseError('GATEHOUSE_THROTTLED', `Too many attempts. Try again in ${seconds} seconds`, {
      headers: { 'retry-after': String(seconds) }
    })
  }
}
