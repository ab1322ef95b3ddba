import type { Static, TObject, TOptional, TSchema, TUnsafe } from 'typebox'

/** Where a schema gives null: only as a `field` of `s.object`, `always`, or `never`. */
export type Nulls = 'field' | 'always' | 'never'

/** Standard Schema, version 1. */
export interface StandardProps<Output, Input = unknown> {
  readonly version: 1
  readonly vendor: string
  readonly validate: (
    value: unknown
  ) => { value: Output; issues?: undefined } | { issues: readonly { message: string; path: readonly PropertyKey[] }[] }
  readonly types?: { readonly input: Input; readonly output: Output } | undefined
}

/** What a builder returns. `Value` is what the handler gets, apart from null. `Input` is what may be sent. */
export interface Schema<Value = unknown, N extends Nulls = Nulls, Shape = unknown, Traits = unknown, Input = unknown>
  extends TUnsafe<N extends 'always' ? Value | null : Value> {
  /** Exists only in the type. */
  '~gatehouse': { value: Value; nulls: N; shape: Shape; traits: Traits; input: Input }
  readonly '~standard': StandardProps<N extends 'always' ? Value | null : Value, Input>
}

/** What `s.object` returns when the handler gets its fields as they are. `Type.Pick` and the like can take it apart. */
export interface ObjectSchema<Shape, N extends Nulls = Nulls, Traits = unknown, Input = unknown>
  extends TObject<PropertiesOf<Shape>> {
  /** Exists only in the type. */
  '~gatehouse': { value: Shape; nulls: N; shape: Shape; traits: Traits; input: Input }
  readonly '~standard': StandardProps<Shape, Input>
}

type PropertiesOf<Shape> = {
  [Name in keyof Shape]-?: None extends Pick<Shape, Name>
    ? TOptional<TUnsafe<Required<Shape>[Name]>>
    : TUnsafe<Shape[Name]>
}

/** What the handler gets for a schema. */
export type Infer<S extends TSchema> = Static<S>

/** The options of every builder. `Value` is what the checks give, `Input` what a client may send. */
export interface SchemaOptions<Value = unknown, Input = Value> {
  /** Whether null and a missing value are taken. True by default for a field of `s.object`. */
  nullable?: boolean
  /** Stands in for a missing value, and is checked like a sent one. */
  default?: Input | (() => Input)
  /** Replaces the value, once all checks have passed. Throw `SchemaError` to refuse it. */
  callback?(value: Value): unknown
  /** The field's name on the wire. */
  key?: string
  /** Replaces the text of the error. */
  message?: string
  description?: string
  examples?: readonly unknown[]
  /** The name for `addSchema` and `$ref`. */
  $id?: string
}

export type None = Record<never, never>
export type Bound<Value> = Value | (() => Value)
export type Lengths = { minLength?: Bound<number>; maxLength?: Bound<number> }
export type Range<Value> = { min?: Bound<Value>; max?: Bound<Value> }

/** Inferred options lose the check for excess properties and the type of a callback's parameter. This restores both. */
export type Only<Options, Known> = Options & NoInfer<Known> & { [Name in Exclude<keyof Options, keyof Known>]: never }

export type NullsOf<Options, Otherwise extends Nulls = 'field'> = Options extends { default: NonNullable<unknown> }
  ? 'never'
  : Options extends { nullable: false }
    ? 'never'
    : 'nullable' extends keyof Options
      ? 'always'
      : Otherwise

export type After<Value, Options> = Options extends { callback: (value: never) => infer Result }
  ? Result
  : Options extends { callback?: (value: never) => infer Result }
    ? 'callback' extends keyof Options
      ? Result | Value
      : Value
    : Value

/** The options that an object needs to know of its field, to say what may be sent. */
export type FieldTraits<Options> = Flatten<Pick<Options, keyof Options & ('key' | 'nullable')>>

// These two are wrapped, so that users' declaration files spell them out and need not name them.

/** What may be sent under these options. */
export type Accepts<Input, Options> = [Input] extends [unknown]
  ?
      | Input
      | ('default' extends keyof Options ? undefined : never)
      | (Options extends { nullable: false } ? never : 'nullable' extends keyof Options ? null | undefined : never)
  : never

/** What may be sent for a schema. A plain one with schemas in it may hold an `s` schema, which its type does not show. */
export type InputOf<S> = [
  S extends { '~gatehouse': { input: infer Input } }
    ? Input
    : S extends TSchema & { type: 'string' | 'number' | 'integer' | 'boolean' | 'null' }
      ? Static<S>
      : unknown
][0]

// The condition always holds. It makes users' declaration files name `Schema`, which is public, and not this alias.
export type Built<Value, Options, Input = Value, N extends Nulls = NullsOf<Options>> = [Value] extends [unknown]
  ? Schema<After<Value, Options>, N, unknown, FieldTraits<Options>, Accepts<Input, Options>>
  : never

/** The type of a field type of your own: `const url: SchemaBuilder<URL, string> = (options) => s.custom(…, options)`. */
export type SchemaBuilder<Value, Input = Value> = <const O extends SchemaOptions<Value, Input> = None>(
  options?: Only<O, SchemaOptions<Value, Input>>
) => Built<Value, O, unknown>

export type Flatten<Type> = { [Name in keyof Type]: Type[Name] } & {}

type DateKeyword = true | Range<Date | string | number>

/** The keywords that any JSON Schema or TypeBox schema may have. Each bound is a value or a function. */
export type SchemaKeywords = {
  /** Passes what `s.date` takes. */
  date?: DateKeyword
  /** Passes what `s.dateTime` takes. */
  dateTime?: DateKeyword
  /** Passes what `s.uuid` takes. */
  uuid?: true
  /** `min` and `max` for numbers, `minLength` and `maxLength` for text and lists. */
  bounds?: Range<number> & Lengths
}
