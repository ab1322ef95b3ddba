import { randomBytes, randomInt } from 'node:crypto'
import { Secret, TOTP } from 'otpauth'
import { digest } from '../../stores/entries.js'
import type { Factor } from './encryption.js'

// What every authenticator app can do. Many ignore other values in the URI without a word.
const PARAMETERS = { algorithm: 'SHA1', digits: 6, period: 30 }
const DRIFT_STEPS = 1
/** How long a code can be accepted, with as much again for clocks that differ between machines. */
export const CODE_LIFE_MS = 2 * (2 * DRIFT_STEPS + 1) * PARAMETERS.period * 1000

// Crockford's base32, which leaves out the letters that are misread.
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz'
const RECOVERY_CODES = 10
// 120 bits: too many to search, so a plain digest is enough.
const RECOVERY_GROUPS = 6
const GROUP_LENGTH = 4
const LONGEST_INPUT = 128

export function newFactor(): Factor {
  return { id: randomBytes(9).toString('base64url'), secret: new Secret({ size: 20 }).base32, recovery: [] }
}

/** The `otpauth://` URI that a QR code holds. */
export function uriOf({ secret }: Factor, issuer: string, account: string): string {
  return new TOTP({ ...PARAMETERS, issuer, label: account.replaceAll(':', ' '), secret }).toString()
}

/** The time step that a code belongs to, or null if it is not one of now. */
export function findStep({ secret }: Factor, code: string): number | null {
  if (!/^\d{6}$/.test(code)) return null
  const [totp, timestamp] = [new TOTP({ ...PARAMETERS, secret }), Date.now()]
  const drift = totp.validate({ token: code, timestamp, window: DRIFT_STEPS })
  return drift === null ? null : totp.counter({ timestamp }) + drift
}

export function newRecoveryCodes(): string[] {
  const group = (): string => Array.from({ length: GROUP_LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join('')
  return Array.from({ length: RECOVERY_CODES }, () => Array.from({ length: RECOVERY_GROUPS }, group).join('-'))
}

/** Whether the factor has got a new set of recovery codes in between, and has not merely had some used. */
export function hasNewCodes(before: Factor, { recovery }: Factor): boolean {
  return recovery.length > 0 && !recovery.some((digested) => before.recovery.includes(digested))
}

export function recoveryDigest(code: string): string {
  return digest(tidyCode(code)).slice(0, 22)
}

/** A form's empty field counts as no code. */
export function isMissing(code: unknown): boolean {
  return code === undefined || code === null || (typeof code === 'string' && code.trim() === '')
}

/** One spelling of a code, however it was typed, pasted or sent. Empty for what cannot be one. */
export function tidyCode(code: unknown): string {
  if (Number.isSafeInteger(code) && (code as number) >= 0) return String(code).padStart(PARAMETERS.digits, '0')
  if (typeof code !== 'string' || code.length > LONGEST_INPUT) return ''
  return code
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s\p{Pd}\p{Cf}]/gu, '')
    .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, (digit) => String(digit.charCodeAt(0) % 16))
    .replace(/o/g, '0')
    .replace(/[il]/g, '1')
}
