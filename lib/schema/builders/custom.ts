import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'
import { type Assertion, refuse } from '../issues.js'
import { type Callback, KEYWORD, type Spec } from '../spec.js'
import type { Built, None, Only, SchemaOptions } from '../types.js'
import { hasFields, isObject, unwrap } from '../values.js'
import { build } from './build.js'
import { booleanFromText, numberFromText } from './from-text.js'
import { readOptions } from './options.js'

type JsonTypes = {
  string: string
  number: number
  integer: number
  boolean: boolean
  object: Record<string, unknown>
  array: unknown[]
}
type JsonType = keyof JsonTypes
type SentTypes = Omit<JsonTypes, 'object' | 'array'> & { object: object; array: readonly unknown[] }

const TESTS: Record<JsonType, (value: unknown) => boolean> = {
  string: (value) => typeof value === 'string',
  number: Number.isFinite,
  integer: Number.isSafeInteger,
  boolean: (value) => typeof value === 'boolean',
  object: isObject,
  array: Array.isArray
}

/** Checks that the value is of one of the JSON types, then gives `fn(value)`. Throw `SchemaError` to refuse it. */
export function custom<Type extends JsonType, Value, const O extends SchemaOptions<Value, JsonTypes[Type]> = None>(
  jsonTypes: readonly Type[],
  fn: (value: JsonTypes[Type]) => Value,
  options?: Only<O, SchemaOptions<Value, JsonTypes[Type]>>
): Built<Value, O, SentTypes[Type]> {
  if (!Array.isArray(jsonTypes) || jsonTypes.length === 0 || !jsonTypes.every((type) => Object.hasOwn(TESTS, type))) {
    throw configError(`s.custom: the first argument must be a list out of ${Object.keys(TESTS).join(', ')}`)
  }
  return build(customSpec([...new Set(jsonTypes)], fn, options))
}

/** A function in the place of a field, which gets any value. */
export function bareSpec(name: string, fn: Callback): Spec {
  return customSpec([], (value) => {
    const result = fn(value)
    const isSchema =
      isPlainObject(result) &&
      (typeof result[KEYWORD] === 'function' || Object.getOwnPropertyDescriptor(result, '~kind')?.enumerable === false)
    if (isSchema)
      throw configError(`The function of the field "${name}" gave a schema. Call it where the field is declared`)
    return result
  })
}

function customSpec(types: readonly JsonType[], fn: Callback, given?: unknown): Spec {
  if (typeof fn !== 'function') throw configError('s.custom: the second argument must be a function')
  const fits = (value: unknown): boolean => types.length === 0 || types.some((type) => TESTS[type](value))
  const refusal = refuse('type', `must be of type ${types.join(' or ')}`, { type: types.join() })
  const assert: Assertion = (value) => (fits(value) ? undefined : refusal)
  return {
    kind: 'custom',
    builder: 's.custom',
    options: readOptions('s.custom', given),
    json: {
      ...(types.length > 0 && { type: types.length === 1 ? types[0] : [...types] }),
      ...(types.includes('array') && { items: {} })
    },
    fromText: (value) => [value, numberFromText(value), booleanFromText(value), [value]].find(fits) ?? value,
    assert,
    explain: assert,
    custom: fn,
    keepsEmpty: fits(''),
    write(given, fit) {
      const value = typeof given === 'bigint' && fits('') ? String(given) : given
      if (typeof value === 'bigint' && fits(0)) return String(value)
      // `fn` may turn an id into a whole record, which a field declared as text must not let out.
      if (!fits({}) && !fits([]) && hasFields(value)) return refuse('type', 'must not be an object')
      return fit === 'loose' || fits(unwrap(value)) ? JSON.stringify(value) : refusal
    }
  }
}

/** Passes when `fn(value)` is exactly true. In `s.allOf` it sees what the members before it made of the value. */
export function check<Value = unknown, const O extends SchemaOptions<Value> = None>(
  fn: (value: Value) => boolean,
  options?: Only<O, SchemaOptions<Value>>
): Built<Value, O, unknown> {
  if (typeof fn !== 'function') throw configError('s.check: the first argument must be a function')
  return build({
    kind: 'check',
    builder: 's.check',
    options: readOptions('s.check', options),
    json: {},
    custom: (value) =>
      refusePromise(fn(value), 'A function in a schema') === true ? value : refuse('check', 'must pass its check'),
    write: (value) => JSON.stringify(value),
    keepsEmpty: true,
    checks: 'result'
  })
}
