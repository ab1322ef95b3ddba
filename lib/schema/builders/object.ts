import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { assertDistinct, type Declared, fieldsOf, isRequired, requiredOf, toField } from '../fields.js'
import { assertUnedited, isAnnotation, otherKeywords } from '../json-schema.js'
import {
  assertSchema,
  type Callback,
  type CommonOptions,
  type Field,
  hide,
  rulesOf,
  type Spec,
  specOf
} from '../spec.js'
import type { Accepts, After, FieldTraits, Flatten, None, NullsOf, ObjectSchema, Only } from '../types.js'
import { type Dictionary, omit } from '../values.js'
import { build, builders } from './build.js'
import { bareSpec } from './custom.js'
import type { AbsenceOf, Absent, Inherited, PickedFields, Sent, SentFields } from './object-input.js'
import type * as T from './object-types.js'
import { FLAG, FUNCTION, readOptions } from './options.js'

/** What a new object schema can start from. Its fields are as they were declared. */
interface Base {
  fields: readonly Field[]
  options: CommonOptions
  callbacks: readonly Callback[]
  /** One of them is a `callback`, whose loss, unlike that of `into`, may not show in the type. */
  hasCallback?: boolean | undefined
  warn?: Spec['warn']
}

/** An object made of some `Fields` of `Source`. */
type Derived<Source, Shape, Implied, Fields> = [Shape] extends [unknown]
  ? ObjectSchema<
      Flatten<Shape>,
      'field',
      { implied: Implied; required: T.RequiredOf<Source>; sent: Flatten<Fields> },
      Sent<Fields, T.RequiredOf<Source>>
    >
  : never

interface ObjectSpec extends Spec {
  base: Base
}

/**
 * An object with the given fields, or another object schema with further options.
 *
 * @example A body whose fields are all required
 * s.object({ name: s.string(), born: s.date() }, { required: true })
 */
export function object<
  const Source extends T.Fields | T.AnyObjectSchema,
  Model = never,
  const O extends object = None,
  const Required extends boolean = T.RequiredOf<Source>
>(
  source: Source,
  options?: Only<
    O,
    T.ObjectOptions<T.Instance<Model, T.ValueOf<Source, Required>>> & { into?: unknown; required?: unknown }
  > &
    T.Into<NoInfer<T.ValueOf<Source, Required>>, Model> &
    T.Requires<Required>
): T.Result<
  After<T.Instance<Model, T.ValueOf<Source, Required>>, O>,
  T.ShapeOf<Source, Required>,
  NullsOf<O, T.NullsFrom<Source>>,
  T.Converts<Source, O>,
  { implied: T.ImpliedOf<Source>; required: Required; sent: SentFields<Source> } & FieldTraits<O> &
    Inherited<Source, O, 'key' | 'nullable'>,
  Accepts<Sent<SentFields<Source>, Required> | AbsenceOf<Source>, O>
> {
  const base = readBase('s.object', source)
  return build(
    objectSpec('s.object', base, readOptions('s.object', options, { strict: FLAG, required: FLAG, into: FUNCTION }))
  )
}

/** For PATCH: a field that is absent stays absent. The object's own `into`, `callback` and `default` are left out. */
export function partial<
  const Source extends T.AnyObjectSchema,
  const O extends T.ObjectOptions<Flatten<Partial<T.ShapeOf<Source>>>> & T.DeriveOptions = None
>(
  source: Source,
  options?: Only<O, T.ObjectOptions<Flatten<Partial<T.ShapeOf<Source>>>> & T.DeriveOptions>
): T.Result<
  After<Flatten<Partial<T.ShapeOf<Source>>>, O>,
  Flatten<Partial<T.ShapeOf<Source>>>,
  NullsOf<O>,
  T.Converts<None, O>,
  { implied: T.ImpliedOf<Source>; required: T.RequiredOf<Source>; sent: Absent<SentFields<Source>> } & FieldTraits<O> &
    Inherited<Source, O, 'key'>,
  Accepts<Sent<Absent<SentFields<Source>>, T.RequiredOf<Source>>, O>
> {
  const whole = readBase('s.partial', source)
  const { dropCallback, ...own } = readOptions('s.partial', options, { strict: FLAG, dropCallback: FLAG })
  const base = {
    fields: whole.fields.map(leaveAbsent),
    options: omit(whole.options, ['default', 'nullable']),
    callbacks: [],
    warn: dropCallback ? undefined : lossWarning('s.partial', whole)
  }
  return build(objectSpec('s.partial', base, own))
}

