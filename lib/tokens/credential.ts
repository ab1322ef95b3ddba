import { isRecord } from '../common/options.js'
import { type Pointer, readPointer } from '../common/pointer.js'
import type { MaybePromise } from '../common/promises.js'
import { digest } from '../stores/entries.js'
import { takeIssueTime } from './clock.js'
import { invalidToken, malformedToken, missingClaim } from './errors.js'
import type { GrantLayout } from './grants.js'
import { findSubjectClaim, isAbsent, isRounded } from './identifiers.js'
import { type LoginMetadata, readLoginMetadata } from './logins/metadata.js'
import { RevocationEntries } from './logins/revocation-entries.js'
import { toMilliseconds } from './numeric-date.js'
import { type Payload, TokenData } from './token.js'
import type { CredentialType } from './token-types.js'

export const LOCAL_NAMESPACE = 'local'

const CLOCK_DRIFT_MS = 60_000

/** One way for a caller to show who she is. */
export interface CredentialKind {
  /** Goes by the look of the text alone. */
  hasForm(raw: string): boolean
  /** Makes every check, or throws. */
  verify(raw: string, type: CredentialType): MaybePromise<Credential>
  /** Ends it, even if it has expired. */
  revoke(raw: string): Promise<void>
}

/** The form alone chooses the kind, so what one kind has refused never gets a second try as another. */
export function kindOf(kinds: readonly CredentialKind[], raw: string): CredentialKind {
  for (const kind of kinds) if (kind.hasForm(raw)) return kind
  throw malformedToken(raw)
}

export function verifyCredential(
  kinds: readonly CredentialKind[],
  raw: string,
  type: CredentialType
): MaybePromise<Credential> {
  return kindOf(kinds, raw).verify(raw, type)
}

/** Who vouches for a credential's claims. */
export interface Authority {
  /** Keeps its ids and subjects apart from those of others in the store. */
  readonly namespace: string
  readonly layout: GrantLayout
  /** Whether it is the app's own signing keys. */
  readonly isOwnSigner: boolean
}

/** Claims that an authority vouches for, whatever carried them here. Times are in Unix milliseconds. */
export abstract class Credential extends TokenData {
  readonly namespace: string
  /** Its subject is one of the app's users. A provider's subject 42 is not the app's user 42. */
  readonly isOwnUser: boolean
  /** The app signed it. No other credential has `metadata`, or is refreshed, renewed or slid here. */
  readonly isOwnJwt: boolean
  readonly notBefore: number | null
  readonly expiry: number | null
  readonly metadata: LoginMetadata | null
  /** A family is what one revocation ends: the tokens of one login, or one token with its renewals. */
  readonly familyId: string
  /** When its family began, if the token says. */
  readonly since: number | null
  /** What the next token takes for `since`. It is from before the store was asked, so no later `revokeAll` can miss it. */
  readonly began: number
  readonly renewableUntil: number | null
  /** The name that `revokeAll` knows it by. */
  readonly owner: string | null
  readonly revocation: RevocationEntries

  constructor(raw: string, header: Payload, claims: Payload, { namespace, layout, isOwnSigner }: Authority) {
    super(raw, header, claims, layout)
    const issuedAt = readTime(claims.iat, 'iat')
    this.namespace = namespace
    this.isOwnUser = namespace === LOCAL_NAMESPACE
    this.isOwnJwt = isOwnSigner
    this.notBefore = readTime(claims.nbf, 'nbf')
    this.metadata = isOwnSigner ? readLoginMetadata(claims) : null
    const [expiry, until] = [readTime(claims.exp, 'exp'), this.metadata?.until]
    // An app that shares the key may copy `gh` into a token that outlasts the login, and so the memory of its logout.
    this.expiry = expiry === null || typeof until !== 'number' ? expiry : Math.min(expiry, until * 1000)
    this.loginId = this.metadata?.login ?? null
    // Never the token's text: one signature can be spelled in several ways.
    this.familyId = this.loginId ?? this.id ?? digest(JSON.stringify(claims, sortKeys))
    this.since = this.metadata?.since ?? unlessAhead(issuedAt)
    this.began = this.since ?? takeIssueTime()
    this.renewableUntil = isOwnSigner ? readTime(claims.rf_exp, 'rf_exp') : null
    this.owner = this.subject ?? this.readOddSubject()
    if (this.id === null && !isAbsent(claims.jti) && !isRounded(claims.jti)) throw malformedClaim('jti')
    this.revocation = new RevocationEntries(namespace, this.familyId, this.owner, this.metadata?.actor)
  }

  /** It came from `impersonate`. Any token may have an `act` claim, which is only its signer's word. */
  get isImpersonation(): boolean {
    return this.metadata?.actor !== undefined
  }

  /** The digits of a number in the claims, as they were before parsing rounded them. */
  protected abstract readDigits(pointer: Pointer): string

  /** The name that `revokeAll` knows it by when it has no readable subject. It must not pass for nobody's. */
  private readOddSubject(): string | null {
    const required = this.layout.findSubject?.(this.claims) ?? null
    const pointer = required ?? findSubjectClaim(this.claims)
    const value = readPointer(this.claims, pointer)
    const claim = pointer.join('/')
    if (required !== null) throw isAbsent(value) ? missingClaim(claim) : malformedClaim(claim)
    if (isRounded(value)) return this.readDigits(pointer)
    // `onSign` may give a token that has no subject a `sub` of any shape.
    if (isAbsent(value) || this.metadata !== null) return null
    throw malformedClaim(claim)
  }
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
