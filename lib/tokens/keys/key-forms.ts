import {
  createPrivateKey,
  createPublicKey,
  type JsonWebKey,
  KeyObject,
  type webcrypto,
  X509Certificate
} from 'node:crypto'
import { unescape as unescapeUrl } from 'node:querystring'
import { types } from 'node:util'
import { configError } from '../../common/errors.js'
import { isRecord } from '../../common/options.js'
import { tryParse } from '../../common/try-parse.js'

/** A public or private key. Text and bytes may hold PEM, DER, a certificate or a JWK, also in base64 or hex. */
export type KeyInput =
  | string
  | Uint8Array
  | KeyObject
  | webcrypto.CryptoKey
  | X509Certificate
  | JsonWebKey
  | webcrypto.JsonWebKey
  | { readonly key: string | Uint8Array; readonly passphrase?: string | Buffer | undefined }

type Passphrase = string | Buffer | undefined

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END \1-----/gs
const MOST_LAYERS = 3

/** Reads a key in any usual form, or stops the start. */
export function readKey(value: unknown, name: string): KeyObject {
  const key = parseKey(value)
  if (key !== undefined) return key
  if (isRecord(value) && value.passphrase !== undefined) {
    throw configError(`${name} is not a readable key, or its passphrase is wrong`)
  }
  const text = isBytes(value) ? Buffer.from(value).toString() : ''
  if (text.includes('ENCRYPTED')) throw configError(`${name} is encrypted. Give it as { key, passphrase }`)
  if (/OPENSSH PRIVATE|^\s*(ssh-|ecdsa-sha2-)/.test(text)) {
    throw configError(`${name} is in OpenSSH's format. Convert it to PEM, or make a key with openssl genpkey`)
  }
  if (/\.(pem|key|pub|crt|der|json)$/.test(text)) throw configError(`${name} is a file's name. Give the file's content`)
  throw configError(`${name} is not a readable key: a PEM, DER, a certificate, a JWK or a KeyObject`)
}

/** The public or private key that `value` holds, if it holds one. */
export function parseKey(value: unknown, passphrase?: Passphrase): KeyObject | undefined {
  if (isBytes(value)) {
    for (const bytes of decodings(Buffer.from(value))) {
      const key = parsePem(bytes.toString(), passphrase) ?? parseDer(bytes, passphrase) ?? parseJson(bytes.toString())
      if (key !== undefined) return key
    }
    return undefined
  }
  if (types.isCryptoKey(value)) return parseKey(KeyObject.from(value))
  if (value instanceof KeyObject) return value.type === 'secret' ? undefined : value
  if (value instanceof X509Certificate) return value.publicKey
  if (!isRecord(value)) return undefined
  if (value.key !== undefined) return parseKey(value.key, value.passphrase as Passphrase)
  if (Array.isArray(value.keys)) return value.keys.length === 1 ? parseKey(value.keys[0]) : undefined
  const create = value.d === undefined ? createPublicKey : createPrivateKey
  return tryParse(() => create({ key: value as JsonWebKey, format: 'jwk' }))
}

export function isBytes(value: unknown): value is string | Uint8Array {
  return typeof value === 'string' || value instanceof Uint8Array
}

/** The bytes, then all that they give when the wrappings of environment files and secret stores come off. */
export function* decodings(bytes: Buffer, layers = MOST_LAYERS): Generator<Buffer> {
  yield bytes
  if (layers === 0) return
  const text = bytes.toString()
  const compact = text.replace(/\\[rn]|[\s"']/g, '')
  if (/^(0x)?([\da-f]{2}:?)+$/i.test(compact)) {
    yield* decodings(Buffer.from(compact.replace(/^0x|:/gi, ''), 'hex'), layers - 1)
  }
  if (/^[\w+/-]+=*$/.test(compact)) yield* decodings(Buffer.from(compact, 'base64'), layers - 1)
  if (/%[\da-f]{2}/i.test(text)) yield* decodings(Buffer.from(unescapeUrl(text)), layers - 1)
  // Windows PowerShell writes files as UTF-16.
  if (bytes[0] === 0xff && bytes[1] === 0xfe) yield* decodings(Buffer.from(bytes.toString('utf16le', 2)), layers - 1)
}

function parsePem(text: string, passphrase: Passphrase): KeyObject | undefined {
  const blocks = [...text.matchAll(PEM_BLOCK)].map(([, label = '', body = '']) => rewrap(label, body))
  if (blocks.length === 0) return undefined
  const key = blocks.join('')
  return tryParse(() => (key.includes('PRIVATE KEY') ? createPrivateKey({ key, passphrase }) : createPublicKey(key)))
}

/** Undoes what environment files and indented source do to a PEM's line breaks. */
function rewrap(label: string, body: string): string {
  const text = body.replace(/\\+[rn]/g, '\n')
  // OpenSSL's older encrypted keys have two header lines.
  const [headers = '', cipher] = /Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*(\S+)/.exec(text) ?? []
  const head = cipher === undefined ? '' : `Proc-Type: 4,ENCRYPTED\nDEK-Info: ${cipher}\n\n`
  const base64 = text.replace(headers, '').replace(/[\s\\]/g, '')
  return `-----BEGIN ${label}-----\n${head}${base64.replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`
}

function parseDer(key: Buffer, passphrase: Passphrase): KeyObject | undefined {
  const isSequence = key[0] === 0x30
  if (!isSequence) return undefined
  return (
    tryParse(() => createPrivateKey({ key, format: 'der', type: 'pkcs8', passphrase })) ??
    tryParse(() => createPrivateKey({ key, format: 'der', type: 'pkcs1' })) ??
    tryParse(() => createPrivateKey({ key, format: 'der', type: 'sec1' })) ??
    tryParse(() => createPublicKey({ key, format: 'der', type: 'spki' })) ??
    tryParse(() => createPublicKey({ key, format: 'der', type: 'pkcs1' })) ??
    tryParse(() => new X509Certificate(key).publicKey)
  )
}

function parseJson(text: string): KeyObject | undefined {
  const json = /\{.*\}/s.exec(text)?.[0]
  return json === undefined ? undefined : tryParse(() => parseKey(JSON.parse(json)))
}
