import { configError } from '../../common/errors.js'
import { refusePromise } from '../../common/promises.js'
import { type Refusal, refuse } from '../issues.js'
import type { CommonOptions, Spec } from '../spec.js'
import { type Dictionary, unwrap } from '../values.js'
import { booleanFromText, numberFromText } from './from-text.js'

export type Literal = string | number | boolean | null

const MAX_SHOWN = 10

export function isLiteral(value: unknown): value is Literal {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}

/** Writes a number, text or boolean. `convert` gives the JSON, or nothing for a value that cannot become one. */
export function scalarWriter(
  type: string,
  { callback }: CommonOptions,
  convert: (value: unknown, round: (value: number) => number) => string | undefined
): NonNullable<Spec['write']> {
  const isOfType = (value: unknown): boolean =>
    typeof value === 'bigint'
      ? type === 'integer' || type === 'number'
      : type === 'integer'
        ? Number.isInteger(value)
        : typeof (type === 'string' ? unwrap(value) : value) === type
  return (value, fit, round) => {
    // What a callback made of a value need not be of the type that was sent.
    if (callback && fit !== 'exact' && value !== null && isLiteral(value)) return JSON.stringify(value)
    const json = value !== null && (fit === 'loose' || isOfType(value)) ? convert(value, round) : undefined
    return json ?? refuse('type', `must be of type ${type}`)
  }
}

/** One of a list of literals, fixed or asked for each time. */
export function literalsSpec(builder: string, source: readonly Literal[] | (() => unknown)): Spec {
  const subject = `${builder}: the function`
  const list = (): readonly Literal[] => {
    if (typeof source !== 'function') return source
    const given = refusePromise(source(), subject)
    if (Array.isArray(given) && given.every(isLiteral)) return given
    throw configError(`${subject} must return an array of strings, numbers, booleans or null`)
  }
  const find = (spellings: unknown[]): unknown => {
    const literals = list()
    const index = literals.findIndex((literal) => spellings.includes(literal))
    return index >= 0 ? literals[index] : refuseAll(literals)
  }
  const isFixed = typeof source !== 'function'
  return {
    kind: 'literals',
    builder,
    options: {},
    json: isFixed ? toJson(source) : {},
    rules: isFixed ? { enum: [...new Set(source)] } : {},
    fromJson: isFixed ? undefined : (value) => find([value]),
    fromText: (value) => find([value, numberFromText(value), booleanFromText(value)]),
    explain: () => refuseAll(list()),
    keepsEmpty: isFixed && source.includes(''),
    write(value, fit) {
      // A stored value may have left the list since, and is still worth sending.
      if (fit !== 'loose' && isFixed && !source.includes(value as Literal)) return refuseAll(source)
      return isLiteral(value) ? JSON.stringify(value) : refuse('type', 'must be a string, number or boolean')
    }
  }
}

function refuseAll(literals: readonly Literal[]): Refusal {
  return refuse('enum', describe(literals), { allowedValues: [...literals] })
}

function describe(literals: readonly Literal[]): string {
  if (literals.length === 0) return 'must be one of the choices, and there are none'
  const shown = literals.slice(0, MAX_SHOWN).map((literal) => JSON.stringify(literal))
  if (literals.length === 1) return `must be ${shown[0]}`
  return `must be one of ${shown.join(', ')}${literals.length > MAX_SHOWN ? ', …' : ''}`
}

function toJson(literals: readonly Literal[]): Dictionary {
  const types = [...new Set(literals.map((literal) => (literal === null ? 'null' : typeof literal)))]
  return { type: types.length === 1 ? types[0] : types, enum: [...new Set(literals)] }
}
