import type { Static, TSchema } from 'typebox'
import type { Flatten, Nulls, ObjectSchema, Schema, SchemaOptions } from '../types.js'

export type Fields = Record<string, TSchema | ((value: unknown) => unknown)>
export type AnyObjectSchema = { '~gatehouse': { shape: object } } | { type: 'object'; properties: object }
export type NameOf<Source> = keyof ShapeOf<Source> & string
export type ValueOf<Source, Required> = Source extends {
  '~unsafe': unknown
  '~gatehouse': { value: infer Value; shape: infer Shape }
}
  ? [Value, Shape] extends [Shape, Value]
    ? ShapeOf<Source, Required>
    : Value
  : ShapeOf<Source, Required>
export type NullsFrom<Source> = Source extends { '~gatehouse': { nulls: infer N extends Nulls } } ? N : 'field'
export type Instance<Model, Otherwise> = [Model] extends [never] ? Otherwise : Model

export type ObjectOptions<Value> = SchemaOptions<Value, object> & {
  /** Refuse unknown keys rather than drop them. */
  strict?: boolean
}
export type DeriveOptions = {
  /** Says that the source's `callback` is not wanted here. Otherwise validating without it gives a warning. */
  dropCallback?: boolean
}
export type Requires<Required> = {
  /** Its own fields are not nullable unless they say so. One with a default may be missing. */
  required?: Required
}
export type Into<Value, Model> = {
  /** The handler gets `new Model(fields)`. */
  into?: new (
    fields: Value
  ) => Model
}

export type Result<Value, Shape, N extends Nulls, Converted extends boolean, Traits, Input> = Converted extends true
  ? Schema<Value, N, Shape, Flatten<Traits>, Input>
  : N extends 'always'
    ? Schema<Value, N, Shape, Flatten<Traits>, Input>
    : ObjectSchema<Shape, N, Flatten<Traits>, Input>
export type Converts<Source, O> = [Extract<keyof O, 'into' | 'callback'>] extends [never]
  ? Source extends { '~unsafe': unknown; '~gatehouse': unknown }
    ? true
    : false
  : true

/** Of a list whose length is not known, any name may be absent. */
export type Picked<Shape, Names extends readonly (keyof Shape)[]> = number extends Names['length']
  ? Partial<Pick<Shape, Names[number]>>
  : Pick<Shape, Names[number]>

export type RequiredOf<Source> = Source extends { '~gatehouse': { traits: { required: true } } } ? true : false

/** The names of the fields that say nothing of null, and so follow the option `required`. */
export type ImpliedOf<Source> = Source extends { '~gatehouse': { traits: infer Traits } }
  ? Traits extends { implied: infer Names }
    ? Names
    : never
  : Source extends { type: 'object'; properties: infer Fields }
    ? ImpliedOf<Fields>
    : {
        [Name in keyof Source]: Source[Name] extends { '~gatehouse': { nulls: 'field' } } | ((value: never) => unknown)
          ? Name
          : never
      }[keyof Source]

type FieldValue<Field, Required> = Field extends { '~gatehouse': { value: infer Value; nulls: infer N } }
  ? N extends 'never' | ([Required] extends [true] ? 'field' : never)
    ? Value
    : Value | null
  : Field extends (value: never) => infer Result
    ? Result | ([Required] extends [true] ? never : null)
    : Field extends TSchema
      ? Static<Field>
      : never

// @sinclair/typebox 0.x marks an optional field under a symbol.
type SymbolMarks<Field> = { [Key in keyof Field & symbol]: Field[Key] extends 'Optional' ? true : never }[keyof Field &
  symbol]
export type OptionalNames<Fields> = {
  [Name in keyof Fields]: Fields[Name] extends { '~optional': true }
    ? Name
    : true extends SymbolMarks<Fields[Name]>
      ? Name
      : never
}[keyof Fields]

/** The fields of `Source`, which is an object schema or a map of fields. */
export type ShapeOf<Source, Required = RequiredOf<Source>> = Source extends { '~gatehouse': { shape: infer Shape } }
  ? Required extends RequiredOf<Source>
    ? Shape
    : {
        [Name in keyof Shape]: Name extends ImpliedOf<Source>
          ? Required extends true
            ? Exclude<Shape[Name], null>
            : Shape[Name] | null
          : Shape[Name]
      }
  : Source extends { type: 'object'; properties: infer Fields }
    ? Source extends { '~kind': 'Object' } | { static: unknown }
      ? ShapeOf<Fields, Required>
      : Static<Source>
    : Flatten<
        { -readonly [Name in Exclude<keyof Source, OptionalNames<Source>>]: FieldValue<Source[Name], Required> } & {
          -readonly [Name in OptionalNames<Source>]?: FieldValue<Source[Name], Required>
        }
      >