/**
 * A new object with only these fields, and the same `strict` and `required`.
 * The source's `callback` and `into` are not carried over: see the option `dropCallback`.
 */
export function pick<const Source extends T.AnyObjectSchema, const Names extends readonly T.NameOf<Source>[]>(
  source: Source,
  names: Names,
  options?: T.DeriveOptions
): Derived<
  Source,
  T.Picked<T.ShapeOf<Source>, Names>,
  T.ImpliedOf<Source> & Names[number],
  PickedFields<SentFields<Source>, Names>
> {
  return derive('s.pick', source, options, (fields) => select('s.pick', fields, names))
}

/**
 * A new object without these fields, and with the same `strict` and `required`.
 * The source's `callback` and `into` are not carried over: see the option `dropCallback`.
 */
export function without<const Source extends T.AnyObjectSchema, const Names extends readonly T.NameOf<Source>[]>(
  source: Source,
  names: Names,
  options?: T.DeriveOptions
): Derived<
  Source,
  Omit<T.ShapeOf<Source>, Names[number]>,
  Exclude<T.ImpliedOf<Source>, Names[number]>,
  Omit<SentFields<Source>, Names[number]> &
    (number extends Names['length'] ? PickedFields<SentFields<Source>, Names> : unknown)
> {
  return derive('s.omit', source, options, (fields) => {
    const left = select('s.omit', fields, names)
    return fields.filter((field) => !left.includes(field))
  })
}

/**
 * A new object with further fields, and the same `strict` and `required`. A field replaces the one of its name.
 * The source's `callback` and `into` are not carried over: see the option `dropCallback`.
 */
export function extend<const Source extends T.AnyObjectSchema, const More extends T.Fields>(
  source: Source,
  more: More,
  options?: T.DeriveOptions
): Derived<
  Source,
  Omit<T.ShapeOf<Source>, keyof More> & T.ShapeOf<More, T.RequiredOf<Source>>,
  Exclude<T.ImpliedOf<Source>, keyof More> | T.ImpliedOf<More>,
  Omit<SentFields<Source>, keyof More> & SentFields<More>
> {
  if (!isPlainObject(more) || specOf(more) || (more as Dictionary).type === 'object')
    throw configError('s.extend: the second argument must be fields')
  const added = readBase('s.extend', more).fields
  return derive('s.extend', source, options, (fields) => [
    ...new Map([...fields, ...added].map((one) => [one.name, one])).values()
  ])
}

function derive<Built>(
  builder: string,
  source: unknown,
  given: unknown,
  change: (fields: readonly Field[]) => Field[]
): Built {
  const whole = readBase(builder, source)
  const { dropCallback } = readOptions(builder, given, { dropCallback: FLAG }, {})
  const warn = dropCallback ? undefined : lossWarning(builder, whole)
  const { strict, required } = whole.options
  return build(
    objectSpec(builder, { fields: change(whole.fields), options: {}, callbacks: [], warn }, { strict, required })
  )
}

/** A lost callback may have been a check. The warning waits for validation, as the app may yet give it again. */
function lossWarning(builder: string, source: Base): Spec['warn'] {
  if (!source.hasCallback) return source.warn
  const message =
    `${builder}: the callback of the object with the fields ${source.fields.map(({ name }) => name).join(', ')} ` +
    'does not run in the new schema. Give it again with s.object(schema, { callback }), or pass { dropCallback: true }'
  // Made here, so that --trace-warnings shows where the schema was built.
  const pending = [Object.assign(new Error(message), { name: 'Warning', code: 'GATEHOUSE_CALLBACK_DROPPED' })]
  return () => {
    for (const warning of pending.splice(0)) process.emitWarning(warning)
  }
}

function select(builder: string, fields: readonly Field[], names: readonly unknown[]): Field[] {
  if (!Array.isArray(names)) throw configError(`${builder}: the second argument must be a list of field names`)
  for (const name of names) {
    if (!fields.some((field) => field.name === name))
      throw configError(`${builder}: the object has no field "${String(name)}"`)
  }
  return fields.filter(({ name }) => names.includes(name))
}

