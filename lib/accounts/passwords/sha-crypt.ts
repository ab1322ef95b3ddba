// Ulrich Drepper's "Unix crypt using SHA-256 and SHA-512". node:crypto has the digests but not the scheme.
import { createHash, hash } from 'node:crypto'
import { runInSlices } from './slices.js'
import type { StoredHash } from './stored-hash.js'

interface Variant {
  algorithm: 'sha256' | 'sha512'
  characters: number
  /** The digest's bytes as they are written out, six bits at a time from the low end. */
  byteOrder: readonly number[]
}

const SHA256: Variant = {
  algorithm: 'sha256',
  characters: 43,
  byteOrder: [
    20, 10, 0, 11, 1, 21, 2, 22, 12, 23, 13, 3, 14, 4, 24, 5, 25, 15, 26, 16, 6, 17, 7, 27, 8, 28, 18, 29, 19, 9, 30, 31
  ]
}

const SHA512: Variant = {
  algorithm: 'sha512',
  characters: 86,
  byteOrder: [
    42, 21, 0, 1, 43, 22, 23, 2, 44, 45, 24, 3, 4, 46, 25, 26, 5, 47, 48, 27, 6, 7, 49, 28, 29, 8, 50, 51, 30, 9, 10,
    52, 31, 32, 11, 53, 54, 33, 12, 13, 55, 34, 35, 14, 56, 57, 36, 15, 16, 58, 37, 38, 17, 59, 60, 39, 18, 19, 61, 40,
    41, 20, 62, 63
  ]
}

const MAX_SALT_BYTES = 16
const MIN_ROUNDS = 1000
const DEFAULT_ROUNDS = 5000
const MAX_ROUNDS = 5_000_000
// What a round hashes depends on its number modulo 2, 3 and 7.
const ROUNDS_PER_CYCLE = 42

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
// A salt is any text without a `$`: OpenSSL and PHP write whichever they are given.
const FORMAT = /^\$([56])\$(?:rounds=([1-9]\d*)\$)?([^$]*)\$([./0-9A-Za-z]+)$/

export function readShaCrypt(text: string): StoredHash | null {
  const match = FORMAT.exec(text)
  if (!match) return null
  const [, id, roundsText, salt = '', digest = ''] = match
  if (Buffer.byteLength(salt) > MAX_SALT_BYTES) return null
  const variant = id === '5' ? SHA256 : SHA512
  const rounds = Number(roundsText ?? DEFAULT_ROUNDS)
  if (rounds < MIN_ROUNDS || rounds > MAX_ROUNDS || digest.length !== variant.characters) return null
  return {
    strength: 'legacy',
    digest: Buffer.from(digest),
    derive: (password) => runInSlices(shaCrypt(variant, password, Buffer.from(salt), rounds))
  }
}

function* shaCrypt(variant: Variant, password: Buffer, salt: Buffer, rounds: number): Generator<void, Buffer> {
  const { algorithm } = variant
  const first = firstDigest(algorithm, password, salt)
  const passwordBytes = yield* digestRepeated(algorithm, password, password.length)
  const saltBytes = yield* digestRepeated(algorithm, salt, 16 + first.readUInt8(0))
  const cycle = Array.from({ length: ROUNDS_PER_CYCLE }, (_, round) =>
    layOutRound(round, passwordBytes, saltBytes, first.length)
  )

  // Digests travel as text: a Buffer or Hash for every round costs time and long garbage collections.
  let digest = first.toString('binary')
  for (let done = 0; done < rounds; done += ROUNDS_PER_CYCLE) {
    for (const { input, digestOffset } of cycle.slice(0, rounds - done)) {
      input.write(digest, digestOffset, 'binary')
      digest = hash(algorithm, input, 'binary')
    }
    yield
  }
  return encodeDigest(Buffer.from(digest, 'binary'), variant)
}

// Steps 1 to 12.
function firstDigest(algorithm: string, password: Buffer, salt: Buffer): Buffer {
  const alternate = createHash(algorithm).update(password).update(salt).update(password).digest()
  const first = createHash(algorithm).update(password).update(salt).update(Buffer.alloc(password.length, alternate))
  for (let bits = password.length; bits > 0; bits >>= 1) first.update(bits & 1 ? alternate : password)
  return first.digest()
}

// Steps 13 to 20: the digest of many copies, repeated or cut to the length of one.
function* digestRepeated(algorithm: string, bytes: Buffer, copies: number): Generator<void, Buffer> {
  const digest = createHash(algorithm)
  for (let copy = 0; copy < copies; copy++) {
    digest.update(bytes)
    yield
  }
  return Buffer.alloc(bytes.length, digest.digest())
}

// Step 21: a round's input, with a gap for the digest of the round before.
function layOutRound(
  round: number,
  password: Buffer,
  salt: Buffer,
  digestLength: number
): { input: Buffer; digestOffset: number } {
  const gap = Buffer.alloc(digestLength)
  const middle = [...(round % 3 ? [salt] : []), ...(round % 7 ? [password] : [])]
  const input = Buffer.concat(round % 2 ? [password, ...middle, gap] : [gap, ...middle, password])
  return { input, digestOffset: round % 2 ? input.length - digestLength : 0 }
}

// Step 22.
function encodeDigest(digest: Buffer, { byteOrder, characters }: Variant): Buffer {
  const bits = byteOrder.reduceRight((high, index) => (high << 8n) | BigInt(digest.readUInt8(index)), 0n)
  const codes = Array.from({ length: characters }, (_, at) =>
    ALPHABET.charCodeAt(Number((bits >> BigInt(6 * at)) & 63n))
  )
  return Buffer.from(codes)
}
