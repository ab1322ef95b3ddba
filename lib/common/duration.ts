import { configError } from './errors.js'
import { isPlainObject } from './options.js'

type Unit = 'years' | 'months' | 'weeks' | 'days' | 'hours' | 'minutes' | 'seconds' | 'milliseconds'

/** Seconds, text such as `'15m'` or `'1 day 2 hours'`, or an object such as `{ hours: 24 }`. */
export type Duration = number | string | Readonly<Partial<Record<Unit, number>>>

const DAY = 86_400
const UNITS: readonly (readonly [seconds: number, spellings: string])[] = [
  [365 * DAY, 'y yr yrs year years'],
  [30 * DAY, 'mo month months'],
  [7 * DAY, 'w wk wks week weeks'],
  [DAY, 'd day days'],
  [3600, 'h hr hrs hour hours'],
  [60, 'm min mins minute minutes'],
  [1, 's sec secs second seconds'],
  [0.001, 'ms millisecond milliseconds']
]
const SECONDS_BY_UNIT = new Map(
  UNITS.flatMap(([seconds, spellings]) => spellings.split(' ').map((unit) => [unit, seconds] as const))
)
// About 3,000 years: any date this far ahead still fits a Date and a store's expiry.
export const LONGEST_DURATION = 1e11
const LONGEST_TIMER = 2 ** 31 - 1

/** The duration in seconds, zero included. */
export function readDuration(value: unknown, name: string, fallback?: number): number {
  if (value === undefined && fallback !== undefined) return fallback
  const seconds = toSeconds(value)
  if (!(seconds >= 0 && seconds <= LONGEST_DURATION)) {
    throw configError(`${name} must be a duration, such as 900 (seconds), '15m', '1 day 2 hours' or { hours: 24 }`)
  }
  return seconds
}

export function readPositiveDuration(value: unknown, name: string, fallback?: number): number {
  const seconds = readDuration(value, name, fallback)
  if (seconds === 0) throw configError(`${name} must be longer than zero`)
  return seconds
}

/** A token's life, in the whole seconds that `exp` is written in. */
export function readLifespan(value: unknown, name: string, fallback?: number): number {
  return Math.ceil(readPositiveDuration(value, name, fallback))
}

/** A time limit in milliseconds, cut to the longest that `setTimeout` takes. */
export function readTimeoutMs(value: unknown, name: string, fallbackSeconds: number): number {
  return Math.min(readPositiveDuration(value, name, fallbackSeconds) * 1000, LONGEST_TIMER)
}

/** `3600` as `1 hour`. */
export function describeDuration(seconds: number): string {
  const units = { day: DAY, hour: 3600, minute: 60 }
  const [unit, size] = Object.entries(units).find(([, size]) => seconds % size === 0) ?? ['second', 1]
  return `${seconds / size} ${unit}${seconds === size ? '' : 's'}`
}

function toSeconds(value: unknown): number {
  if (typeof value === 'number') return value
  if (typeof value === 'string') return parseText(value.trim().toLowerCase())
  return isPlainObject(value) ? sum(Object.entries(value)) : Number.NaN
}

function parseText(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text)
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)\s*([a-z]+)[\s,]*/gy)]
  if (parts.map(([whole]) => whole).join('') !== text) return Number.NaN
  return sum(parts.map(([, amount, unit = '']) => [unit, Number(amount)]))
}

function sum(parts: readonly (readonly [unit: string, amount: unknown])[]): number {
  let total = parts.length === 0 ? Number.NaN : 0
  for (const [unit, amount] of parts) {
    if (typeof amount !== 'number' || amount < 0) return Number.NaN
    total += amount * (SECONDS_BY_UNIT.get(unit) ?? Number.NaN)
  }
  return total
}
