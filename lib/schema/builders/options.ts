import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { compileBounds } from '../keywords/bounds.js'
import { type CommonOptions, hide } from '../spec.js'
import type { Dictionary } from '../values.js'

type Rule = readonly [wanted: string, holds: (value: unknown) => boolean]

export const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean']
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function']
/** Left to the keyword that takes it. */
const BOUND: Rule = ['a bound', () => true]
export const LENGTHS = { minLength: BOUND, maxLength: BOUND }
export const RANGE = { min: BOUND, max: BOUND }
const TEXT: Rule = ['text that is not empty', (value) => typeof value === 'string' && value !== '']

const COMMON: Record<string, Rule> = {
  nullable: FLAG,
  default: ['a value other than null, or a function', (value) => value !== null],
  callback: FUNCTION,
  key: TEXT,
  message: TEXT,
  description: ['text', (value) => typeof value === 'string'],
  examples: ['an array', Array.isArray],
  $id: TEXT
}

export function readOptions(builder: string, given: unknown, own: Record<string, Rule> = {}): CommonOptions {
  return readOwnOptions(builder, given, { ...own, ...COMMON })
}

/** For a builder that takes none of the common options. */
export function readOwnOptions(builder: string, given: unknown = {}, own: Record<string, Rule> = {}): CommonOptions {
  if (!isPlainObject(given)) throw configError(`${builder}: the options must be an object`)
  const rules = new Map(Object.entries(own))
  const options: CommonOptions = {}
  for (const [name, value] of Object.entries(given)) {
    const rule = rules.get(name)
    if (!rule) throw configError(`${builder}: unknown option "${name}". It takes ${[...rules.keys()].join(', ')}`)
    if (value === undefined) continue
    if (!rule[1](value)) throw configError(`${builder}: the option "${name}" must be ${rule[0]}`)
    options[name] = value
  }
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
