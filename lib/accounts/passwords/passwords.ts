import { timingSafeEqual } from 'node:crypto'
import { GatehouseError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { type AnyRequest, readRequest } from '../../common/request.js'
import { DECOY, hashArgon2id, readArgon2, readDjangoArgon2 } from './argon2.js'
import { readBcrypt, readBcryptSha256, readDjangoBcrypt } from './bcrypt.js'
import { readFlaskSecurity } from './flask-security.js'
import { readDjangoPbkdf2, readPasslibPbkdf2, readWerkzeugPbkdf2 } from './pbkdf2.js'
import { admitIfRequested, type Caller, DEFAULT_MAX_PENDING, takeTurn } from './queue.js'
import { readDjangoScrypt, readPasslibScrypt, readWerkzeugScrypt } from './scrypt.js'
import { readShaCrypt } from './sha-crypt.js'
import { encodePassword, isTooLong, MAX_PASSWORD_BYTES, spellingsOf } from './spellings.js'
import { hashText, type StoredHash } from './stored-hash.js'

// Room for passlib's longest salt, 1,024 bytes.
const MAX_HASH_LENGTH = 2048

// LDAP and Spring Security put these before a whole hash. Not any label: `{noop}` stands before a plain password.
const LABEL = /^\{(?:crypt|bcrypt|argon2)\}(?=\$)/i

const READERS = [
  readArgon2,
  readBcrypt,
  readBcryptSha256,
  readPasslibPbkdf2,
  readPasslibScrypt,
  readWerkzeugPbkdf2,
  readWerkzeugScrypt,
  readShaCrypt,
  readDjangoArgon2,
  readDjangoBcrypt,
  readDjangoPbkdf2,
  readDjangoScrypt
]

/** The options of `hashPassword` and `verifyPassword`. */
export interface HashOptions {
  /** The request that waits for the result. With it the call rejects with a 503 in a rush, or once the client has gone. */
  request?: AnyRequest | undefined
}

/** As `hashPassword(password)`, within a request. */
export function hashPassword(password: string, options: HashOptions): Promise<string>
/**
 * Hashes a password with Argon2id and a random salt.
 * Rejects with `GATEHOUSE_PASSWORD_WEAK` if it is empty, not a string, or over 1,024 bytes.
 *
 * @example Store a new user's password
 * ```ts
 * await db.insertUser({ username, passwordHash: await hashPassword(password) })
 * ```
 */
export function hashPassword(password: string): Promise<string>
export async function hashPassword(password: string, options?: HashOptions): Promise<string> {
  const caller = readCaller(options, 'hashPassword()')
  return admitIfRequested(caller, () => computeHash(password, caller.request))
}

/**
 * Says whether a password opens a hash made by {@link hashPassword}, or by another Argon2, bcrypt, scrypt, PBKDF2 or
 * SHA-crypt tool.
 * A missing or damaged hash gives false, in the time that a wrong password takes.
 *
 * @example Check a password, and replace an outdated hash
 * ```ts
 * const correct = await verifyPassword(typed, user.passwordHash)
 * if (correct && needsRehash(user.passwordHash)) user.passwordHash = await hashPassword(typed)
 * ```
 */
export async function verifyPassword(
  password: string,
  hash: string | null | undefined,
  options?: HashOptions
): Promise<boolean> {
  const caller = readCaller(options, 'verifyPassword()')
  return admitIfRequested(caller, () => opensHash(password, hash, caller.request))
}

/** `hashPassword` for an operation that has been admitted. */
export async function computeHash(password: string, request: AnyRequest | undefined): Promise<string> {
  assertPasswordLength(password, 1)
  return takeTurn(request, () => hashArgon2id(encodePassword(password.normalize('NFC'))))
}

/** `verifyPassword` for an operation that has been admitted. */
export async function opensHash(password: unknown, hash: unknown, request: AnyRequest | undefined): Promise<boolean> {
  if (typeof password !== 'string' || password === '' || isTooLong(password)) return false
  // The time taken must not single out an account that has no usable hash.
  const stored = readHash(hash) ?? DECOY
  return takeTurn(request, async () => {
    let matched = false
    // Every spelling is tried whatever the scheme and the outcome, for the same reason.
    for (const spelling of spellingsOf(password)) {
      const equal = timingSafeEqual(await stored.derive(spelling), stored.digest)
      if (equal && !stored.confuses?.(spelling)) matched = true
    }
    return matched
  })
}

/** True for anything but an Argon2id hash, version 19, of at least 19 MiB and two passes. */
export function needsRehash(hash: string | null | undefined): boolean {
  return readHash(hash)?.strength !== 'current'
}

/** True for a readable hash of a scheme other than Argon2id. */
export function isLegacyHash(hash: unknown): boolean {
  return readHash(hash)?.strength === 'legacy'
}

/** True for a well-formed hash of a known scheme, with a cost within the caps. */
export function isReadableHash(hash: unknown): boolean {
  return readHash(hash) !== null
}

/** Throws `GATEHOUSE_PASSWORD_WEAK`, naming the bound. Characters are the code points of the composed form. */
export function assertPasswordLength(password: unknown, minCharacters: number): void {
  if (typeof password !== 'string') throw weakPassword('must be a string')
  if (isTooLong(password)) throw weakPassword(`must be at most ${MAX_PASSWORD_BYTES} bytes long`)
  if (password === '' && minCharacters <= 1) throw weakPassword('must not be empty')
  if ([...password.normalize('NFC')].length < minCharacters) {
    throw weakPassword(`must be at least ${minCharacters} characters long`)
  }
}

export function weakPassword(requirement: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_PASSWORD_WEAK', `The password ${requirement}`)
}

// `passwords.map(hashPassword)` passes an index for the options.
function readCaller(options: unknown, name: string): Caller {
  const given = isRecord(options) ? options.request : undefined
  const request = given === undefined ? undefined : readRequest(given, `The request option of ${name}`)
  return { request, maxPendingPasswords: DEFAULT_MAX_PENDING }
}

function readHash(hash: unknown): StoredHash | null {
  const text = typeof hash === 'string' ? hashText(hash) : null
  if (text === null || text.length > MAX_HASH_LENGTH) return null
  return readScheme(text.replace(LABEL, '')) ?? readFlaskSecurity(text, readScheme)
}

function readScheme(text: string): StoredHash | null {
  for (const read of READERS) {
    const stored = read(text)
    if (stored) return stored
  }
  return null
}
