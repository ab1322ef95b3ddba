import { isThenable, type MaybePromise } from '../common/promises.js'
import { NotSentError } from './backpressure.js'

const MOST_UNANSWERED_CALLS = 1000
const TRIAL_INTERVAL_MS = 1000

/**
 * Stops calling a store that answers nothing, but for one trial a second. The client behind an app's own store
 * may otherwise queue a call for every request of an outage.
 */
export class CircuitBreaker {
  readonly #timeoutMs: number
  /** Calls made since the store last answered any. */
  #unanswered = 0
  /** Not before the first of them has timed out, since a burst is no outage. */
  #isOpen = false
  #nextTrialAt = 0

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs
  }

  /** An answer given at once stays synchronous, and a later one comes as a native promise. */
  run<T>(call: () => MaybePromise<T>): MaybePromise<T> {
    if (this.#unanswered >= MOST_UNANSWERED_CALLS) this.#admitTrial()
    const answer = call()
    if (!isThenable(answer)) {
      this.#noteAnswer()
      return answer
    }
    if (this.#unanswered++ === 0) this.#nextTrialAt = performance.now() + this.#timeoutMs
    const pending = Promise.resolve(answer as PromiseLike<T>)
    pending.then(this.#noteAnswer, this.#noteAnswer)
    return pending
  }

  readonly #noteAnswer = (): void => {
    this.#unanswered = 0
    this.#isOpen = false
  }

  #admitTrial(): void {
    const now = performance.now()
    if (now >= this.#nextTrialAt) {
      this.#isOpen = true
      this.#nextTrialAt = now + TRIAL_INTERVAL_MS
    } else if (this.#isOpen) {
      throw new NotSentError()
    }
  }
}
