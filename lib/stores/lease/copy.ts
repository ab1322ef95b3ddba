import type { Values } from '../store.js'
import { LONGEST_LEASE_MS, tagOf } from './log.js'
import { ageOf, type Moment } from './moment.js'

/** So long can a revocation take that was never logged. */
export const UNLOGGED_MS = 30_000
/** The first renewal after so long begins a new term, so the old one lasts a lease more at most. */
export const TERM_MS = 5000
/** An answer that is given out may be relied on for the rest of the term. */
const OLDEST_ANSWER_MS = UNLOGGED_MS - TERM_MS - LONGEST_LEASE_MS

const MOST_CHANGES = 50_000
const SWEEP_INTERVAL_MS = 1000

/** What one read of the store gave. */
interface Answer {
  readonly keys: readonly string[]
  readonly values: Values
  readonly sent: Moment
  /** The copy's revision when the read was sent, or a later one that is known to have spared its keys. */
  revision: number
  tags: readonly string[] | undefined
}

/** The answers that a process has had, by their first key, and the changes that outdate them. */
export class Copy {
  readonly #size: number
  /** Asked for once. A flood of new tokens churns only this map. */
  readonly #newcomers = new Map<string, Answer>()
  readonly #returning = new Map<string, Answer>()
  #sweptAt = Number.NEGATIVE_INFINITY
  /** Goes up whenever changes arrive. */
  #revision = 0
  #droppedAt = 0
  /** The revision that last changed each tag. */
  readonly #changedAt = new Map<string, number>()

  constructor(size: number) {
    this.#size = size
  }

  get revision(): number {
    return this.#revision
  }

  recall(keys: readonly string[], now: Moment): Values | undefined {
    const answer = this.#returning.get(keys[0] as string) ?? this.#promote(keys[0] as string, now)
    if (answer === undefined || !areSame(answer.keys, keys)) return undefined
    return ageOf(answer.sent, now) < OLDEST_ANSWER_MS && this.#isUnchanged(answer) ? answer.values : undefined
  }

  /** Call it before the read is sent. It gives the function that keeps the answer. */
  expect(keys: readonly string[], sent: Moment): (values: Values) => Values {
    const revision = this.#revision
    return (values) => {
      const answers = this.#returning.has(keys[0] as string) ? this.#returning : this.#newcomers
      if (this.#newcomers.size >= this.#size) this.#newcomers.clear()
      answers.set(keys[0] as string, { keys, values, sent, revision, tags: undefined })
      return values
    }
  }

  noteChanges(tags: readonly string[]): void {
    if (tags.length === 0) return
    if (this.#changedAt.size >= MOST_CHANGES) this.drop()
    this.#revision++
    for (const tag of tags) this.#changedAt.set(tag, this.#revision)
  }

  /** Outdates every answer, and every read that is under way. */
  drop(): void {
    this.#droppedAt = ++this.#revision
    this.#changedAt.clear()
  }

  #isUnchanged(answer: Answer): boolean {
    if (answer.revision === this.#revision) return true
    if (answer.revision < this.#droppedAt) return false
    answer.tags ??= answer.keys.map(tagOf)
    for (const tag of answer.tags) if ((this.#changedAt.get(tag) ?? 0) > answer.revision) return false
    answer.revision = this.#revision
    return true
  }

  /** It takes the place only of an answer that nobody has asked for since it grew too old. */
  #promote(key: string, now: Moment): Answer | undefined {
    const answer = this.#newcomers.get(key)
    if (answer === undefined) return undefined
    if (this.#returning.size >= this.#size) this.#sweep(now)
    if (this.#returning.size >= this.#size) return answer
    this.#newcomers.delete(key)
    this.#returning.set(key, answer)
    return answer
  }

  #sweep(now: Moment): void {
    if (now.monotonic - this.#sweptAt < SWEEP_INTERVAL_MS) return
    this.#sweptAt = now.monotonic
    for (const [key, { sent }] of this.#returning) {
      if (ageOf(sent, now) >= 2 * UNLOGGED_MS) this.#returning.delete(key)
    }
  }
}

function areSame(some: readonly string[], others: readonly string[]): boolean {
  return some === others || (some.length === others.length && some.every((key, index) => key === others[index]))
}
