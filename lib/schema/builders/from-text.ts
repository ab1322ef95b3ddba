import type { Source } from '../spec.js'
import { type Dictionary, get } from '../values.js'

/** A key as `qs`, jQuery and PHP write it for a list. */
export const LIST_KEY = /\[(\d*)\]$/
const DECIMAL = /^-?(?:\d+(?:\.\d+)?|\.\d+)$/
// As programs write small and large numbers. A bare `1e3` is more likely an id. A URL decodes a plus sign as a space.
const EXPONENT = /^-?\d+(?:(?:\.\d+)?e[-+ ]|\.\d+e)\d+$/i
const BOOLEAN = /^\s*(?:(true|1|on)|false|0|off)\s*$/i
const LIST_ITEM = /(?:"[^"]*"|[^,])+/g

// Each gives back as it is a value that it cannot read.

export function trimmed(value: unknown): unknown {
  return typeof value === 'string' ? value.trim() : value
}

export function integerFromText(value: unknown): unknown {
  return typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value
}

export function numberFromText(value: unknown): unknown {
  if (typeof value !== 'string' || !EXPONENT.test(value.trim())) return integerFromText(value)
  const number = Number(value.trim().replace(' ', '+'))
  const underflows = number === 0 && /^[^e]*[1-9]/i.test(value)
  return underflows ? value : number
}

export function booleanFromText(value: unknown): unknown {
  if (Array.isArray(value) && value.length === 2) {
    // A ticked checkbox is sent beside the hidden field that stands for an unticked one.
    const pair = value.map((one) => one !== '' && booleanFromText(one))
    return (pair.includes(true) && pair.includes(false)) || value
  }
  const match = typeof value === 'string' && BOOLEAN.exec(value)
  return match ? match[1] !== undefined : value
}

/** Reads text as the first of the JSON types that it spells. */
export function scalarFromText(value: unknown, types: readonly unknown[]): unknown {
  if (types.includes('string')) return value
  const number = types.includes('number')
    ? numberFromText(value)
    : types.includes('integer')
      ? integerFromText(value)
      : value
  return number === value && types.includes('boolean') ? booleanFromText(value) : number
}

/** Takes `ids[]=1&ids[]=2` or `ids[0]=1&ids[1]=2` out of `value`, unless such a key is `declared` as a field. */
export function takeList(
  value: Dictionary,
  key: string,
  declared: ReadonlyMap<string, unknown>
): unknown[] | undefined {
  const isItem = (name: string): boolean => name.startsWith(`${key}[`) && name.replace(LIST_KEY, '') === key
  const names = Object.keys(value).filter((name) => isItem(name) && !declared.has(name))
  if (names.length === 0) return undefined
  const indexOf = (name: string): number => Number(name.slice(key.length + 1, -1))
  const items = [key, ...names.sort((a, b) => indexOf(a) - indexOf(b))].flatMap((name) => get(value, name) ?? [])
  for (const name of names) delete value[name]
  return items
}

/** One value is a list of one. A header has its items between commas (RFC 9110 section 5.6.1). */
export function listFromText(value: unknown, source: Source): unknown {
  if (value === null || Array.isArray(value)) return value
  if (source !== 'headers' || typeof value !== 'string') return [value]
  return (value.match(LIST_ITEM) ?? []).map((item) => item.trim()).filter(Boolean)
}
