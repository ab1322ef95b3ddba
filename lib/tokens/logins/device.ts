import { isUtf8 } from 'node:buffer'
import { configError } from '../../common/errors.js'

const MOST_CHARACTERS = 200

/** The `device` option as one short line. It is often a header's text, so only its type is ever refused. */
export function readDevice(value: unknown): string | null {
  if (value === undefined || value === null) return null
  if (typeof value !== 'string') throw configError('device must be a string')
  const start = [...decodeHeader(value).slice(0, 2 * MOST_CHARACTERS)].slice(0, MOST_CHARACTERS).join('')
  return start.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, ' ').trim() || null
}

/** Node reads a header as Latin-1, whatever was sent. Text that really is Latin-1 is hardly ever valid as UTF-8. */
function decodeHeader(text: string): string {
  const bytes = Buffer.from(text, 'latin1')
  return bytes.toString('latin1') === text && isUtf8(bytes) ? bytes.toString() : text
}
