import { AsyncResource } from 'node:async_hooks'
import { DEAD_AFTER_MS, INSPECTION_INTERVAL_MS, QUEUE_WAIT_MS, STALLED_AFTER_MS } from './limits.js'

/** A call that was never handed to the client, since the store is out. Asking again at once is of no use. */
export class NotSentError extends Error {
  constructor(cause?: unknown, message = 'The store is offline or not answering') {
    super(message, { cause })
  }
}

interface BackpressureOptions {
  /** The most calls that the client holds at a time. */
  limit: number
  /** False while the client would only put a call in its offline queue. */
  isOnline(): boolean
  /** A harmless call, to learn whether a silent server is back. */
  probe(): Promise<unknown>
  /** Replaces the connections that prove dead. It runs when calls fail, wait or are overdue, one run at a time. */
  heal?: (() => Promise<void>) | undefined
}

/**
 * Stands before a database client, whose own queue has no bound and is replayed when the server returns.
 * While the server is offline, stalled or busy, calls wait here instead, and are dropped unsent after a while.
 */
export class Backpressure {
  /** The client's latest complaint, given as the cause when a call is dropped. */
  lastError: unknown
  readonly #options: BackpressureOptions
  /** When each unanswered call was sent, the oldest first. */
  readonly #sent = new Map<Promise<unknown>, number>()
  readonly #waiting = new Set<() => void>()
  #silentSince = 0
  #probedAt = -Infinity
  #isWatching = false
  #hasFailed = false

  constructor(options: BackpressureOptions) {
    this.#options = options
  }

  run<T>(call: () => Promise<T>): Promise<T> {
    this.#watch()
    if (this.#waiting.size === 0 && this.#isOpen()) return this.#send(call)
    return new Promise((resolve, reject) => {
      const deadline = performance.now() + QUEUE_WAIT_MS
      const drop = (): void => {
        this.#waiting.delete(proceed)
        reject(new NotSentError(this.lastError))
      }
      const timer = setTimeout(drop, QUEUE_WAIT_MS)
      // Another call's answer gives it its turn, and a wrapper may pick its database by the current request.
      const proceed = AsyncResource.bind((): void => {
        clearTimeout(timer)
        // A busy event loop may deliver an answer before a timer that is overdue.
        if (performance.now() > deadline) drop()
        else resolve(this.#send(call))
      })
      this.#waiting.add(proceed)
      this.resume()
    })
  }

  /** For a new connection: a client may never settle the calls that it sent on the old one. */
  reset(): void {
    this.lastError = undefined
    this.#sent.clear()
    this.resume()
  }

  #isStalled(): boolean {
    return this.#sent.size > 0 && performance.now() - this.#silentSince >= STALLED_AFTER_MS
  }

  #isOpen(): boolean {
    return this.#sent.size < this.#options.limit && this.#options.isOnline() && !this.#isStalled()
  }

  /** Sends the waiting calls that may go now. */
  resume(): void {
    for (const proceed of this.#waiting) {
      if (!this.#isOpen()) break
      this.#waiting.delete(proceed)
      proceed()
    }
    // The silence may be one dead connection of several, which must not shut the backpressure for good.
    if (this.#waiting.size === 0 || !this.#isStalled() || !this.#options.isOnline()) return
    const interval = this.#sent.size < this.#options.limit ? STALLED_AFTER_MS : DEAD_AFTER_MS
    if (performance.now() - this.#probedAt < interval) return
    this.#probedAt = performance.now()
    this.#send(this.#options.probe)
  }

  #send<T>(call: () => Promise<T>): Promise<T> {
    const sentAt = performance.now()
    if (this.#sent.size === 0) this.#silentSince = sentAt
    const answer = new Promise<T>((resolve) => resolve(call()))
    const settle = (): void => {
      this.#sent.delete(answer)
      this.#silentSince = performance.now()
      this.#probedAt = -Infinity
      if (this.#waiting.size > 0) this.resume()
    }
    this.#sent.set(answer, sentAt)
    answer.then(
      () => {
        if (this.#sent.size >= this.#options.limit) this.#forgetLostCalls()
        settle()
      },
      () => {
        this.#hasFailed = true
        settle()
      }
    )
    return answer
  }

  // The server answers, so calls that are long overdue went down a dead connection and must not hold their places.
  #forgetLostCalls(): void {
    const lostBefore = performance.now() - DEAD_AFTER_MS
    for (const [answer, sentAt] of this.#sent) {
      if (sentAt > lostBefore) return
      this.#sent.delete(answer)
    }
  }

  // The timer follows use, and holds no process open.
  #watch(): void {
    if (this.#isWatching || this.#options.heal === undefined) return
    this.#isWatching = true
    setTimeout(() => this.#inspect(), INSPECTION_INTERVAL_MS).unref()
  }

  async #inspect(): Promise<void> {
    const [oldest = Infinity] = this.#sent.values()
    const isTroubled = this.#hasFailed || !this.#options.isOnline() || performance.now() - oldest >= STALLED_AFTER_MS
    this.#hasFailed = false
    if (isTroubled) {
      await this.#options.heal?.().catch((error: unknown) => {
        this.lastError = error
      })
    }
    this.#isWatching = false
    if (isTroubled || this.#sent.size > 0) this.#watch()
  }
}

/** A wait that holds no process open. */
export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds).unref())
}
