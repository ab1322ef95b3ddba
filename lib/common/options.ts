import { configError } from './errors.js'
import { refusePromise } from './promises.js'

export type Fields = Readonly<Record<string, unknown>>

/** Keys that Fastify reads from any plugin's options. */
export const REGISTER_OPTIONS = ['prefix', 'logLevel', 'logSerializers'] as const

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || prototype === Object.prototype
}

/** Plain, or of a parser's own empty class, or from another realm. It has nothing but its own properties. */
export function isBareObject(value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || prototype === Object.prototype || Object.getPrototypeOf(prototype) === null
}

export function definedOnly<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T
}

/** An object of options. A misspelt key must not quietly leave a default in force. */
export function readFields(
  value: unknown,
  name: string,
  known: readonly string[],
  describeUnknown = (key: string): string => `${name} has an unknown key "${key}". Known keys: ${known.join(', ')}`
): Fields {
  if (value === undefined) return {}
  if (!isRecord(value)) throw configError(`${name} must be an object`)
  for (const key of Object.keys(value)) if (!known.includes(key)) throw configError(describeUnknown(key))
  return value
}

export function readBoolean(value: unknown, name: string, fallback: boolean): boolean {
  if (value === undefined) return fallback
  if (typeof value !== 'boolean') throw configError(`${name} must be true or false`)
  return value
}

export function readText(value: unknown, name: string, fallback?: string): string {
  if (value === undefined && fallback !== undefined) return fallback
  if (typeof value !== 'string' || value.trim() === '') throw configError(`${name} must be a string that is not empty`)
  return value
}

export function readInteger(value: unknown, name: string, least: number, fallback: number): number {
  if (value === undefined) return fallback
  if (typeof value !== 'number' || !Number.isSafeInteger(value) || value < least) {
    throw configError(`${name} must be a whole number, ${least} or more`)
  }
  return value
}

export function readChoice<T extends string>(value: unknown, name: string, choices: readonly T[], fallback?: T): T {
  if (value === undefined && fallback !== undefined) return fallback
  const choice = choices.find((candidate) => candidate === value)
  if (choice === undefined) throw configError(`${name} must be one of ${choices.join(', ')}`)
  return choice
}

export function readFunction<T extends (...args: never[]) => unknown>(
  value: T | undefined,
  name: string
): T | undefined {
  if (value !== undefined && typeof value !== 'function') throw configError(`${name} must be a function`)
  return value
}

export function readList<T>(value: unknown, name: string, readItem: (item: unknown, name: string) => T): T[] {
  if (!Array.isArray(value)) throw configError(`${name} must be a list`)
  return Array.from(value, (item, index) => readItem(item, `${name}[${index}]`))
}

/** One item, or a list that has at least one. */
export function readOneOrMore<T>(value: unknown, name: string, readItem: (item: unknown, name: string) => T): T[] {
  if (!Array.isArray(value)) return [readItem(value, name)]
  if (value.length === 0) throw configError(`${name} must not be empty`)
  return readList(value, name, readItem)
}

export function readUrl(value: unknown, name: string): URL {
  const text = readText(value instanceof URL ? value.href : value, name)
  // Without the slashes, `localhost:3000` would parse as the scheme `localhost`.
  if (!URL.canParse(text) || !text.includes('://')) throw configError(`${name} must be an absolute URL`)
  return new URL(text)
}

/** An option that is a value, or a function that is asked on each use. */
export function readCurrent<T>(value: unknown, name: string, read: (value: unknown, name: string) => T): () => T {
  if (typeof value === 'function') return () => read(refusePromise(value(), name), `The result of ${name}()`)
  const fixed = read(value, name)
  return () => fixed
}
