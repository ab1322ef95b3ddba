import type { ValidateFunction } from 'ajv'
import { type Slot, validateIn } from '../../fastify-internals/schema-codegen.js'
import { type RequestContext, slotOf } from '../../fastify-internals/schema-validators.js'
import { toSegment } from '../issues.js'
import { type Dictionary, get, MISSING, put, shorten } from '../values.js'

/**
 * Where a value stands, as Ajv tells it to `$data` and to an app's keywords. Only a schema that has those keeps track.
 * They see views of the objects around the value, with defaults and what has been read so far, as Ajv would leave them.
 */
export class Place implements Slot {
  readonly holder: Dictionary
  readonly key: string
  readonly instancePath: string
  readonly outer: Place | undefined
  readonly #root: Place
  #view: Dictionary | undefined

  constructor(holder: Dictionary, key: string, outer?: Place) {
    this.holder = holder
    this.key = key
    this.instancePath = outer ? outer.instancePath + toSegment(shorten(String(key))) : ''
    this.outer = outer
    this.#root = outer ? outer.#root : this
  }

  /** A root stands in the request, if there is one. */
  static of(value: unknown, given: Place | RequestContext | undefined): Place {
    if (given instanceof Place) return given
    const { holder, key } = slotOf(given)
    return new Place(holding(holder, key, value), key)
  }

  get value(): unknown {
    return get(this.holder, this.key)
  }

  set value(value: unknown) {
    put(this.holder, this.key, value)
  }

  /** The place of a field or item of `data`, which is the value here. */
  within(data: Dictionary, key: string, defaults?: Dictionary): Place {
    this.#view ??= viewOf(data, defaults)
    this.value = this.#view
    return new Place(this.#view, key, this)
  }

  /** Shows what was read here to the checks that come later. A plain keyword knows a date only as text. */
  settle(value: unknown): void {
    if (this.#view || value === null || value === MISSING) return
    this.value = value instanceof Date ? (this.value ?? value.toJSON()) : value
  }

  /** Runs a function that builds paths of its own. A keyword there may replace `value`, but not in the view. */
  runMixed(validate: ValidateFunction, value: unknown): boolean {
    const { holder, key } = this
    return validateIn(validate, value, {
      holder: holding(holder, key, value),
      key,
      place: this,
      root: this.#root.value
    })
  }

  /** Runs the function of a plain schema, which may replace the value here. */
  runPlain(validate: ValidateFunction): boolean {
    const { holder, key, instancePath: path } = this
    return validateIn(validate, this.value, { holder, key, path, place: this, root: this.#root.value })
  }
}

function holding(parent: object | null, key: string, value: unknown): Dictionary {
  return Object.create(parent, { [key]: { value, writable: true, enumerable: true, configurable: true } })
}

function viewOf(data: Dictionary, defaults?: Dictionary): Dictionary {
  if (Array.isArray(data)) return data.map((item) => (item === MISSING ? undefined : item)) as never
  return { ...defaults, ...Object.fromEntries(Object.entries(data).filter(([, value]) => value !== MISSING)) }
}
