import { configError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import { type Field, fillsIn, specOf } from './spec.js'
import type { Dictionary } from './values.js'

/** The object that fields are read from. */
export type Holder = { isHeaderMap: boolean }

export const OBJECT_KEYWORDS = ['properties', 'patternProperties', 'additionalProperties']

export function describesObject(rules: Dictionary): boolean {
  return OBJECT_KEYWORDS.some((keyword) => rules[keyword] !== undefined)
}

export function typesOf(rules: Dictionary): unknown[] {
  return [rules.type ?? []].flat()
}

export type Declared = Pick<Field, 'name' | 'schema' | 'optional'>

export function toField({ name, schema, optional }: Declared): Field {
  const spec = specOf(schema)
  return { name, key: spec?.options.key ?? name, schema, optional, staysAbsent: spec?.staysAbsent === true }
}

/** The fields of an object schema, built or plain. */
export function fieldsOf(schema: Dictionary): readonly Field[] {
  const spec = specOf(schema)
  if (spec) return spec.fields ?? []
  const entries = Object.entries(isRecord(schema.properties) ? schema.properties : {})
  return entries.map(([name, field]) => toField({ name, schema: field, optional: !requiredOf(schema).includes(name) }))
}

/** The map of headers has its keys in lower case. */
export function keyIn({ isHeaderMap }: Holder, key: string): string {
  return isHeaderMap ? key.toLowerCase() : key
}

/** The names of the fields that have another on the wire. */
export function renamedIn(holder: Holder, fields: readonly Field[]): string[] {
  return fields.filter(({ name, key }) => keyIn(holder, name) !== keyIn(holder, key)).map(({ name }) => name)
}

export function requiredOf({ required }: Dictionary): string[] {
  return Array.isArray(required) ? required : []
}

export function isRequired({ schema, optional, staysAbsent }: Field): boolean {
  return !optional && !staysAbsent && !fillsIn(schema) && (schema as Dictionary).default === undefined
}

export function assertDistinct(subject: string, fields: readonly Field[]): void {
  const keys = new Set<string>()
  for (const { name, key } of fields) {
    if (name === '__proto__') throw configError(`${subject}: no field may be named __proto__. Use the option "key"`)
    if (keys.has(key)) throw configError(`${subject}: two fields have the key "${key}"`)
    keys.add(key)
  }
}

export type Pattern = Pick<RegExp, 'test'>

/** The entries of `patternProperties`. A dot matches a line break too, or `Type.Record` would let such a key pass. */
export function patternsOf(
  { patternProperties }: Dictionary,
  compile: (source: string) => Pattern
): [pattern: Pattern, schema: unknown, source: string][] {
  const widen = (token: string): string => (token === '.' ? '[\\s\\S]' : token)
  return Object.entries(patternProperties ?? {}).map(([given, schema]) => {
    const source = given.replace(/\\.|\[(?:\\.|[^\]\\])*\]|\./gs, widen)
    return [compile(source), schema, source]
  })
}
