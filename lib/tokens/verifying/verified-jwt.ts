import { type Pointer, readPointer } from '../../common/pointer.js'
import { type Authority, Credential } from '../credential.js'
import { invalidToken } from '../errors.js'
import type { Decoded, Key } from '../keys/jwt-adapter.js'
import { DEEPEST_CLAIM, type TokenData } from '../token.js'
import type { IssuerAndAudience } from './issuer-audience.js'

const BASE64_GROWTH = 4 / 3
const JSON_TEXT_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g

/** Whose JWTs these are: the app's own, or one provider's. */
export interface TrustedIssuer extends Authority {
  readonly expected: IssuerAndAudience
  /** Whether `key` can be trusted right now without asking anyone. */
  trusts(key: Key): boolean
  /** Throws for a token that fails this issuer's own conditions. It runs on each use. An opaque token has no key. */
  check(token: TokenData, key: Key | null): void
}

/** A credential that came as a JWT with a good signature. */
export class VerifiedJwt extends Credential {
  readonly trustedIssuer: TrustedIssuer
  readonly key: Key

  constructor(raw: string, { header, payload }: Decoded, key: Key, trustedIssuer: TrustedIssuer) {
    // A level takes two brackets, so a short token needs no look.
    if (raw.length > 2 * BASE64_GROWTH * DEEPEST_CLAIM && (isTooDeep(payload, 0) || isTooDeep(header, 0))) {
      throw invalidToken(`is nested more than ${DEEPEST_CLAIM} levels deep`)
    }
    super(raw, header, payload, trustedIssuer)
    this.trustedIssuer = trustedIssuer
    this.key = key
  }

  protected readDigits(pointer: Pointer): string {
    const json = Buffer.from(this.raw.split('.')[1] ?? '', 'base64url').toString()
    const quoted = json.replace(JSON_TEXT_OR_NUMBER, (value) => (value.startsWith('"') ? value : `"${value}"`))
    return String(readPointer(JSON.parse(quoted), pointer))
  }
}

export function isTooDeep(value: unknown, depth: number): boolean {
  if (depth > DEEPEST_CLAIM) return true
  return typeof value === 'object' && value !== null && Object.values(value).some((item) => isTooDeep(item, depth + 1))
}
