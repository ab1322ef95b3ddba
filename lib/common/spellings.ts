// One id has many spellings that a database takes for the same. None is a match, but neither is it a mismatch.

const OBJECT_ID_LENGTH = 24
const LONGEST_ID = 64

/** The digits of a UUID or an ObjectId, however it is spelled. */
export function hexIdOf(text: string): string | undefined {
  if (text.length < OBJECT_ID_LENGTH || text.length > LONGEST_ID) return undefined
  const digits = text.toLowerCase().replace(/^urn:uuid:|[-{}]/g, '')
  return /^[\da-f]{24}([\da-f]{8})?$/.test(digits) ? digits : undefined
}

/** A UUID's digits with their dashes. */
export function withDashes(digits: string): string {
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12})$/, '$1-$2-$3-$4-$5')
}

/** The same text for a UUID in any case, for `7` and a DECIMAL's `7.00`, and for a CHAR column with its padding. */
export function plainSpelling(text: string): string {
  const trimmed = text.trimEnd()
  return hexIdOf(trimmed) ?? (trimmed.includes('.') ? trimmed.replace(/^(-?\d+)\.0+$/, '$1') : trimmed)
}
