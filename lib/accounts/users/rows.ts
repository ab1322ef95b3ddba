// Reads a user's fields in the forms that database drivers give them.
import type { User } from '../../../types/user.js'
import { configError, GatehouseError } from '../../common/errors.js'
import { isRecord, readList, readText } from '../../common/options.js'
import { readIdentifier } from '../../tokens/index.js'
import { hashText } from '../passwords/stored-hash.js'

// SQLite and MySQL have no booleans, a BIT column comes as one byte, and PostgreSQL's text form is `t`.
const YES = ['true', 't', '1', '\x01', 'yes', 'y', 'on']

/** An id as text, or null if it has none that is surely its own. */
export function readId(id: unknown): string | null {
  if (!isRecord(id) || id instanceof Uint8Array) return readIdentifier(id)
  // An object without a text of its own would give every user the subject "[object Object]".
  if (typeof id.toString !== 'function' || id instanceof Date) return null
  const text =
    typeof id.toHexString === 'function' && id.toString === Object.prototype.toString ? id.toHexString() : id.toString()
  return typeof text === 'string' && !text.startsWith('[object ') ? readIdentifier(text) : null
}

export function subjectOf(user: User): string {
  const subject = readId(user?.id)
  if (subject === null) throw configError('The user must have an id')
  return subject
}

/** Null for a user without a password, and undefined if the row leaves the field out. */
export function passwordHashOf({ passwordHash }: User): string | null | undefined {
  return passwordHash === undefined ? undefined : hashText(passwordHash)
}

/** Only if the row says so: one that leaves the field out, or holds something unreadable, may have a password. */
export function hasNoPassword(user: User): boolean {
  return user.passwordHash === null || passwordHashOf(user) === ''
}

export function rolesOf(user: User): string[] {
  return readGrantNames(user.roles, "The user's roles", /,/)
}

export function scopesOf(user: User): string[] {
  return readGrantNames(user.scopes, "The user's scopes", /[\s,]/)
}

function readGrantNames(stored: unknown, name: string, separator: RegExp): string[] {
  const value = fromBytes(typeof stored === 'function' ? stored() : stored) ?? []
  const list = typeof value === 'string' ? parseNames(value.trim(), name, separator) : value
  // An aggregate over an outer join gives [null] for a user who has none.
  const names = Array.isArray(list) || list instanceof Set ? [...list].filter((item) => item !== null) : list
  return readList(names, name, (item, place) => readText(fromBytes(item), place))
}

/** A JSON list, a PostgreSQL array that the driver left as text, or names with a separator between them. */
function parseNames(text: string, name: string, separator: RegExp): unknown {
  if (text.startsWith('[')) {
    try {
      return JSON.parse(text)
    } catch (cause) {
      throw configError(`${name} begin like a JSON list, but are not one`, cause)
    }
  }
  if (!text.startsWith('{')) return text.split(separator).flatMap((item) => item.trim() || [])
  const items = [...text.slice(1).matchAll(/(?:"((?:[^"\\]|\\.)*)"|([^{}",\\]+))(?:,|}$)/gy)]
  if (text !== '{}' && !items.at(-1)?.[0].endsWith('}')) throw configError(`${name} must be a list`)
  return items.flatMap(([, quoted, bare]) => quoted?.replace(/\\(.)/g, '$1') ?? (bare === 'NULL' ? [] : bare))
}

export function fromBytes(value: unknown): unknown {
  return value instanceof Uint8Array ? Buffer.from(value).toString() : value
}

/** An app that keeps no such flag has it on for everyone. A value that is not known to mean yes means no. */
function isOn(flag: unknown): boolean {
  if (flag === undefined || flag === null) return true
  const value = fromBytes(flag)
  return typeof value !== 'object' && YES.includes(String(value).trim().toLowerCase())
}

export function isActive(user: User): boolean {
  return isOn(user.active)
}

export function isConfirmed(user: User): boolean {
  const confirmed: unknown = user.confirmed
  return confirmed instanceof Date ? confirmed.getTime() > 0 : isOn(confirmed) || isMoment(confirmed)
}

/** SQLite keeps a moment as text or as a number, and a date library's object gives text from `toJSON`. */
function isMoment(stored: unknown): boolean {
  const given = fromBytes(stored)
  const value: unknown = isRecord(given) && typeof given.toJSON === 'function' ? given.toJSON() : given
  if (typeof value === 'object') return false
  const text = String(value)
  // Not a status such as 2, nor MySQL's 0000-00-00 or the first day of 1970, which stand for "never".
  return /^[1-9]\d{9,}(\.\d+)?$/.test(text) || (/^\d{4}-\d\d-\d\d([T ]\d|$)/.test(text) && text >= '1971')
}

export function assertActive(user: User): User {
  if (!isActive(user)) throw new GatehouseError('GATEHOUSE_USER_INVALID', 'The account is not active')
  return user
}

export function assertMayLogIn(user: User): User {
  if (isConfirmed(assertActive(user))) return user
  throw new GatehouseError('GATEHOUSE_USER_INVALID', "The account's address is not confirmed yet")
}
