import { GatehouseError } from '../../common/errors.js'
import { ClientGoneError } from '../../common/request.js'

interface Line {
  last: Promise<unknown>
  length: number
}

/** Has the work under each key take turns, within one process. */
export class Lines {
  readonly #lines = new Map<string, Line>()

  lengthOf(key: string): number {
    return this.#lines.get(key)?.length ?? 0
  }

  async join<T>(key: string, work: () => Promise<T>): Promise<T> {
    const line = this.#lines.get(key) ?? { last: Promise.resolve(), length: 0 }
    // Those in line behind a store that hangs share its one time-out.
    const turn = line.last.then(work, (error: unknown) => (isOutage(error) ? Promise.reject(error) : work()))
    line.last = turn
    line.length++
    this.#lines.set(key, line)
    try {
      return await turn
    } finally {
      if (--line.length === 0) this.#lines.delete(key)
    }
  }
}

function isOutage(error: unknown): boolean {
  return (
    error instanceof GatehouseError && error.code === 'GATEHOUSE_UNAVAILABLE' && !(error instanceof ClientGoneError)
  )
}
