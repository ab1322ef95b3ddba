import { hkdfSync } from 'node:crypto'
import { configError } from '../../common/errors.js'
import { readFields, readOneOrMore, readText } from '../../common/options.js'

type Key = string | Uint8Array

/** The `totp` option. */
export interface TotpOptions {
  /** The app's name, as authenticator apps show it. */
  issuer: string
  /** Encrypts the users' secrets: 32 random bytes or more. Of a list, the first encrypts and all decrypt. */
  key: Key | readonly (Key | undefined)[] | undefined
}

export interface TotpSettings {
  readonly issuer: string
  /** AES-256 keys, the current one first. */
  readonly keys: readonly Buffer[]
}

const KEY_BYTES = 32

export function readTotpSettings(given: unknown): TotpSettings {
  const options = readFields(given, 'totp', ['issuer', 'key'])
  const issuer = readText(options.issuer, 'totp.issuer')
  // Authenticator apps split their label into issuer and account at the first one.
  if (issuer.includes(':')) throw configError('totp.issuer must not hold a colon')
  return { issuer, keys: readOneOrMore(options.key, 'totp.key', readKey) }
}

function readKey(key: unknown, name: string): Buffer {
  if (!(typeof key === 'string' || key instanceof Uint8Array) || Buffer.byteLength(key) < KEY_BYTES) {
    throw configError(`${name} must be a string or a Buffer of ${KEY_BYTES} bytes or more`)
  }
  return Buffer.from(hkdfSync('sha256', key, '', 'fastify-gatehouse totp 1', KEY_BYTES))
}
