import { pbkdf2 } from 'node:crypto'
import { promisify } from 'node:util'
import { decodeBase64, decodePaddedBase64, endsInNul, type StoredHash } from './stored-hash.js'

const MAX_ITERATIONS = 10_000_000
const DIGEST_BYTES: Record<string, number> = {
  sha1: 20,
  sha224: 28,
  sha256: 32,
  sha384: 48,
  sha512: 64,
  'sha512-224': 28,
  'sha512-256': 32,
  'sha3-224': 28,
  'sha3-256': 32,
  'sha3-384': 48,
  'sha3-512': 64
}

const PASSLIB = /^\$pbkdf2(?:-(sha256|sha512))?\$([1-9]\d*)\$([^$]*)\$([^$]+)$/
const WERKZEUG = /^pbkdf2:(\w+):([1-9]\d*)\$([^$]+)\$((?:[0-9a-f]{2})+)$/
const DJANGO = /^pbkdf2_(sha1|sha256)\$([1-9]\d*)\$([^$]+)\$([^$]+)$/

const deriveKey = promisify(pbkdf2)

export function readPasslibPbkdf2(text: string): StoredHash | null {
  const match = PASSLIB.exec(text)
  if (!match) return null
  const [, algorithm = 'sha1', iterations, saltText = '', digestText = ''] = match
  // passlib writes "." where base64 has "+".
  const salt = decodeBase64(saltText.replaceAll('.', '+'))
  const digest = decodeBase64(digestText.replaceAll('.', '+'))
  return salt && digest && read(algorithm, Number(iterations), salt, digest)
}

export function readWerkzeugPbkdf2(text: string): StoredHash | null {
  const match = WERKZEUG.exec(text)
  if (!match) return null
  const [, algorithm = '', iterations, salt = '', digest = ''] = match
  // Python's name for it, as the app spelled it.
  const name = algorithm.toLowerCase().replace('_', '-')
  return read(name, Number(iterations), Buffer.from(salt), Buffer.from(digest, 'hex'))
}

export function readDjangoPbkdf2(text: string): StoredHash | null {
  const match = DJANGO.exec(text)
  if (!match) return null
  const [, algorithm = '', iterations, salt = '', digestText = ''] = match
  const digest = decodePaddedBase64(digestText)
  return digest && read(algorithm, Number(iterations), Buffer.from(salt), digest)
}

function read(algorithm: string, iterations: number, salt: Buffer, digest: Buffer): StoredHash | null {
  // A shorter PBKDF2 output is a prefix of the longer one, so a truncated digest would match.
  if (digest.length !== DIGEST_BYTES[algorithm] || iterations > MAX_ITERATIONS) return null
  return {
    strength: 'legacy',
    digest,
    derive: (password) => deriveKey(password, salt, iterations, digest.length, algorithm),
    confuses: endsInNul
  }
}
