import { configError } from '../common/errors.js'
import { isPlainObject, isRecord } from '../common/options.js'
import type { Assertion, Refusal } from './issues.js'
import type { Dictionary } from './values.js'

/** Marks an `s` schema. Its value is a function, as those survive the copies that Fastify and its plugins make. */
export const KEYWORD = 'fastify-gatehouse'

/** The options of every builder, once checked. */
export interface CommonOptions extends Dictionary {
  nullable?: boolean
  default?: unknown
  callback?: Callback
  key?: string
  message?: string
  examples?: readonly unknown[]
}

export type Callback = (value: never) => unknown

export interface Field {
  /** The name in the handler. */
  name: string
  /** The name on the wire. */
  key: string
  schema: unknown
  /** If it is missing, only its default may stand in for it. */
  optional: boolean
  /** If it is missing, nothing stands in for it. */
  staysAbsent: boolean
}

/**
 * How well a value must suit its response schema. It is `loose`ly converted, as Fastify does, and not validated.
 * Only a choice asks for more, to find its member: first `exact`, with every check, then by `type` alone.
 */
export type Fit = 'loose' | 'type' | 'exact'

/** How a value arrives. */
export type Source = 'json' | 'text' | 'headers'

/** Gives back as it is a value that it cannot read, or else a `Refusal`. */
export type Reader = (value: unknown) => unknown

/** The kinds of schema that have no other in them. */
const LEAVES = ['scalar', 'pattern', 'literals', 'custom', 'check'] as const

/** All that a builder knows about its schema. */
export interface Spec {
  kind: (typeof LEAVES)[number] | 'array' | 'object' | 'allOf' | 'anyOf' | 'noneOf'
  /** How messages name it. */
  builder: string
  options: CommonOptions
  /** The keywords that users and OpenAPI see, before the common options are applied. */
  json: Dictionary
  /** The keywords that Ajv enforces, if they are others. */
  rules?: Dictionary
  /** Reads what was sent in JSON, before any check. */
  fromJson?: Reader | undefined
  /** The same for a query, a form or the like. */
  fromText?: Reader | undefined
  /** A check that JSON Schema has no keyword for. */
  assert?: Assertion | undefined
  /** Our words for a value that Ajv has refused. */
  explain?: Assertion
  /** Turns an accepted value into what the handler gets. */
  convert?: Callback | undefined
  /** The app's function in `s.custom` or `s.check`. */
  custom?: Callback
  /** Puts a value of the app's into a form that a client might have sent, where its JSON is none. */
  readOwn?(value: unknown): unknown
  /** The JSON text of a value in a response. */
  write?(value: unknown, fit: Fit, round: (value: number) => number): string | Refusal
  fields?: readonly Field[]
  /** Each `into` and `callback` of an object so far, in order. */
  callbacks?: readonly Callback[]
  /** Called when the schema is compiled for input. */
  warn?: (() => void) | undefined
  /** Empty text is a value, and not a missing one. */
  keepsEmpty?: boolean
  /** A field of `s.partial`. */
  staysAbsent?: boolean
  /** It gives no value in an `allOf`, and checks either what was sent or what the members before it made of that. */
  checks?: 'input' | 'result' | undefined
}

export function specOf(schema: unknown): Spec | undefined {
  const holder = isRecord(schema) ? schema[KEYWORD] : undefined
  return typeof holder === 'function' ? holder() : undefined
}

export function isLeaf({ kind }: Spec): boolean {
  return LEAVES.some((leaf) => leaf === kind)
}

/** The keywords that are enforced. */
export function rulesOf(schema: Dictionary): Dictionary {
  const spec = specOf(schema)
  return spec ? (spec.rules ?? spec.json) : schema
}

export function callbacksOf({ callbacks, options }: Spec): readonly Callback[] {
  return callbacks ?? (options.callback ? [options.callback] : [])
}

export function assertSchema(subject: string, schema: unknown): asserts schema is Dictionary {
  if (!isPlainObject(schema)) throw configError(`${subject} must be an s, TypeBox or JSON schema`)
}

export function assertUnrefined(schema: Dictionary): void {
  if ('~refine' in schema && !specOf(schema)) {
    throw configError('Type.Refine cannot be enforced beside s schemas. Use s.check')
  }
}

/** Whether an object may lack this field because something stands in for it. */
export function fillsIn(schema: unknown): boolean {
  const spec = specOf(schema)
  // A missing array is read as [], which a lower bound refuses.
  return !!spec && (spec.options.default !== undefined || (spec.options.nullable === true && !spec.json.minItems))
}

/** Sets a property the way TypeBox sets its own markers. */
export function hide(schema: Dictionary, name: string, value: unknown): Dictionary {
  return Object.defineProperty(schema, name, { value, configurable: true, writable: true, enumerable: false })
}
