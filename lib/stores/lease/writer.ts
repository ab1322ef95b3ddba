import { setTimeout as sleep } from 'node:timers/promises'
import { pause } from '../backpressure.js'
import { UNLOGGED_MS } from './copy.js'
import { type ChangeLog, LONGEST_CHANGES } from './log.js'

const RETRY_MS = 250

/** Logs a process's changes, one write at a time. Those that come meanwhile share the next write. */
export class LogWriter {
  readonly #log: ChangeLog
  /** As they will stand in the log. More than fit there leave a gap, which tells of them all. */
  #unsent = ''
  #nextWrite: Promise<void> | undefined
  #lastWrite: Promise<unknown> = Promise.resolve()
  #retryUntil = 0
  #isRetryDue = false
  #leasesEndAt = 0

  constructor(log: ChangeLog) {
    this.#log = log
  }

  /** After a failure it goes on trying, for as long as an answer from before the change could be kept. */
  add(tags: readonly string[]): Promise<void> {
    this.#retryUntil = performance.now() + UNLOGGED_MS
    this.#queue(` ${tags.join(' ')}`)
    return this.#send()
  }

  /** Resolves once every lease has ended that began before a change which `add` has resolved for. */
  async waitOut(): Promise<void> {
    const left = this.#leasesEndAt - performance.now()
    // A timer may fire up to a millisecond early.
    if (left > 0) await sleep(Math.ceil(left) + 1)
  }

  #queue(tags: string): void {
    this.#unsent = (this.#unsent + tags).slice(-LONGEST_CHANGES)
  }

  #send(): Promise<void> {
    if (this.#nextWrite === undefined) {
      this.#nextWrite = this.#lastWrite.then(() => this.#write())
      this.#lastWrite = this.#nextWrite.catch(() => {})
    }
    return this.#nextWrite
  }

  async #write(): Promise<void> {
    const tags = this.#unsent
    this.#unsent = ''
    this.#nextWrite = undefined
    try {
      const endAt = await this.#log.append(tags)
      this.#leasesEndAt = Math.max(this.#leasesEndAt, endAt)
    } catch (error) {
      this.#queue(tags)
      this.#retryLater()
      throw error
    }
  }

  async #retryLater(): Promise<void> {
    if (this.#isRetryDue || performance.now() >= this.#retryUntil) return
    this.#isRetryDue = true
    await pause(RETRY_MS)
    this.#isRetryDue = false
    if (this.#unsent !== '') this.#send()
  }
}
