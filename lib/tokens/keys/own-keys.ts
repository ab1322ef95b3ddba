import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { configError } from '../../common/errors.js'
import { type Fields, isRecord, readBoolean, readChoice, readFields, readList, readText } from '../../common/options.js'
import { ALGORITHMS, type Algorithm, algorithmsFor, isHmac, isWeakRsa, toPem } from './algorithms.js'
import { readHmacSecret } from './hmac-secret.js'
import type { KeyMaterial } from './jwt-adapter.js'
import { type KeyInput, parseKey, readKey } from './key-forms.js'

/** An HMAC secret, one key, or a pair of keys. A public key alone only verifies. */
export type Secret =
  KeyInput | { private?: KeyInput | undefined; public: KeyInput } | { private: KeyInput; public?: undefined }

/** One of several keys in use at a time. */
export interface KeyOptions {
  kid: string
  secret: Secret
  algorithm?: Algorithm | undefined
}

/** A JWK Set (RFC 7517). */
export interface JwkSet {
  keys: { kty: string; alg: string; use: 'sig'; kid?: string; [parameter: string]: string | undefined }[]
}

/** The app's own keys, from the `secret` or the `keys` option. */
export function readKeys(options: Fields): KeyMaterial[] {
  const allowWeak = readBoolean(options.allowWeakSecret, 'allowWeakSecret', false)
  const algorithm = readChoice(options.algorithm, 'algorithm', ALGORITHMS, 'HS256')
  if (options.keys === undefined) {
    if (options.secret === undefined) return []
    return [{ kid: undefined, ...readSecret(options.secret, 'secret', algorithm, allowWeak) }]
  }
  if (options.secret !== undefined) throw configError('Give either secret or keys, not both')
  const keys = readList(options.keys, 'keys', (entry, name) => {
    const key = readFields(entry, name, ['kid', 'secret', 'algorithm'])
    const own = readChoice(key.algorithm, `${name}.algorithm`, ALGORITHMS, algorithm)
    return { kid: readText(key.kid, `${name}.kid`), ...readSecret(key.secret, `${name}.secret`, own, allowWeak) }
  })
  if (keys.length === 0) throw configError('keys must not be empty')
  if (new Set(keys.map((key) => key.kid)).size < keys.length) throw configError('keys must each have a kid of its own')
  return keys
}

function readSecret(value: unknown, name: string, algorithm: Algorithm, allowWeak: boolean): Omit<KeyMaterial, 'kid'> {
  const read = isHmac(algorithm) ? readHmacSecret : readKeyPair
  return { algorithms: [algorithm], secret: read(value, name, algorithm, allowWeak) }
}

function readKeyPair(value: unknown, name: string, algorithm: Algorithm, allowWeak: boolean): KeyMaterial['secret'] {
  const { privateKey, publicKey } = readHalves(value, name, algorithm)
  const possible = algorithmsFor(publicKey)
  if (!possible.includes(algorithm)) {
    const fitting =
      possible.length === 0 ? 'Its type or curve is not supported' : `It is one for ${possible.join(', ')}`
    throw configError(`${name} is not a key for the algorithm ${algorithm}. ${fitting}`)
  }
  if (isWeakRsa(publicKey) && !allowWeak) throw configError(`${name} must have 2048 bits or more (see allowWeakSecret)`)
  if (privateKey === undefined) return { public: toPem(publicKey) }
  // As JWKs, because a PEM of one EC key may hold its point in either of two forms.
  if (!isDeepStrictEqual(toJwk(createPublicKey(privateKey)), toJwk(publicKey))) {
    throw configError(`${name}.private and ${name}.public are not a pair`)
  }
  return { private: toPem(privateKey), public: toPem(publicKey) }
}

function readHalves(
  value: unknown,
  name: string,
  algorithm: Algorithm
): { privateKey?: KeyObject; publicKey: KeyObject } {
  if (!isRecord(value) || !('private' in value || 'public' in value)) {
    const key = parseKey(value)
    if (key === undefined) {
      throw configError(`${name} must be { private, public } keys for the algorithm ${algorithm}, or one readable key`)
    }
    return key.type === 'public' ? { publicKey: key } : { privateKey: key, publicKey: createPublicKey(key) }
  }
  const pair = readFields(value, name, ['private', 'public'])
  if (pair.private === undefined) return { publicKey: readPublicKey(pair.public, `${name}.public`) }
  const privateKey = readPrivateKey(pair.private, `${name}.private`)
  return { privateKey, publicKey: readPublicKey(pair.public ?? privateKey, `${name}.public`) }
}

export function readPrivateKey(value: unknown, name: string): KeyObject {
  const key = readKey(value, name)
  if (key.type !== 'private') throw configError(`${name} is a public key, where the private one is needed`)
  return key
}

export function readPublicKey(value: unknown, name: string): KeyObject {
  const key = readKey(value, name)
  return key.type === 'private' ? createPublicKey(key) : key
}

function toJwk(key: KeyObject): JsonWebKey {
  return key.export({ format: 'jwk' })
}

/** The public halves of the keys. An HMAC secret has none. */
export function toJwkSet(materials: readonly KeyMaterial[]): JwkSet {
  const keys = materials.flatMap(({ kid, algorithms, secret }) => {
    if (Buffer.isBuffer(secret)) return []
    const jwk = toJwk(createPublicKey(secret.public))
    return [{ ...jwk, ...(kid === undefined ? {} : { kid }), alg: algorithms[0], use: 'sig' }]
  })
  return { keys } as JwkSet
}
