import { type Algorithm, hash, hashRaw, type Version, verify } from '@node-rs/argon2'
import { decodeBase64, type StoredHash } from './stored-hash.js'

// The library declares these as const enums, which cannot be imported as values.
const ALGORITHMS: Record<string, Algorithm> = { d: 0, i: 1, id: 2 }
const VERSIONS: Record<string, Version> = { 16: 0, 19: 1 }

const CURRENT = {
  algorithm: ALGORITHMS.id,
  version: VERSIONS[19],
  memoryCost: 19 * 1024,
  timeCost: 2,
  parallelism: 1,
  outputLen: 32
}

const MAX_MEMORY_KIB = 1024 * 1024
const MAX_MEMORY_TIMES_PASSES = 16 * MAX_MEMORY_KIB
const MAX_LANES = 255
// RFC 9106 section 3.1 allows a 4-byte digest, which a wrong password could hit by chance.
const MIN_DIGEST_BYTES = 12
const MIN_SALT_BYTES = 8
const MIN_KIB_PER_LANE = 8

const FORMAT = /^\$argon2(id|i|d)\$(?:v=(16|19)\$)?([^$]+)\$([^$]+)\$([^$]+)$/
// Matched after sorting, since tools write them in different orders.
const PARAMETERS = /^(?:data=([^,]+),)?m=([1-9]\d*),p=([1-9]\d*),t=([1-9]\d*)$/

/** Costs what a current hash costs, and matches nothing. */
export const DECOY: StoredHash = {
  strength: 'current',
  digest: Buffer.alloc(CURRENT.outputLen),
  derive: (password) => hashRaw(password, CURRENT),
  confuses: () => true
}

export function hashArgon2id(password: Buffer): Promise<string> {
  return hash(password, CURRENT)
}

export function readDjangoArgon2(text: string): StoredHash | null {
  return text.startsWith('argon2$') ? readArgon2(text.slice('argon2'.length)) : null
}

export function readArgon2(text: string): StoredHash | null {
  const match = FORMAT.exec(text)
  if (!match) return null
  // Hashes from before version 19 name no version.
  const [, variant = '', version = '16', parameterText = '', saltText = '', digestText = ''] = match
  const parameters = PARAMETERS.exec(parameterText.split(',').sort().join())
  if (!parameters) return null
  const [, data, memory, lanes, passes] = parameters
  if (data !== undefined && !decodeBase64(data)) return null
  const memoryCost = Number(memory)
  const timeCost = Number(passes)
  const parallelism = Number(lanes)
  if (memoryCost > MAX_MEMORY_KIB || memoryCost * timeCost > MAX_MEMORY_TIMES_PASSES) return null
  if (parallelism > MAX_LANES || memoryCost < MIN_KIB_PER_LANE * parallelism) return null

  const salt = decodeBase64(saltText)
  const digest = decodeBase64(digestText)
  if (!salt || !digest || salt.length < MIN_SALT_BYTES || digest.length < MIN_DIGEST_BYTES) return null

  const options = {
    algorithm: ALGORITHMS[variant],
    version: VERSIONS[version],
    memoryCost,
    timeCost,
    parallelism,
    outputLen: digest.length,
    salt
  }
  const strong = version === '19' && memoryCost >= CURRENT.memoryCost && timeCost >= CURRENT.timeCost
  const strength = variant !== 'id' ? 'legacy' : strong ? 'current' : 'weak'
  if (data === undefined) return { strength, digest, derive: (password) => hashRaw(password, options) }

  // The library takes associated data only as part of a whole hash, and then gives a verdict in place of a digest.
  const whole = `$argon2${variant}$v=${version}$m=${memory},t=${passes},p=${lanes},data=${data}$${saltText}$${digestText}`
  const mismatch = Buffer.from(digest.map((byte) => ~byte))
  return { strength, digest, derive: async (password) => ((await verify(whole, password)) ? digest : mismatch) }
}
