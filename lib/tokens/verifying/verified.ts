import { isRecord } from '../../common/options.js'
import { readPointer } from '../../common/pointer.js'
import { digest, entryKey } from '../../stores/entries.js'
import { takeIssueTime } from '../clock.js'
import { invalidToken, missingClaim } from '../errors.js'
import type { GrantLayout } from '../grants.js'
import { findSubjectClaim, isRounded, readDigits } from '../identifiers.js'
import type { Decoded, Key } from '../keys/jwt-adapter.js'
import { type LoginMetadata, readLoginMetadata } from '../logins/metadata.js'
import { toMilliseconds } from '../numeric-date.js'
import { DEEPEST_CLAIM, type Payload, TokenData } from '../token.js'
import type { IssuerAndAudience } from './issuer-audience.js'

export const LOCAL_NAMESPACE = 'local'

const CLOCK_DRIFT_MS = 60_000
const BASE64_GROWTH = 4 / 3

/** Whose tokens these are: the app's own, or one provider's. */
export interface TrustedIssuer {
  /** Keeps one issuer's ids and subjects apart from another's in the store. */
  readonly namespace: string
  readonly expected: IssuerAndAudience
  readonly layout: GrantLayout
  /** Whether `key` can be trusted right now without asking anyone. */
  trusts(key: Key): boolean
  /** Throws for a token that fails this issuer's own conditions. It runs on each use. */
  check(token: TokenData, key: Key): void
}

/** A token with a good signature, and what its later checks need. Times are in Unix milliseconds. */
export class VerifiedToken extends TokenData {
  readonly trustedIssuer: TrustedIssuer
  readonly key: Key
  readonly notBefore: number | null
  readonly expiry: number | null
  /** The memory store's revision when it last found nothing against this token. */
  clearedAt = -1
  readonly isLocal: boolean
  readonly metadata: LoginMetadata | null
  /** Shared by all the tokens that one revocation ends. */
  readonly familyId: string
  /** When its family began, if the token says. */
  readonly since: number | null
  /** What the next token takes for `since`. It is from before the store was asked, so no later `revokeAll` can miss it. */
  readonly began: number
  readonly renewableUntil: number | null
  /** The name that `revokeAll` knows it by. */
  readonly owner: string | null
  #storeKeys: readonly [revoked: string, cutoff?: string] | undefined

  constructor(raw: string, { header, payload }: Decoded, key: Key, trustedIssuer: TrustedIssuer) {
    super(raw, header, payload, trustedIssuer.layout)
    // A level takes two brackets, so a short token needs no look.
    if (raw.length > 2 * BASE64_GROWTH * DEEPEST_CLAIM && (isTooDeep(payload, 0) || isTooDeep(header, 0))) {
      throw invalidToken(`is nested more than ${DEEPEST_CLAIM} levels deep`)
    }
    const { namespace } = trustedIssuer
    const issuedAt = readTime(payload.iat, 'iat')
    this.trustedIssuer = trustedIssuer
    this.key = key
    this.notBefore = readTime(payload.nbf, 'nbf')
    this.expiry = readTime(payload.exp, 'exp')
    this.isLocal = namespace === LOCAL_NAMESPACE
    this.metadata = this.isLocal ? readLoginMetadata(payload) : null
    this.loginId = this.metadata?.login ?? null
    // Never the token's text: one signature can be spelled in several ways.
    this.familyId = this.metadata?.login ?? this.id ?? digest(JSON.stringify(payload, sortKeys))
    this.since = this.metadata?.since ?? unlessAhead(issuedAt)
    this.began = this.since ?? takeIssueTime()
    this.renewableUntil = this.isLocal ? readTime(payload.rf_exp, 'rf_exp') : null
    this.owner = this.subject ?? readOddSubject(this)
    if (this.id === null && !isAbsent(payload.jti) && !isRounded(payload.jti)) throw malformedClaim('jti')
  }

  get storeKeys(): readonly [revoked: string, cutoff?: string] {
    if (this.#storeKeys !== undefined) return this.#storeKeys
    const { namespace } = this.trustedIssuer
    const revokedKey = entryKey('revoked', namespace, this.familyId)
    this.#storeKeys = this.owner === null ? [revokedKey] : [revokedKey, entryKey('cutoff', namespace, this.owner)]
    return this.#storeKeys
  }
}

/** The name that `revokeAll` knows a token by when it has no readable subject. Such a token must not pass for nobody's. */
function readOddSubject({ raw, claims, layout, metadata }: VerifiedToken): string | null {
  const pointer = layout.subject ?? findSubjectClaim(claims)
  const value = readPointer(claims, pointer)
  const claim = pointer.join('/')
  if (layout.subject !== null) throw isAbsent(value) ? missingClaim(claim) : malformedClaim(claim)
  if (isRounded(value)) return readDigits(raw, pointer)
  // `onSign` may give a token that has no subject a `sub` of any shape.
  if (isAbsent(value) || metadata !== null) return null
  throw malformedClaim(claim)
}

function isTooDeep(value: unknown, depth: number): boolean {
  if (depth > DEEPEST_CLAIM) return true
  return typeof value === 'object' && value !== null && Object.values(value).some((item) => isTooDeep(item, depth + 1))
}

function isAbsent(value: unknown): boolean {
  return value === undefined || value === null || value === ''
}

function malformedClaim(claim: string): Error {
  return invalidToken(`has a malformed ${claim} claim`)
}

// An issue time in the future, such as local time taken for UTC, says nothing of whether `revokeAll` came later.
function unlessAhead(issuedAt: number | null): number | null {
  return issuedAt !== null && issuedAt > Date.now() + CLOCK_DRIFT_MS ? null : issuedAt
}

function readTime(seconds: unknown, claim: string): number | null {
  if (seconds === undefined) return null
  if (typeof seconds !== 'number' || !Number.isFinite(seconds)) throw malformedClaim(claim)
  return toMilliseconds(seconds)
}

function sortKeys(_key: string, value: unknown): unknown {
  if (!isRecord(value)) return value
  const sorted: Payload = Object.create(null)
  for (const key of Object.keys(value).sort()) sorted[key] = value[key]
  return sorted
}
