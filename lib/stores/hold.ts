import type { Store } from './store.js'

/** An entry of the store that one caller holds at a time. `holder` is random, so each releases only its own. */
export interface Hold {
  /** False if another has it. If this throws, the write may have landed all the same, so `release` it. */
  take(): Promise<boolean>
  /** It never throws: the hold runs out by itself. */
  release(): Promise<void>
}

/** `vacant` is what the entry holds while nobody has it. */
export function holdOn(store: Store, key: string, holder: string, ttl: number, vacant: string | null = null): Hold {
  const swap = async (from: string | null, to: string | null): Promise<boolean> => store.swap(key, from, to, ttl)
  return {
    take: () => swap(vacant, holder),
    async release(): Promise<void> {
      await Promise.allSettled([swap(holder, vacant)])
    }
  }
}
