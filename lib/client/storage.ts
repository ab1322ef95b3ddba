import { browser } from './browser.js'
import type { TextStorage } from './types.js'

/** One JSON value. Writing nothing removes it. */
export type Slot<Value> = [read: () => Value | undefined, write: (value?: Value) => void]

/** It lives in `given`, or else in `localStorage`. Where that is missing, blocked or full, it lives in memory. */
export function createSlot<Value>(key: string, given: TextStorage | undefined): Slot<Value> {
  const storage = (): TextStorage => (given ?? browser.window?.localStorage) as TextStorage
  let unsaved: [Value | undefined] | undefined

  function read(): Value | undefined {
    try {
      return unsaved ? unsaved[0] : (JSON.parse(storage().getItem(key) as string) ?? undefined)
    } catch {
      return undefined
    }
  }

  function write(value?: Value): void {
    try {
      if (value) storage().setItem(key, JSON.stringify(value))
      else storage().removeItem(key)
      unsaved = undefined
    } catch {
      unsaved = [value]
    }
  }

  return [read, write]
}
