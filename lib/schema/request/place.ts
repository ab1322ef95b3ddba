import type { DataContext } from '../../fastify-internals/schema-codegen.js'
import { toSegment } from '../issues.js'
import { type Dictionary, get, MISSING, put, shorten } from '../values.js'

/**
 * Where a value stands, as Ajv tells it to `$data` and to an app's keywords. Only a schema that has those keeps track.
 * They see views of the objects around the value, with defaults and what has been read so far, as Ajv would leave them.
 */
export class Place implements DataContext {
  readonly parentData: Dictionary
  readonly parentDataProperty: string
  readonly instancePath: string
  readonly outer: Place | undefined
  readonly #root: Place
  #view: Dictionary | undefined

  constructor(parentData: Dictionary, key: string, outer?: Place) {
    this.parentData = parentData
    this.parentDataProperty = key
    this.instancePath = outer ? outer.instancePath + toSegment(shorten(String(key))) : ''
    this.outer = outer
    this.#root = outer ? outer.#root : this
  }

  /** Fastify gives the request as the parent of a root. */
  static ofRoot(value: unknown, { parentData, parentDataProperty = 'value' }: DataContext = {}): Place {
    return new Place(holding(parentData ?? null, parentDataProperty, value), parentDataProperty)
  }

  get value(): unknown {
    return get(this.parentData, this.parentDataProperty)
  }

  set value(value: unknown) {
    put(this.parentData, this.parentDataProperty, value)
  }

  get rootData(): unknown {
    return this.#root.value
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

  /** The context for a function that builds paths of its own. A keyword there may replace `value`, but not in the view. */
  forFunction(value: unknown): object {
    const { parentData, parentDataProperty, rootData } = this
    return { place: this, rootData, parentDataProperty, parentData: holding(parentData, parentDataProperty, value) }
  }
}

function holding(parent: object | null, key: string, value: unknown): Dictionary {
  return Object.create(parent, { [key]: { value, writable: true, enumerable: true, configurable: true } })
}

function viewOf(data: Dictionary, defaults?: Dictionary): Dictionary {
  if (Array.isArray(data)) return data.map((item) => (item === MISSING ? undefined : item)) as never
  return { ...defaults, ...Object.fromEntries(Object.entries(data).filter(([, value]) => value !== MISSING)) }
}
