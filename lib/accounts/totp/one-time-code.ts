/** How one right code is used up. */
interface Ledger {
  /** Succeeds for one caller, in any process, and throws for the others. */
  take(): Promise<void>
  /** Undoes a `take` that succeeded. It never throws. */
  giveBack(): Promise<void>
}

/** A code that was right. It stays used up only if something came of it. */
export class OneTimeCode {
  readonly #ledger: Ledger
  #taking: Promise<void> | undefined
  /** The uses that are under way or have succeeded: an app may start two logins with one `authenticate`. */
  #uses = 0

  constructor(ledger: Ledger) {
    this.#ledger = ledger
  }

  /** Uses the code up, unless this has been done. It refuses if someone else was first. */
  spend(): Promise<void> {
    this.#taking ??= this.#ledger.take()
    return this.#taking
  }

  /** Runs `work`, which must `spend` the code before anything comes of it. If it throws, the code works again. */
  async returnOnFailure<T>(work: () => Promise<T>): Promise<T> {
    this.#uses++
    try {
      return await work()
    } catch (error) {
      if (--this.#uses === 0) {
        const taking = this.#taking
        this.#taking = undefined
        await taking?.then(this.#ledger.giveBack, () => {})
      }
      throw error
    }
  }
}

/** Uses `code` up for `work`, unless that throws. */
export function spendOn<T>(code: OneTimeCode | undefined, work: () => Promise<T>): Promise<T> {
  return returnOnFailure(code, async () => {
    await code?.spend()
    return work()
  })
}

export function returnOnFailure<T>(code: OneTimeCode | undefined, work: () => Promise<T>): Promise<T> {
  return code === undefined ? work() : code.returnOnFailure(work)
}
