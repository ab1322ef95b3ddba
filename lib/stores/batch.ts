// Not the global one, which a test's fake timers would stop, and every guarded request with it.
import { setImmediate } from 'node:timers'
import { NotSentError } from './backpressure.js'

export type Values = readonly (string | null)[]

interface Read {
  readonly keys: readonly string[]
  resolve(values: Values): void
  reject(error: Error): void
}

interface BatcherOptions {
  /** Asks the store, and rejects an answer of the wrong shape. */
  get(keys: readonly string[]): Promise<Values>
  keysPerRead: number
  timeoutMs: number
  failure(cause: unknown): Error
  timeout(): Error
}

const NO_ENTRIES: readonly Values[] = [[], [null], [null, null]]

const isNull = (value: string | null): boolean => value === null

/**
 * Joins the reads of one turn of the event loop into one `get`. A read only ever joins a batch that is
 * still unsent, so it sees every write that was done when it began.
 */
export class ReadBatcher {
  readonly #options: BatcherOptions
  #reads: Read[] = []
  /** Each distinct key of the unsent reads, and its place in the answer. */
  #places = new Map<string, number>()
  #isScheduled = false

  constructor(options: BatcherOptions) {
    this.#options = options
  }

  /** Whether a read of this turn waits for others to join it. */
  get isCollecting(): boolean {
    return this.#isScheduled
  }

  get(keys: readonly string[]): Promise<Values> {
    if (this.#places.size + keys.length > this.#options.keysPerRead) this.#flush()
    const places = this.#places
    for (const key of keys) if (!places.has(key)) places.set(key, places.size)
    if (!this.#isScheduled) {
      this.#isScheduled = true
      setImmediate(this.#endTurn)
    }
    return new Promise((resolve, reject) => {
      this.#reads.push({ keys, resolve, reject })
    })
  }

  readonly #endTurn = (): void => {
    this.#isScheduled = false
    this.#flush()
  }

  #flush(): void {
    if (this.#reads.length === 0) return
    const batch = new SentBatch(this.#reads, this.#places, this.#options)
    this.#reads = []
    this.#places = new Map()
    batch.send()
  }
}

/** Reads that went out together, under one timer. If that fails, each is asked by itself in the time that is left. */
class SentBatch {
  /** Emptied when all are settled, so that a call which hangs for good keeps no request alive. */
  #reads: readonly Read[]
  readonly #places: ReadonlyMap<string, number>
  readonly #options: BatcherOptions
  #timer: NodeJS.Timeout | undefined

  constructor(reads: readonly Read[], places: ReadonlyMap<string, number>, options: BatcherOptions) {
    this.#reads = reads
    this.#places = places
    this.#options = options
  }

  send(): void {
    const { get, timeout, timeoutMs } = this.#options
    this.#timer = setTimeout(() => this.#rejectAll(timeout), timeoutMs)
    get([...this.#places.keys()]).then(
      (values) => this.#resolveAll(values),
      (cause: unknown) => this.#recover(cause)
    )
  }

  #resolveAll(values: Values): void {
    // Nearly always, nobody in a batch has been revoked.
    if (values.every(isNull)) {
      for (const { keys, resolve } of this.#finish()) resolve(NO_ENTRIES[keys.length] ?? keys.map(() => null))
      return
    }
    const places = this.#places
    const valueAt = (key: string): string | null => values[places.get(key) as number] as string | null
    for (const { keys, resolve } of this.#finish()) resolve(keys.map(valueAt))
  }

  #rejectAll(createError: () => Error): void {
    for (const { reject } of this.#finish()) reject(createError())
  }

  // One damaged entry must not fail the requests that do not need it.
  #recover(cause: unknown): void {
    const { get, failure } = this.#options
    const canSplit = this.#reads.some(({ keys }) => keys.length < this.#places.size)
    if (!canSplit || cause instanceof NotSentError) {
      this.#rejectAll(() => failure(cause))
      return
    }
    const retries = this.#reads.map(({ keys }, index) =>
      get(keys).then(
        (values) => this.#reads[index]?.resolve(values),
        (ownCause: unknown) => this.#reads[index]?.reject(failure(ownCause))
      )
    )
    Promise.all(retries).then(() => this.#finish())
  }

  #finish(): readonly Read[] {
    clearTimeout(this.#timer)
    const reads = this.#reads
    this.#reads = []
    return reads
  }
}
