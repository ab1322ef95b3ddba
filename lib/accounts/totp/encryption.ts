// The text in a user's `totp` field: gatehouse-totp.1.<id>.<nonce, ciphertext and tag>
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import type { User } from '../../../types/user.js'
import { configError } from '../../common/errors.js'
import { fromBytes, subjectOf } from '../users/rows.js'
import type { TotpSettings } from './settings.js'

/** One enrolment of an authenticator app. */
export interface Factor {
  /** Random, and no secret. It stays when a recovery code is used or the key changes. */
  readonly id: string
  /** In base32. */
  readonly secret: string
  /** The digests of the recovery codes that are left. */
  readonly recovery: readonly string[]
}

const MARK = 'gatehouse-totp.'
const PREFIX = `${MARK}1.`
const CIPHER = 'aes-256-gcm'
const NONCE_BYTES = 12
const TAG_BYTES = 16

/** Null if the field is empty. Anything else counts as a factor, whether or not it can be read. */
export function encryptedFactorOf(user: User): string | null {
  const stored = fromBytes(user.totp) ?? ''
  // A column of fixed width pads its text.
  return String(stored).replaceAll('\0', '').trim() || null
}

/** The id of the user's factor, which needs no key to read. Null for a field that the plugin did not write. */
export function factorIdOf(user: User): string | null {
  const encrypted = encryptedFactorOf(user)
  return encrypted?.startsWith(MARK) ? (encrypted.split('.')[2] ?? '') : null
}

/** The id of the factor that a login must pass. With the option on, a text that cannot be read is one too. */
export function demandedFactorOf(settings: TotpSettings | null, user: User): string | null {
  return factorIdOf(user) ?? (settings !== null && encryptedFactorOf(user) !== null ? '' : null)
}

export function encryptFactor({ keys: [key] }: TotpSettings, user: User, { id, secret, recovery }: Factor): string {
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = createCipheriv(CIPHER, key as Buffer, nonce).setAAD(binding(id, user))
  const ciphertext = [cipher.update(JSON.stringify({ secret, recovery })), cipher.final()]
  return `${PREFIX}${id}.${Buffer.concat([nonce, ...ciphertext, cipher.getAuthTag()]).toString('base64url')}`
}

/** Throws a 500 for a text that does not open: that must never count as "no factor". */
export function decryptFactor(
  { keys }: TotpSettings,
  user: User,
  encrypted: string
): Factor & { readonly hasOldKey: boolean } {
  const [id = '', body = ''] = encrypted.startsWith(PREFIX) ? encrypted.slice(PREFIX.length).split('.') : []
  const bytes = Buffer.from(body, 'base64url')
  for (const [index, key] of keys.entries()) {
    try {
      const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES })
      decipher.setAAD(binding(id, user)).setAuthTag(bytes.subarray(-TAG_BYTES))
      const json = Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()])
      return { ...JSON.parse(json.toString()), id, hasOldKey: index > 0 }
    } catch {
      // It may be under the next key.
    }
  }
  throw configError(
    "The user's totp field does not open with totp.key: it is damaged, another user's, or under a lost key"
  )
}

/** The user's factor, decrypted. Null if the field is empty. */
export function factorOf(settings: TotpSettings, user: User): ReturnType<typeof decryptFactor> | null {
  const encrypted = encryptedFactorOf(user)
  return encrypted === null ? null : decryptFactor(settings, user, encrypted)
}

/** Whoever can write rows must not be able to copy their own factor into someone else's. */
function binding(id: string, user: User): Buffer {
  return Buffer.from(`${PREFIX}${id}.${subjectOf(user)}`)
}
