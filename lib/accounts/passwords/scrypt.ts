import { scrypt } from 'node:crypto'
import { decodeBase64, decodePaddedBase64, endsInNul, type StoredHash } from './stored-hash.js'

const MAX_MEMORY_BYTES = 2 ** 30
const MAX_MEMORY_TIMES_P = 4 * MAX_MEMORY_BYTES
const MAX_R_OR_P = 256

const PASSLIB = /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d*),p=([1-9]\d*)\$([^$]*)\$([^$]{43})$/
const WERKZEUG = /^scrypt:([1-9]\d*):([1-9]\d*):([1-9]\d*)\$([^$]+)\$([0-9a-f]{128})$/
const DJANGO = /^scrypt\$([1-9]\d*)\$([^$]+)\$([1-9]\d*)\$([1-9]\d*)\$([^$]{86}==)$/

export function readPasslibScrypt(text: string): StoredHash | null {
  const match = PASSLIB.exec(text)
  if (!match) return null
  const [, logN, r, p, saltText = '', digestText = ''] = match
  const [salt, digest] = [decodeBase64(saltText), decodeBase64(digestText)]
  return salt && digest && read(2 ** Number(logN), Number(r), Number(p), salt, digest)
}

export function readWerkzeugScrypt(text: string): StoredHash | null {
  const match = WERKZEUG.exec(text)
  if (!match) return null
  const [, N, r, p, salt = '', digestText = ''] = match
  return read(Number(N), Number(r), Number(p), salt, Buffer.from(digestText, 'hex'))
}

export function readDjangoScrypt(text: string): StoredHash | null {
  const match = DJANGO.exec(text)
  if (!match) return null
  const [, N, salt = '', r, p, digestText = ''] = match
  const digest = decodePaddedBase64(digestText)
  return digest && read(Number(N), Number(r), Number(p), salt, digest)
}

function read(N: number, r: number, p: number, salt: Buffer | string, digest: Buffer): StoredHash | null {
  const memory = 128 * N * r
  if (r > MAX_R_OR_P || p > MAX_R_OR_P || memory > MAX_MEMORY_BYTES || memory * p > MAX_MEMORY_TIMES_P) return null
  // RFC 7914 section 2: N is a power of two, above 1 and below 2^(16 r).
  if (N < 2 || (N & (N - 1)) !== 0 || N >= 2 ** (16 * r)) return null

  const options = { N, r, p, maxmem: 2 * MAX_MEMORY_BYTES }
  return {
    strength: 'legacy',
    digest,
    derive: (password) =>
      new Promise((resolve, reject) => {
        scrypt(password, salt, digest.length, options, (error, key) => (error ? reject(error) : resolve(key)))
      }),
    confuses: endsInNul
  }
}
