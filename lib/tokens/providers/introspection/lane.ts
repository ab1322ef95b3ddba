import { busyError } from '../../../common/errors.js'

const MOST_AT_ONCE = 32
const MOST_WAITING = 1000
const LONGEST_WAIT_MS = 3000
const MOST_MISSES = 200
const MISSES_PER_SECOND = 50

/** Limits calls to a provider: how many run at once, and how many may fail or find nothing in a second. */
export class Lane {
  readonly #waiting: (() => void)[] = []
  #running = 0
  #missesLeft = MOST_MISSES
  #countedAt = performance.now()

  /** `call` gives null for a miss. */
  async run<T>(call: () => Promise<T | null>): Promise<T | null> {
    const arrivedAt = performance.now()
    if (this.#running < MOST_AT_ONCE) this.#running++
    else if (this.#waiting.length < MOST_WAITING) await new Promise<void>((resolve) => this.#waiting.push(resolve))
    else throw busy()
    try {
      if (performance.now() - arrivedAt > LONGEST_WAIT_MS || !this.#takeMiss()) throw busy()
      const found = await call()
      if (found !== null) this.#missesLeft++
      return found
    } finally {
      const next = this.#waiting.shift()
      if (next === undefined) this.#running--
      else next()
    }
  }

  /** A call counts as a miss until it has found something. */
  #takeMiss(): boolean {
    const now = performance.now()
    const regained = (Math.max(0, now - this.#countedAt) / 1000) * MISSES_PER_SECOND
    this.#missesLeft = Math.min(MOST_MISSES, this.#missesLeft + regained)
    this.#countedAt = now
    if (this.#missesLeft < 1) return false
    this.#missesLeft--
    return true
  }
}

function busy(): Error {
  return busyError('Too many tokens wait for the identity provider')
}