function objectSpec(builder: string, base: Base, own: CommonOptions): ObjectSpec {
  assertDistinct(builder, base.fields)
  const options = { ...base.options, ...own }
  const fields = options.required ? base.fields : base.fields.map(makeNullable)
  const Model = own.into as (new (fields: unknown) => unknown) | undefined
  const callbacks = [...base.callbacks, Model && ((value: unknown) => new Model(value)), own.callback].filter(
    (one) => one !== undefined
  )
  const required = fields.filter(isRequired).map((field) => field.name)
  const json = {
    type: 'object',
    properties: Object.fromEntries(fields.map((field) => [field.name, field.schema])),
    ...(required.length > 0 && { required }),
    ...(options.strict === true && { additionalProperties: false })
  }
  const inherited = omit(options, ['$id', 'into', 'callback'])
  const [hasCallback, warn] = own.callback ? [true] : [base.hasCallback, base.warn]
  const next = { fields: base.fields, options: inherited, callbacks, hasCallback, warn }
  return { kind: 'object', builder, options, json, fields, callbacks, warn, base: next }
}

function readBase(builder: string, source: unknown): Base {
  if (!isPlainObject(source)) throw configError(`${builder}: the first argument must be fields or an object schema`)
  const spec = specOf(source)
  if (spec) {
    if (spec.kind !== 'object') throw configError(`${builder}: ${spec.builder} is no object schema`)
    assertUnedited(source, spec)
    return (spec as ObjectSpec).base
  }
  if (source.type !== 'object') {
    const fields = Object.entries(source).map(([name, schema]) =>
      declareField(builder, { name, schema, optional: false })
    )
    return { fields, options: {}, callbacks: [] }
  }
  const { additionalProperties, ...others } = otherKeywords(source, ['type', 'properties', 'required'])
  const lost = additionalProperties ? 'additionalProperties' : Object.keys(others)[0]
  if (lost) throw configError(`${builder}: the keyword "${lost}" of the object schema would be lost. Use s.allOf`)
  const fields = fieldsOf(source).map((field) => declareField(builder, field))
  if (requiredOf(source).some((name) => !fields.some((field) => field.name === name))) {
    throw configError(`${builder}: "required" names a field that is not in "properties"`)
  }
  return { fields, options: additionalProperties === false ? { strict: true } : {}, callbacks: [] }
}

function declareField(builder: string, { name, schema: given, optional }: Declared): Field {
  if (builders.has(given as object))
    throw configError(`${builder}: the field "${name}" is a builder that was not called`)
  const schema = typeof given === 'function' ? build(bareSpec(name, given as Callback)) : given
  assertSchema(`${builder}: the field "${name}"`, schema)
  // The symbol is the mark of @sinclair/typebox 0.x.
  return toField({
    name,
    schema,
    optional: optional || '~optional' in schema || Symbol.for('TypeBox.Optional') in schema
  })
}

/** As a field, an `s` schema is nullable unless it says otherwise. */
function makeNullable(field: Field): Field {
  const spec = specOf(field.schema)
  if (!spec || spec.options.nullable !== undefined) return field
  const schema = rebuild(field.schema as Dictionary, spec, { options: { ...spec.options, nullable: true } })
  return { ...field, schema: field.optional ? hide(schema, '~optional', true) : schema }
}

function leaveAbsent(field: Field): Field {
  const given = field.schema as Dictionary
  const spec = specOf(given)
  const schema = spec ? rebuild(given, spec, { staysAbsent: true }) : plainWithoutDefault(given)
  return { ...field, schema: hide(schema, '~optional', true), optional: true, staysAbsent: true }
}

function plainWithoutDefault(schema: Dictionary): Dictionary {
  const { default: _, ...descriptors } = Object.getOwnPropertyDescriptors(schema)
  return Object.defineProperties({}, descriptors)
}

function rebuild(schema: Dictionary, spec: Spec, change: Partial<Spec>): Dictionary {
  assertUnedited(schema, spec)
  const changed = { ...spec, ...change }
  // An $id must go on naming the schema as it was, so the variant wraps it.
  if (schema.$id !== undefined) {
    return build({
      ...changed,
      rules: rulesOf(schema),
      json: { anyOf: [schema] },
      options: omit(changed.options, ['$id'])
    })
  }
  const result = build<Dictionary>(changed)
  for (const [keyword, value] of Object.entries(schema)) {
    if (isAnnotation(keyword)) Object.defineProperty(result, keyword, { value, enumerable: true, writable: true })
  }
  return result
}
