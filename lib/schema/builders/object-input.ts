import type { Flatten, InputOf } from '../types.js'
import type { OptionalNames } from './object-types.js'

// Where a type does not tell, these take more than the validator does, and never less.

type TraitsOf<S> = S extends { '~gatehouse': { traits: infer Traits } } ? Traits : object

type KeyOf<Traits, Name> = unknown extends Traits
  ? string
  : Traits extends { key: infer Key }
    ? Key
    : 'key' extends keyof Traits
      ? string
      : Name

/** For each field of `Source`, its key, what it takes, and whether the object's option `required` has a say. */
export type SentFields<Source> = Source extends { '~gatehouse': { traits: infer Traits } }
  ? Traits extends { sent: infer Fields }
    ? Fields
    : { [name: string]: [key: string, input: unknown, isImplied: true] }
  : Source extends { type: 'object'; properties: infer Fields }
    ? Source extends { '~kind': 'Object' } | { static: unknown }
      ? SentFields<Fields>
      : Absent<SentFields<Fields>>
    : Flatten<{
        -readonly [Name in keyof Source]: Source[Name] extends { '~gatehouse': { traits: infer Traits } }
          ? [
              key: KeyOf<Traits, Name>,
              input: InputOf<Source[Name]> | (Name extends OptionalNames<Source> ? undefined : never),
              isImplied: Traits extends { nullable: false } ? false : true
            ]
          : // The type of a plain field does not show whether it has a default.
            [key: Name, input: InputOf<Source[Name]> | undefined, isImplied: false]
      }>

/** The same fields, each of which may be left out. */
export type Absent<Fields> = Flatten<{
  [Name in keyof Fields]: Fields[Name] extends [infer Key, infer Input, infer IsImplied]
    ? [key: Key, input: Input | undefined, isImplied: IsImplied]
    : never
}>

type Takes<Field, Required> = Field extends [infer Key, infer Input, infer IsImplied]
  ? string extends Key
    ? unknown
    : Input | ([IsImplied, Required] extends [false, unknown] | [true, true] ? never : null | undefined)
  : never
type WireKey<Field> = Field extends [infer Key extends PropertyKey, ...unknown[]] ? Key : never

/** The object that may be sent. */
export type Sent<Fields, Required> = Flatten<
  {
    [Name in keyof Fields as undefined extends Takes<Fields[Name], Required> ? never : WireKey<Fields[Name]>]: Takes<
      Fields[Name],
      Required
    >
  } & {
    [Name in keyof Fields as undefined extends Takes<Fields[Name], Required> ? WireKey<Fields[Name]> : never]?: Takes<
      Fields[Name],
      Required
    >
  }
>

/** The options of a field that `Source` hands on, under those that are given with it. */
export type Inherited<Source, Options, Names> = Pick<
  TraitsOf<Source>,
  Exclude<keyof TraitsOf<Source> & Names, keyof Options>
>

/** Null and a missing value, as far as `Source` takes them. */
export type AbsenceOf<Source> = Source extends { '~gatehouse': unknown }
  ? Extract<null | undefined, InputOf<Source>>
  : never

/** Of a list whose length is not known, any name may be absent. */
export type PickedFields<Fields, Names extends readonly unknown[]> = number extends Names['length']
  ? Absent<Pick<Fields, keyof Fields & Names[number]>>
  : Pick<Fields, keyof Fields & Names[number]>
