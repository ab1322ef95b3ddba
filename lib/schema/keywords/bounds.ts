import { configError, GatehouseError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'
import { type Assertion, type Refusal, refuse } from '../issues.js'
import type { Dictionary } from '../values.js'

/** A pair of bounds and what they are measured in. */
interface Scale {
  names: readonly [min: string, max: string]
  wanted: string
  /** NaN for a value that is no bound. */
  measure(bound: unknown): number
}

const MAGNITUDE: Scale = {
  names: ['min', 'max'],
  wanted: 'a finite number',
  measure: (bound) => (Number.isFinite(bound) ? (bound as number) : Number.NaN)
}

const LENGTH: Scale = {
  names: ['minLength', 'maxLength'],
  wanted: 'a whole number, 0 or more',
  measure: (bound) => (Number.isSafeInteger(bound) && (bound as number) >= 0 ? (bound as number) : Number.NaN)
}

/** The keyword `bounds`. */
export function compileBounds(value: unknown, subject: string): Assertion {
  const bounds = readBounds(subject, value, [...MAGNITUDE.names, ...LENGTH.names])
  const [range, lengths] = [compileRange(subject, bounds, MAGNITUDE), compileRange(subject, bounds, LENGTH)]
  return (data) => {
    if (typeof data === 'number') return range?.(data, (side, limit) => outOfBounds(`${side}imum`, limit))
    if (Array.isArray(data)) return lengths?.(data.length, (side, limit) => outOfBounds(`${side}Items`, limit))
    if (typeof data !== 'string') return undefined
    return lengths?.(countCodePoints(data), (side, limit) => outOfBounds(`${side}Length`, limit))
  }
}

/** Our words for the standard keywords from `minimum` to `maxItems`. */
export function outOfBounds(keyword: string, limit: number): Refusal {
  const [side, comparison] = keyword.startsWith('min') ? ['least', '>='] : ['most', '<=']
  if (keyword.endsWith('imum')) return refuse(keyword, `must be at ${side} ${limit}`, { comparison, limit })
  const unit = keyword.endsWith('Items') ? 'item' : 'character'
  return refuse(keyword, `must have at ${side} ${limit} ${unit}${limit === 1 ? '' : 's'}`, { limit })
}

export function readBounds(subject: string, value: unknown, names: readonly string[]): Dictionary {
  if (isPlainObject(value) && Object.keys(value).every((name) => names.includes(name))) return value
  throw configError(`${subject} must be an object with no other keys than ${names.join(', ')}`)
}

type RangeCheck = (amount: number, fail: (side: 'min' | 'max', limit: number) => Refusal) => Refusal | undefined

/** Gives nothing if neither bound is set. */
export function compileRange(owner: string, bounds: Dictionary, scale: Scale): RangeCheck | undefined {
  const [min, max] = scale.names.map((name) => {
    const [bound, subject] = [bounds[name], `${owner}: the option "${name}"`]
    const measure = (value: unknown, verb: string): number => {
      const limit = scale.measure(value)
      if (Number.isNaN(limit)) throw configError(`${subject} must ${verb} ${scale.wanted}`)
      return limit
    }
    if (typeof bound === 'function') return () => measure(refusePromise(bound(), subject), 'return')
    return bound === undefined ? undefined : measure(bound, 'be')
  })
  if (min === undefined && max === undefined) return undefined
  if (typeof min === 'number' && typeof max === 'number' && min > max) {
    throw configError(`${owner}: the option "${scale.names[0]}" is above "${scale.names[1]}"`)
  }
  return (amount, fail) => {
    const least = typeof min === 'function' ? min() : min
    if (least !== undefined && !(amount >= least)) return fail('min', least)
    const most = typeof max === 'function' ? max() : max
    return most !== undefined && !(amount <= most) ? fail('max', most) : undefined
  }
}

/** Left as it is, the error would get the code FST_ERR_VALIDATION, and error handlers would blame the client. */
export function toServerFault(error: unknown): GatehouseError {
  if (error instanceof GatehouseError && error.statusCode === 500) return error
  return configError('A function in the schema of this route threw an error', error)
}

export function countCodePoints(text: string): number {
  let count = 0
  for (let index = 0; index < text.length; count++) index += (text.codePointAt(index) as number) > 0xffff ? 2 : 1
  return count
}
