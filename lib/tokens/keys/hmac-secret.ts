import { ECDH, KeyObject } from 'node:crypto'
import { types } from 'node:util'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { tryParse } from '../../common/try-parse.js'
import { peek } from './jwt-adapter.js'
import { decodings, isBytes, parseKey } from './key-forms.js'

const SHORTEST_SECRET = 32
const MAKE_SECRET = `node -p "crypto.randomBytes(32).toString('base64url')"`
const ASYMMETRIC_KEY_TEXT = /-----BEGIN [A-Z0-9 ]+-----|"kty"\s*:\s*"(RSA|EC|OKP)"|^\s*ssh-(rsa|ed25519) /
// Public keys in the notations that Node does not parse, or too damaged for it: PEM, a JWK, SSH and .NET's XML.
const PUBLIC_KEY_TEXT =
  /BEGIN[\w +]*(PUBLIC[ +]KEY|CERTIFICATE)|\bkty\W+(RSA|EC|OKP)\b|ssh-(rsa|dss|ed25519)|ecdsa-sha2-nistp|<RSAKeyValue>/
const CURVE_BY_POINT_SIZE: Readonly<Record<number, string>> = { 65: 'prime256v1', 97: 'secp384r1', 133: 'secp521r1' }

/** The bytes of an HMAC secret. RFC 8725 section 2.1: with anything public as the secret, anyone could sign. */
export function readHmacSecret(value: unknown, name: string, algorithm: string, allowWeak: boolean): Buffer {
  if (!isBytes(value) && !isRecord(value)) throw configError(`${name} must be a string or a Buffer`)
  const secret = toBytes(value)
  if (secret === undefined || ASYMMETRIC_KEY_TEXT.test(secret.toString()) || holdsPublicKey(secret)) {
    throw configError(
      `${name} is a PEM or another asymmetric key, but algorithm is ${algorithm}. ` +
        `Give it as { private, public } and set algorithm, for example to 'RS256'`
    )
  }
  if (isPublishedApiKey(secret.toString().trim())) {
    throw configError(`${name} is an anon or publishable key, which every visitor can read. Give the signing secret`)
  }
  if (secret.length < (allowWeak ? 1 : SHORTEST_SECRET)) {
    throw configError(
      `${name} must be at least ${SHORTEST_SECRET} bytes long (see allowWeakSecret). Make one with: ${MAKE_SECRET}`
    )
  }
  return secret
}

function toBytes(value: string | Uint8Array | Record<string, unknown>): Buffer | undefined {
  if (isBytes(value)) return Buffer.from(value)
  const key = types.isCryptoKey(value) ? KeyObject.from(value) : value
  if (key instanceof KeyObject) return key.type === 'secret' ? key.export() : undefined
  return key.kty === 'oct' && typeof key.k === 'string' ? Buffer.from(key.k, 'base64url') : undefined
}

/** An encoded private key is odd as a secret, but it is secret. */
function holdsPublicKey(secret: Buffer): boolean {
  const key = parseKey(secret)
  if (key !== undefined) return key.type === 'public'
  return [...decodings(secret)].some((bytes) => PUBLIC_KEY_TEXT.test(bytes.toString('latin1')) || isCurvePoint(bytes))
}

// An uncompressed point, as WebCrypto's `raw` format and VAPID have it. Random bytes never lie on the curve.
function isCurvePoint(bytes: Buffer): boolean {
  const curve = CURVE_BY_POINT_SIZE[bytes.length]
  return curve !== undefined && tryParse(() => ECDH.convertKey(bytes, curve)) !== undefined
}

// Dashboards show these right beside the signing secret.
function isPublishedApiKey(text: string): boolean {
  return /^(sb_publishable|pk_live|pk_test)_/.test(text) || tryParse(() => peek(text, 'payload').role) === 'anon'
}
