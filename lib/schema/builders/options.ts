import { configError } from '../../common/errors.js'
import { definedOnly, isPlainObject, readBoolean, readFields, readFunction } from '../../common/options.js'
import { compileBounds } from '../keywords/bounds.js'
import { type CommonOptions, hide } from '../spec.js'
import type { Dictionary } from '../values.js'

/** Throws for a value that the option `name` cannot take. */
type Rule = (value: unknown, name: string) => unknown

export function mustBe(wanted: string, holds: (value: unknown) => boolean): Rule {
  return (value, name) => {
    if (!holds(value)) throw configError(`${name} must be ${wanted}`)
  }
}

export const FLAG: Rule = (value, name) => readBoolean(value, name, false)
export const FUNCTION = readFunction as Rule
/** Left to the keyword that takes it. */
const BOUND: Rule = () => {}
export const LENGTHS = { minLength: BOUND, maxLength: BOUND }
export const RANGE = { min: BOUND, max: BOUND }
const TEXT = mustBe('text that is not empty', (value) => typeof value === 'string' && value !== '')

const COMMON: Record<string, Rule> = {
  nullable: FLAG,
  default: mustBe('a value other than null, or a function', (value) => value !== null),
  callback: FUNCTION,
  key: TEXT,
  message: TEXT,
  description: mustBe('text', (value) => typeof value === 'string'),
  examples: mustBe('an array', Array.isArray),
  $id: TEXT
}

/** The options of a builder, which takes its `own` and the `common` ones. */
export function readOptions(
  builder: string,
  given: unknown = {},
  own: Record<string, Rule> = {},
  common = COMMON
): CommonOptions {
  const rules: Record<string, Rule> = { ...own, ...common }
  const names = Object.keys(rules)
  const describeUnknown = (key: string): string => `${builder}: unknown option "${key}". It takes ${names.join(', ')}`
  // An instance may inherit an option, which would be passed over.
  const options = definedOnly(
    readFields(isPlainObject(given) && given, `${builder}: the options`, names, describeUnknown)
  )
  for (const [name, value] of Object.entries(options)) rules[name]?.(value, `${builder}: the option "${name}"`)
  return options
}

/** A fixed bound becomes the standard keyword that `keywords` names for it, and a function goes into `bounds`. */
export function boundKeywords(builder: string, options: Dictionary, keywords: Record<string, string>): Dictionary {
  const given = Object.keys(keywords).filter((name) => name in options)
  if (given.length === 0) return {}
  compileBounds(Object.fromEntries(given.map((name) => [name, options[name]])), builder)
  const result: Dictionary = {}
  for (const name of given) {
    if (typeof options[name] !== 'function') result[keywords[name] as string] = options[name]
    // JSON has no functions, and would be left with an empty keyword.
    else result.bounds = hide({ ...(result.bounds as object), [name]: options[name] }, 'toJSON', () => undefined)
  }
  return result
}
