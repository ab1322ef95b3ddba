import { createHash, createHmac } from 'node:crypto'
import { hash } from '@node-rs/bcrypt'
import type { StoredHash } from './stored-hash.js'

const MIN_COST = 4
const MAX_COST = 18
const KEY_BYTES = 72
const DIGEST_CHARACTERS = 31
const BCRYPT_ALPHABET = './ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'
const BASE64_ALPHABET = `${BCRYPT_ALPHABET.slice(2)}+/`

// Its last character has spare bits, which early versions of passlib left set.
const SALT = '([./A-Za-z0-9]{22})'
// Those of the digest are zero.
const DIGEST = '([./A-Za-z0-9]{30}[.CGKOSWaeimquy26])'
const PLAIN = new RegExp(String.raw`^\$2[aby]\$(\d\d)\$${SALT}${DIGEST}$`)
const SHA256_V1 = new RegExp(String.raw`^\$bcrypt-sha256\$2[ab],([1-9]\d?)\$${SALT}\$${DIGEST}$`)
const SHA256_V2 = new RegExp(String.raw`^\$bcrypt-sha256\$v=2,t=2b,r=([1-9]\d?)\$${SALT}\$${DIGEST}$`)
const DJANGO = /^(bcrypt|bcrypt_sha256)\$(.+)$/

export function readBcrypt(text: string): StoredHash | null {
  const stored = read(PLAIN.exec(text), (password) => password.subarray(0, KEY_BYTES))
  // bcrypt repeats its key with a NUL in between, so "a\0a" is "a". passlib refuses NUL too.
  return stored && { ...stored, confuses: (password) => password.includes(0) }
}

/** passlib's `bcrypt_sha256`, which gives bcrypt a digest of the password. */
export function readBcryptSha256(text: string): StoredHash | null {
  return (
    read(SHA256_V1.exec(text), (password) => createHash('sha256').update(password).digest('base64')) ??
    read(SHA256_V2.exec(text), (password, salt) => createHmac('sha256', salt).update(password).digest('base64'))
  )
}

/** Django's `bcrypt` and `bcrypt_sha256`: the hasher's name, then a bcrypt hash of the password or of its digest. */
export function readDjangoBcrypt(text: string): StoredHash | null {
  const [, hasher, hash = ''] = DJANGO.exec(text) ?? []
  if (hasher === 'bcrypt') return readBcrypt(hash)
  return read(PLAIN.exec(hash), (password) => createHash('sha256').update(password).digest('hex'))
}

function read(
  match: RegExpExecArray | null,
  toKey: (password: Buffer, salt: string) => Buffer | string
): StoredHash | null {
  if (!match) return null
  const [, cost = '', salt = '', digest = ''] = match
  if (Number(cost) < MIN_COST || Number(cost) > MAX_COST) return null
  return {
    strength: 'legacy',
    digest: Buffer.from(digest),
    async derive(password): Promise<Buffer> {
      // 2a, 2b and 2y are one algorithm for keys of up to 72 bytes.
      const computed = await hash(toKey(password, salt), Number(cost), decodeSalt(salt))
      return Buffer.from(computed.slice(-DIGEST_CHARACTERS))
    }
  }
}

function decodeSalt(salt: string): Buffer {
  const base64 = Array.from(salt, (character) => BASE64_ALPHABET[BCRYPT_ALPHABET.indexOf(character)]).join('')
  return Buffer.from(base64, 'base64')
}
