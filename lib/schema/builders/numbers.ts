import { type Assertion, refuse } from '../issues.js'
import type { Spec } from '../spec.js'
import type { Built, None, Only, Range, SchemaOptions } from '../types.js'
import { unwrap } from '../values.js'
import { build } from './build.js'
import { booleanFromText, integerFromText, numberFromText } from './from-text.js'
import { scalarWriter } from './literals.js'
import { boundKeywords, RANGE, readOptions } from './options.js'

type NumberOptions = SchemaOptions<number> & Range<number>

const JSON_NUMBER = /^-?[1-9]\d*(?:\.\d+)?(?:e[-+]?\d+)?$/i

/** A finite number. */
export function number<const O extends NumberOptions = None>(options?: Only<O, NumberOptions>): Built<number, O> {
  return build(numberSpec('s.number', 'number', options))
}

/** The same as `s.number`. */
export function float<const O extends NumberOptions = None>(options?: Only<O, NumberOptions>): Built<number, O> {
  return build(numberSpec('s.float', 'number', options))
}

/** A safe integer. */
export function int<const O extends NumberOptions = None>(options?: Only<O, NumberOptions>): Built<number, O> {
  return build(numberSpec('s.int', 'integer', options))
}

/** A boolean. In text also `1`, `0`, `on` and `off`. */
export function bool<const O extends SchemaOptions<boolean> = None>(
  options?: Only<O, SchemaOptions<boolean>>
): Built<boolean, O> {
  const checked = readOptions('s.bool', options)
  return build({
    kind: 'scalar',
    builder: 's.bool',
    options: checked,
    json: { type: 'boolean' },
    fromText: booleanFromText,
    explain: () => refuse('type', 'must be true or false', { type: 'boolean' }),
    write: scalarWriter('boolean', checked, (value) => String(Boolean(booleanFromText(value))))
  })
}

function numberSpec(builder: string, type: 'number' | 'integer', given: unknown): Spec {
  const options = readOptions(builder, given, RANGE)
  const isWhole = type === 'integer'
  const assertType: Assertion = (value) => {
    if (isWhole ? Number.isSafeInteger(value) : Number.isFinite(value)) return undefined
    const wanted = Number.isInteger(value) ? 'a safe integer' : 'an integer'
    return refuse('type', `must be ${isWhole ? wanted : 'a number'}`, { type })
  }
  return {
    kind: 'scalar',
    builder,
    options,
    json: { type, ...boundKeywords(builder, options, { min: 'minimum', max: 'maximum' }) },
    fromText: isWhole ? integerFromText : numberFromText,
    assert: isWhole ? assertType : undefined,
    explain: assertType,
    write: scalarWriter(type, options, (given, round) => {
      if (Number.isSafeInteger(given)) return String(given)
      // Database drivers give large and exact numbers as text or BigInt.
      const value = typeof given === 'bigint' ? String(given) : unwrap(given)
      const number = typeof value === 'string' && JSON_NUMBER.test(value) ? Number(value) : numberFromText(value)
      if (typeof number !== 'number' || !Number.isFinite(number)) return undefined
      if (isWhole) return Number.isSafeInteger(round(number)) ? String(round(number)) : undefined
      if (typeof value !== 'string' || Math.abs(number) <= Number.MAX_SAFE_INTEGER) return String(number)
      return JSON_NUMBER.test(value) ? value : undefined
    })
  }
}
