import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import { tryParse } from '../common/try-parse.js'
import type { TokenService } from '../tokens/index.js'

const CIPHER = 'aes-256-gcm'
const SALT_BYTES = 16
const TAG_BYTES = 16
// Each text has a key of its own, since strangers can have any number of them made. So one nonce does for all.
const NONCE = Buffer.alloc(12)

type Purpose = 'state' | 'answer' | 'login'

/** Encrypts what only this app's processes may read or write, under keys derived from those that sign its tokens. */
export class Seals {
  readonly #secrets: readonly (Buffer | string)[]

  constructor({ keys }: TokenService) {
    this.#secrets = keys.flatMap(({ secret }): (Buffer | string)[] | string =>
      Buffer.isBuffer(secret) ? [secret] : (secret.private ?? [])
    )
  }

  seal(purpose: Purpose, value: unknown): string {
    const salt = randomBytes(SALT_BYTES)
    const cipher = createCipheriv(CIPHER, deriveKey(this.#secrets[0] as Buffer | string, salt, purpose), NONCE)
    const ciphertext = [cipher.update(JSON.stringify(value)), cipher.final()]
    return Buffer.concat([salt, ...ciphertext, cipher.getAuthTag()]).toString('base64url')
  }

  /** Undefined for anything that `seal` did not give for this purpose. */
  open<T>(purpose: Purpose, text: string | null | undefined): T | undefined {
    const bytes = Buffer.from(text ?? '', 'base64url')
    for (const secret of this.#secrets) {
      const value = tryParse((): T => {
        const key = deriveKey(secret, bytes.subarray(0, SALT_BYTES), purpose)
        const decipher = createDecipheriv(CIPHER, key, NONCE, { authTagLength: TAG_BYTES })
        decipher.setAuthTag(bytes.subarray(-TAG_BYTES))
        const json = Buffer.concat([decipher.update(bytes.subarray(SALT_BYTES, -TAG_BYTES)), decipher.final()])
        return JSON.parse(json.toString())
      })
      if (value !== undefined) return value
    }
    return undefined
  }
}

function deriveKey(secret: Buffer | string, salt: Buffer, purpose: Purpose): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, `fastify-gatehouse sign-in ${purpose} 1`, 32))
}
