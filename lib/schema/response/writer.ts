import { fieldsOf, isRequired, patternsOf } from '../fields.js'
import { Refusal, refuse } from '../issues.js'
import { lenientRegExp } from '../patterns.js'
import type { Located, Member } from '../refs.js'
import { type Fit, specOf } from '../spec.js'
import { type Dictionary, hasFields } from '../values.js'
import { fieldOf, type Memo, remember } from './json-view.js'

/** Gives JSON text, or nothing for a value that is left out. */
export type Writer = (value: unknown, fit: Fit, memo: Memo) => string | Refusal | undefined

/** Compiles one writer for all the schemas that apply to a value. */
type CompileWriter = (schemas: Located[]) => Writer

/** Writes the fields that any of `members` declares. Other keys must be let through by one, and be closed off by none. */
export function objectWriter(members: readonly Member[], compile: CompileWriter): Writer {
  const objects = members.map(({ schema, rules, base }) => ({
    base,
    fields: fieldsOf(schema),
    patterns: patternsOf(rules, lenientRegExp),
    additional: rules.additionalProperties
  }))
  const otherSchema = ({ patterns, additional }: (typeof objects)[number], key: string): unknown =>
    patterns.find(([pattern]) => pattern.test(key))?.[1] ?? additional

  const declared = objects.flatMap(({ fields }) => fields)
  const slots = [...new Map(declared.map((field) => [field.key, field])).values()].map(({ name, key }) => {
    const own = declared.filter((field) => field.key === key && field.name === name)
    const schemas = objects.map((object) => ({
      schema: object.fields.find((field) => own.includes(field))?.schema ?? otherSchema(object, key),
      base: object.base
    }))
    const write = compile(schemas.filter(({ schema }) => schema))
    const isLeftOut = own.some(({ schema }) => schema === false)
    return {
      name,
      isInherited: name in Object.prototype,
      label: `${JSON.stringify(key)}:`,
      write,
      isLeftOut,
      required: own.some(isRequired),
      staysAbsent: own.every((field) => field.staysAbsent)
    }
  })
  const taken = new Set(declared.flatMap(({ name, key }) => [name, key]))
  const isOpen = objects.some(({ patterns, additional }) => patterns.length > 0 || additional)
  const closed = objects.filter(({ additional }) => additional === false)
  // Compiled now, so that a mistake in one stops the start.
  for (const { patterns, additional, base } of objects) {
    for (const schema of [additional, ...patterns.map(([, one]) => one)]) if (schema) compile([{ schema, base }])
  }

  return (value, fit, memo) => {
    const object = value as Dictionary
    const isUnknown = (key: string): boolean =>
      object[key] !== undefined &&
      closed.some((one) => !one.fields.some(({ name }) => name === key) && !otherSchema(one, key))
    if (fit === 'exact' && closed.length > 0 && Object.keys(object).some(isUnknown))
      return refuse('additionalProperties', 'must not have other keys')
    let json = ''
    for (const { name, isInherited, label, write, isLeftOut, required, staysAbsent } of slots) {
      const field = memo || isInherited ? fieldOf(object, name, memo) : object[name]
      const text = isLeftOut || (field === undefined && staysAbsent) ? undefined : write(field, fit, memo)
      if (typeof text === 'string') json += json === '' ? label + text : `,${label}${text}`
      else if (text) return text.under(name)
      else if (required) return refuse('required', `must have required property '${name}'`)
    }
    for (const key of isOpen ? Object.keys(object) : []) {
      const schemas = objects
        .map((one) => ({ schema: otherSchema(one, key), base: one.base }))
        .filter(({ schema }) => schema !== undefined)
      if (taken.has(key) || schemas.length === 0 || schemas.some(({ schema }) => schema === false)) continue
      const field = fieldOf(object, key, memo)
      const text = field === undefined || typeof field === 'function' ? undefined : compile(schemas)(field, fit, memo)
      if (text instanceof Refusal) return text.under(key)
      if (text) json += `${json === '' ? '' : ','}${JSON.stringify(key)}:${text}`
    }
    return `{${json}}`
  }
}

export function listWriter(members: readonly Member[], compile: CompileWriter): Writer {
  const lists = members.filter(({ rules }) => rules.items !== undefined)
  const length = Math.max(0, ...lists.map(({ rules }) => (Array.isArray(rules.items) ? rules.items.length : 0)))
  const writers = Array.from({ length: length + 1 }, (_, index): Writer => {
    const schemas = lists.map(({ rules: { items, additionalItems = false }, base }) => ({
      schema: Array.isArray(items) ? (items[index] ?? additionalItems) : items,
      base
    }))
    return schemas.some(({ schema }) => schema === false)
      ? () => refuse('additionalItems', 'is one item too many')
      : compile(schemas)
  })
  return (value, fit, memo) => {
    const items = value as unknown[]
    let json = ''
    for (let index = 0; index < items.length; index++) {
      const text = (writers[Math.min(index, length)] as Writer)(items[index] ?? null, fit, memo) ?? 'null'
      if (typeof text !== 'string') return text.under(index)
      json += index === 0 ? text : `,${text}`
    }
    return `[${json}]`
  }
}

/** Writes the first member that fits: exactly, or else by type. `combine` writes it with the schemas beside the choice. */
export function choiceWriter(
  schemas: Located[],
  compile: CompileWriter,
  combine?: (member: Located) => Writer
): Writer {
  const members = schemas.map((located) => ({ located, write: compile([located]), spec: specOf(located.schema) }))
  // Text would take a Date as well, and a later s.date would never get one.
  const isText = ({ spec }: (typeof members)[number]): number =>
    Number(spec?.rules === undefined && spec?.json.type === 'string')
  const forDates = members.toSorted((a, b) => isText(a) - isText(b))
  const hasShapes = members.some(({ spec }) => !spec?.checks)
  const choose: Writer = (value, fit, memo) => {
    for (const wanted of fit === 'exact' ? [fit] : (['exact', 'type'] as const)) {
      for (const { located, write, spec } of value instanceof Date ? forDates : members) {
        // A response runs no check, so a member that only checks would let out any object that the others refuse.
        const text = spec?.checks && hasShapes && hasFields(value) ? undefined : write(value, wanted, memo)
        if (typeof text === 'string') return combine ? combine(located)(value, fit, memo) : text
      }
    }
    return refuse('anyOf', 'must fit one of the choices')
  }
  const keys = { loose: {}, type: {}, exact: {} }
  return (value, fit, memo) => remember(memo, value, keys[fit], () => choose(value, fit, memo))
}
