import { browser } from './browser.js'

export type Lock = <Result>(work: () => Promise<Result>) => Promise<Result>

export const ignore = (): void => {}

/** Runs one piece of work at a time: in all tabs where there are Web Locks, and otherwise in this one. */
export function createLock(name: string): Lock {
  let last: Promise<unknown> | undefined
  return async <Result>(work: () => Promise<Result>): Promise<Result> => {
    async function run(earlier: typeof last): Promise<Result> {
      let result: Promise<Result> | undefined
      await earlier?.catch(ignore)
      // A browser that blocks site data refuses the lock too.
      await browser.navigator?.locks?.request(name, () => (result = work())).catch(ignore)
      return result ?? work()
    }
    last = run(last)
    return last as Promise<Result>
  }
}

/** Gives a function whose callers all share the call that is under way. */
export function shared<Given = void>(work: (given: Given) => Promise<void>): (given: Given) => Promise<void> {
  let running: Promise<void> | undefined
  return (given) => {
    running ??= work(given).finally(() => {
      running = undefined
    })
    return running
  }
}
