// Not the global one, which a test's fake timers would stop, and every guarded request with it.
import { setImmediate } from 'node:timers'
import { failed, timedOut } from '../common/deadline.js'
import { NotSentError } from './backpressure.js'
import { STORE_NAME, type Store, type Values } from './store.js'

interface Read {
  readonly keys: readonly string[]
  resolve(values: Values): void
  reject(error: Error): void
}

const NO_ENTRIES: readonly Values[] = [[], [null], [null, null]]

const isNull = (value: string | null): boolean => value === null

/**
 * Joins the reads of one turn of the event loop into one `get`. A read only ever joins a batch that is
 * still unsent, so it sees every write that was done when it began.
 */
export class ReadBatcher {
  readonly #ask: Store['get']
  readonly #keysPerRead: number
  readonly #timeoutMs: number
  #reads: Read[] = []
  /** Each distinct key of the unsent reads, and its place in the answer. */
  #places = new Map<string, number>()
  #isScheduled = false

  /** `ask` must refuse an answer of the wrong shape. */
  constructor(ask: Store['get'], keysPerRead: number, timeoutMs: number) {
    this.#ask = ask
    this.#keysPerRead = keysPerRead
    this.#timeoutMs = timeoutMs
  }

  /** Whether a read of this turn waits for others to join it. */
  get isCollecting(): boolean {
    return this.#isScheduled
  }

  get(keys: readonly string[]): Promise<Values> {
    if (this.#places.size + keys.length > this.#keysPerRead) this.#flush()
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
    const [reads, places] = [this.#reads, this.#places]
    this.#reads = []
    this.#places = new Map()
    this.#send(reads, places)
  }

  /** Under one timer. That empties `reads`, so that a call which hangs for good keeps no request alive. */
  async #send(reads: Read[], places: ReadonlyMap<string, number>): Promise<void> {
    const timer = setTimeout(() => {
      for (const { reject } of reads.splice(0)) reject(timedOut(STORE_NAME))
    }, this.#timeoutMs)
    try {
      resolveAll(reads, places, await this.#ask([...places.keys()]))
    } catch (cause) {
      // One damaged entry must not fail the requests that do not need it.
      const canSplit = !(cause instanceof NotSentError) && reads.some(({ keys }) => keys.length < places.size)
      if (canSplit) await Promise.all(reads.map(({ keys }, index) => this.#sendAlone(keys, reads, index)))
      else for (const { reject } of reads) reject(failed(STORE_NAME, cause))
    }
    clearTimeout(timer)
  }

  async #sendAlone(keys: readonly string[], reads: readonly Read[], index: number): Promise<void> {
    try {
      const values = await this.#ask(keys)
      reads[index]?.resolve(values)
    } catch (cause) {
      reads[index]?.reject(failed(STORE_NAME, cause))
    }
  }
}

function resolveAll(reads: readonly Read[], places: ReadonlyMap<string, number>, values: Values): void {
  // Nearly always, nobody in a batch has been revoked.
  if (values.every(isNull)) {
    for (const { keys, resolve } of reads) resolve(NO_ENTRIES[keys.length] ?? keys.map(() => null))
    return
  }
  const valueAt = (key: string): string | null => values[places.get(key) as number] as string | null
  for (const { keys, resolve } of reads) resolve(keys.map(valueAt))
}
