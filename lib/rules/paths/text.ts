import { isExactNumber } from '../../common/numbers.js'
import { plainSpelling } from '../../common/spellings.js'
import { readIdentifier } from '../../tokens/index.js'
import { UNREAD } from '../facts.js'

const LIKE_A_ROW_NUMBER = /^[1-9]\d{0,14}$/

/** The text that a value compares by, as an id has it in a token; null where there is no value. */
export function toText(value: unknown): string | null | typeof UNREAD {
  if (typeof value === 'string') return value
  if (value === undefined || value === null) return null
  // Past 2^53 a number has been rounded, so two different ids could look the same.
  if (typeof value === 'number') return isExactNumber(value) ? String(value) : UNREAD
  if (typeof value === 'boolean') return String(value)
  const id = readIdentifier(value)
  // A driver may give the text "12" as bytes, and those must not match user 3132.
  return id === null || (value instanceof Uint8Array && LIKE_A_ROW_NUMBER.test(id)) ? UNREAD : id
}

/** The texts of those values that have one. */
export function textsOf(values: readonly unknown[]): string[] {
  return values.map(toText).filter((text) => typeof text === 'string')
}

/** Whether two values whose texts differ may be one id all the same. `noneOf` must not take them for two. */
export function mayBeOneId(first: unknown, second: unknown): boolean {
  const [firstText, secondText] = [toText(first) as string, toText(second) as string]
  // Bytes may hold text, or a UUID in a database's own order. Only their own form is surely another id.
  if (first instanceof Uint8Array !== second instanceof Uint8Array) {
    return firstText.length !== secondText.length || /[^\da-f]/.test(firstText + secondText)
  }
  return plainSpelling(firstText) === plainSpelling(secondText)
}
