import type { Count, Values } from './store.js'

// A revocation written with a ttl of NaN or zero would be lost without a word.
export function checkTtl(ttl: number): void {
  if (ttl === Infinity || (Number.isSafeInteger(ttl) && ttl > 0)) return
  throw new RangeError('A ttl must be a whole number of milliseconds above zero, or Infinity')
}

export function checkIncrement(amount: number, ttl: number): void {
  if (!Number.isSafeInteger(amount)) throw new RangeError('An amount must be a whole number')
  checkTtl(ttl)
}

export function malformedAnswer(): Error {
  return new Error('The store gave a malformed answer')
}

/** Whether this is an answer to a `get` of `count` keys. */
export function areValues(values: unknown, count: number): values is Values {
  if (!Array.isArray(values) || values.length !== count) return false
  // Not `every`, which passes over the holes of an array.
  for (const value of values) if (value !== null && typeof value !== 'string') return false
  return true
}

export function checkValues(values: unknown, count: number): Values {
  if (!areValues(values, count)) throw malformedAnswer()
  return values
}

export function checkSwapped(isSwapped: boolean): boolean {
  if (typeof isSwapped !== 'boolean') throw malformedAnswer()
  return isSwapped
}

export function checkCount(count: Count): Count {
  if (!Number.isSafeInteger(count?.value)) throw malformedAnswer()
  return count
}

/** A whole number from its decimal text. `Number` alone would read null and blank text as zero. */
export function parseWhole(text: unknown): number {
  if (typeof text === 'string' && /^\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text)
  throw malformedAnswer()
}

/** The servers answer a swap with '1' or '0'. */
export function parseFlag(text: unknown): boolean {
  if (text !== '1' && text !== '0') throw malformedAnswer()
  return text === '1'
}

/** The servers give a `ttl` of '-1' for an entry that never expires. */
export function parseCount(value: unknown, ttl: unknown): Count {
  return { value: parseWhole(value), ttl: ttl === '-1' ? Infinity : Math.max(1, parseWhole(ttl)) }
}
