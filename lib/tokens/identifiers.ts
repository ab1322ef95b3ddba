import { isRecord } from '../common/options.js'
import type { Pointer } from '../common/pointer.js'
import { hexIdOf } from '../common/spellings.js'

const SUB: Pointer = ['sub']
const ID: Pointer = ['id']

/** Where a token names its subject, unless `subjectClaim` says otherwise. */
export function findSubjectClaim(claims: Readonly<Record<string, unknown>>): Pointer {
  // flask-praetorian calls its subject `id`. In anyone else's token that name could mean anything.
  return (claims.sub === undefined || claims.sub === null) && claims.rf_exp !== undefined ? ID : SUB
}

/**
 * An id as text, from the forms that database drivers give. A number past 2^53 has been rounded, and might name
 * someone else.
 */
export function readIdentifier(value: unknown): string | null {
  if (typeof value === 'string') return value === '' ? null : value
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return String(value)
  if (value instanceof Uint8Array) return readIdentifier(Buffer.from(value).toString('hex'))
  if (!isRecord(value) || ArrayBuffer.isView(value)) return null
  // MongoDB's ObjectId and UUID.
  const hex: unknown = typeof value.toHexString === 'function' ? value.toHexString() : undefined
  if (typeof hex === 'string') return readIdentifier(hex)
  // A Long, a Decimal or a driver's own UUID. The text of any other object, such as a whole row, is no id.
  const text: unknown = typeof value.toString === 'function' ? value.toString() : undefined
  return typeof text === 'string' && (/^-?\d+$/.test(text) || hexIdOf(text) !== undefined) ? text : null
}

export function isAbsent(value: unknown): boolean {
  return value === undefined || value === null || value === ''
}

export function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
}
