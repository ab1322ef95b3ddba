import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { configError } from '../../common/errors.js'
import { definedOnly, isRecord } from '../../common/options.js'
import { refusePromise } from '../../common/promises.js'
import { collision } from '../errors.js'
import { createJwsSigner, type SignJson } from '../keys/jws.js'
import type { KeyMaterial } from '../keys/jwt-adapter.js'
import type { LoginMetadata } from '../logins/metadata.js'
import type { TokenSettings } from '../settings.js'
import type { Payload } from '../token.js'
import { findMarks, readType } from '../token-types.js'
import { issuerAndAudienceClaims } from '../verifying/issuer-audience.js'
import { LONGEST_TOKEN } from '../verifying/signatures.js'
import { escapeUnsafe, toPaddedJson } from './payload-json.js'
import { copyData } from './unsigned-claims.js'

/** The plugin's part of a token. Times are in Unix seconds. */
export interface PluginClaims {
  /** A token's type; or another library's own word, which reads as `access`. */
  readonly type: unknown
  readonly iat: number
  readonly exp: number | undefined
  readonly gh: LoginMetadata
  readonly jti?: string
  readonly rf_exp?: number | undefined
  readonly act?: { readonly sub: string }
}

interface KeyChoice {
  readonly algorithm?: string | undefined
  readonly headers?: Payload | undefined
}

interface SigningKey {
  readonly kid: string | undefined
  readonly algorithm: string
  readonly sign: SignJson
}

/** The most that browsers keep (RFC 6265bis). */
export const LARGEST_COOKIE = 4096
// These leave room for a cookie's name, and for the other headers under a proxy's usual limit of 8 KiB.
const SURELY_FITS_COOKIE = 3900
const SURELY_FITS_HEADER = 7000

/** What rules go by to tell how and when a user logged in. */
const LOGIN_CLAIMS = ['auth_time', 'fresh', 'amr', 'acr']

/** Signs claims. Every token that the plugin makes goes through here. */
export class Signer {
  readonly #settings: TokenSettings
  /** In the order of the `keys` option, with a gap for each key that only verifies. */
  readonly #keys: readonly (SigningKey | undefined)[]

  constructor(settings: TokenSettings, keys: readonly KeyMaterial[]) {
    this.#settings = settings
    this.#keys = keys.map(toSigningKey)
  }

  /** Stops the start of a feature that needs to sign where the app only verifies. */
  assertCanSign(feature: string): void {
    if (this.#keys[0] === undefined) throw configError(`${feature} needs a secret or a private key to sign with`)
  }

  sign(unsigned: Payload, pluginClaims: PluginClaims, { algorithm, headers }: KeyChoice = {}): string {
    const key = this.#chooseKey(algorithm)
    if (key.kid !== undefined && headers !== undefined && 'kid' in headers && headers.kid !== key.kid) {
      throw configError('headers.kid is set by the keys option')
    }
    const own: Payload = definedOnly({
      ...issuerAndAudienceClaims(this.#settings.expected, unsigned),
      jti: randomUUID(),
      ...pluginClaims
    })
    const payload = { ...this.#toJson(this.#applyOnSign(unsigned, own)), ...own }
    // The user has shown nothing to an actor's token. After `onSign`, which may add these to every token.
    if (pluginClaims.gh.actor !== undefined) for (const name of LOGIN_CLAIMS) delete payload[name]
    const [mark] = findMarks({ ...payload, type: 'access' }, pluginClaims.type)
    if (mark !== undefined) throw collision(mark, 'would mark the token as one of another type')
    if (headers !== undefined && readType({}, headers) !== 'access') {
      throw configError('headers.typ would mark the token as one of another type')
    }
    if (payload.nbf !== undefined && !(Number.isSafeInteger(payload.nbf) && (payload.nbf as number) >= 0)) {
      throw configError('The claim "nbf" must be whole Unix seconds')
    }
    const raw = signReadably(key, payload, headers)
    if (raw.length > LONGEST_TOKEN) throw configError('The claims make the token larger than 16 KiB')
    return raw
  }

  #chooseKey(algorithm: string | undefined): SigningKey {
    if (algorithm === undefined) this.assertCanSign('Making a token')
    const key = this.#keys.find((key) => algorithm === undefined || key?.algorithm === algorithm)
    if (key === undefined) throw configError(`No configured key signs and verifies the algorithm ${algorithm}`)
    return key
  }

  #applyOnSign(unsigned: Payload, own: Payload): Payload {
    const { onSign } = this.#settings
    if (onSign === undefined) return unsigned
    const claims = copyData({ ...unsigned, ...own }) as Payload
    const result = refusePromise(onSign(claims), 'onSign') ?? claims
    if (!isRecord(result)) throw configError('onSign must give an object of claims, or nothing')
    const rest = { ...result }
    // It runs again at each refresh, and `revokeAll` must still find the family under its subject.
    if (unsigned.sub !== undefined && rest.sub !== unsigned.sub) throw collision('sub', 'cannot be changed by onSign')
    for (const name of ['exp', 'rf_exp', ...Object.keys(own)]) {
      if (name in rest && !isDeepStrictEqual(rest[name], own[name]))
        throw collision(name, 'cannot be changed by onSign')
      delete rest[name]
    }
    return rest
  }

  #toJson(claims: Payload): Payload {
    try {
      const json: unknown = JSON.parse(JSON.stringify(claims, this.#settings.replacer))
      if (isRecord(json)) return json
      throw new TypeError('The claims are no longer an object')
    } catch (cause) {
      throw configError('The claims cannot be written as JSON. The replacer option can convert such values', cause)
    }
  }
}

function toSigningKey({ kid, algorithms: [algorithm], secret }: KeyMaterial): SigningKey | undefined {
  const signingSecret = Buffer.isBuffer(secret) ? secret : secret.private
  if (algorithm === undefined || signingSecret === undefined) return undefined
  return { kid, algorithm, sign: createJwsSigner(algorithm, kid, signingSecret) }
}

/** Escapes take room, and a token that can no longer be sent is worse than one that some clients cannot read. */
function signReadably(key: SigningKey, payload: Payload, headers: Payload | undefined): string {
  const escaped = key.sign(toPaddedJson(payload, escapeUnsafe), headers)
  if (escaped.length <= SURELY_FITS_COOKIE) return escaped
  const plain = key.sign(toPaddedJson(payload), headers)
  return plain.length <= LARGEST_COOKIE || escaped.length > SURELY_FITS_HEADER ? plain : escaped
}
