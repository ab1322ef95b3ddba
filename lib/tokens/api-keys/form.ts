// A key is `<prefix>_`, 43 random letters and digits, and the CRC-32 of all that as 8 hexadecimal digits.
import { randomInt } from 'node:crypto'
import { crc32 } from 'node:zlib'

const ALPHABET = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
// 62^43 is just over 2^256.
const RANDOM_LENGTH = 43
const CHECKSUM_LENGTH = 8
const SHOWN_LENGTH = 6

/** `lead` is the prefix with its underscore. `start` is as much of the key as a list shows. */
export function makeKey(lead: string): { key: string; start: string } {
  const text = lead + Array.from({ length: RANDOM_LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join('')
  return { key: text + checksumOf(text), start: text.slice(0, lead.length + SHOWN_LENGTH) }
}

/** Whether `makeKey` could have made this text, which begins with `lead`. */
export function isWellFormed(lead: string, raw: string): boolean {
  if (raw.length !== lead.length + RANDOM_LENGTH + CHECKSUM_LENGTH) return false
  return raw.endsWith(checksumOf(raw.slice(0, -CHECKSUM_LENGTH)))
}

function checksumOf(text: string): string {
  return crc32(text).toString(16).padStart(CHECKSUM_LENGTH, '0')
}
