// How a resource's methods are typed by its row.
import type { FieldType } from '../rules/field-types.js'

type Key<Value> = Value extends readonly unknown[] ? `${number}` : `${Extract<keyof Value, string | number>}`

/** A JSON Pointer whose first segment is a field of `Value`. */
export type PointerInto<Value> = unknown extends Value ? string : `${'' | '/'}${Key<Value>}${'' | `/${string}`}`

export type ByPointer<Value, Entry> = { readonly [Pointer in PointerInto<Value>]?: Entry }

export type TypesOf<Value> = ByPointer<Value, FieldType>

export type NoOtherKeys<Types, Value> = { readonly [Key in Exclude<keyof Types, PointerInto<Value>>]?: never }

type Scalar = string | number | bigint | boolean | Date | { toHexString(): string }

/** What a rule sees in a field of each type. A list takes no condition but null. */
interface Seen {
  string: string
  uuid: string | { toHexString(): string }
  objectId: string | { toHexString(): string }
  integer: number | bigint
  number: number
  boolean: boolean
  date: Date
}

/** By `types` where that names the field, since a driver's 0 and 1 are then booleans. Else by the row. */
type SeenAt<Value, Types, Pointer> = Pointer extends keyof Types
  ? undefined extends Types[Pointer]
    ? InRow<Value, Pointer>
    : Types[Pointer] extends readonly (infer Label)[]
      ? Label
      : Seen[Types[Pointer] & keyof Seen]
  : InRow<Value, Pointer>

type InRow<Value, Pointer> = Pointer extends keyof Value
  ? unknown extends Value[Pointer]
    ? Scalar
    : Extract<Value[Pointer], Scalar>
  : Scalar

type Bounds<Limit> = [Limit] extends [never]
  ? never
  : { readonly [Op in 'lt' | 'lte' | 'gt' | 'gte']?: Limit | (() => Limit) }

type Ordered<Field> = Field extends Date ? Date : Field extends number | bigint ? number | bigint : never

type Condition<Field> = Field | null | readonly (Field | null)[] | Bounds<Ordered<Field>>

export type Conditions<Value, Types> = {
  readonly [Pointer in PointerInto<Value>]?: Condition<SeenAt<Value, Types, Pointer>>
}
