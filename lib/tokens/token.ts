import type { Claims } from '../../types/claims.js'
import { LATEST_DATE } from '../common/numbers.js'
import { type Pointer, readPointer } from '../common/pointer.js'
import { type GrantLayout, readGrants, readRoles } from './grants.js'
import { findSubjectClaim, readIdentifier } from './identifiers.js'
import { toMilliseconds } from './numeric-date.js'
import { type CredentialType, type MarkedType, readType } from './token-types.js'
import { findUnclearGrants, type MayHide } from './unclear-grants.js'

export type Payload = Record<string, unknown>

/** A verified token, deeply frozen. What it lacks is null. */
export interface Token {
  readonly type: CredentialType
  readonly subject: string | null
  /** Who is acting as the subject, from the claim `act`. */
  readonly actor: string | null
  /** The `jti` claim. */
  readonly id: string | null
  readonly issuer: string | null
  /** The id of the login, in a pair that this app issued. */
  readonly loginId: string | null
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
  readonly claims: Readonly<Claims> & Readonly<Record<string, unknown>>
  readonly header: Readonly<Record<string, unknown>>
  readonly expiresAt: Date | null
  /** The token as sent. Logging or serializing the object leaves it out. */
  readonly raw: string
}

/** Freezing, copying and writing claims each go down by recursion, which must not run out of stack. */
export const DEEPEST_CLAIM = 256

const ACTOR: Pointer = ['act', 'sub']
const NO_NAMES: readonly string[] = Object.freeze([])

// A Date cannot be frozen and a token is shared between requests, so each read makes a new one.
const EXPIRES_AT: PropertyDescriptor = {
  enumerable: true,
  get(this: Token): Date | null {
    const { exp } = this.claims
    return typeof exp === 'number' ? Object.freeze(new Date(Math.min(toMilliseconds(exp), LATEST_DATE))) : null
  }
}

class FrozenToken implements Token {
  readonly type: CredentialType
  readonly subject: string | null
  readonly id: string | null
  readonly issuer: string | null
  readonly scopes: readonly string[]
  readonly roles: readonly string[]
  readonly claims: Token['claims']
  readonly header: Payload
  declare readonly expiresAt: Date | null
  readonly #raw: string
  readonly #loginId: string | null

  constructor({ raw, type, subject, id, issuer, loginId, scopes, roles, claims, header }: TokenData) {
    this.#raw = raw
    // No token of the kind `other` passes verification.
    this.type = type as CredentialType
    this.subject = subject
    this.id = id
    this.issuer = issuer
    this.#loginId = loginId
    this.claims = deepFreeze(claims) as Token['claims']
    this.scopes = frozen(scopes, claims.scp)
    this.roles = frozen(roles, claims.roles)
    this.header = deepFreeze(header)
    Object.defineProperty(this, 'expiresAt', EXPIRES_AT)
    Object.freeze(this)
  }

  get raw(): string {
    return this.#raw
  }

  get actor(): string | null {
    return readActor(this.claims)
  }

  get loginId(): string | null {
    return this.#loginId
  }
}

/** What a token says, for the plugin's own use. Freezing is slow, so it waits until the app asks for `token`. */
export class TokenData {
  readonly raw: string
  /** An API key sets its own, whatever its claims say. */
  type: MarkedType | 'api_key'
  /** The cache swaps these two for equal lists, which it shares between tokens. */
  scopes: readonly string[]
  roles: readonly string[]
  readonly claims: Readonly<Payload>
  readonly header: Readonly<Payload>
  readonly subject: string | null
  readonly id: string | null
  readonly issuer: string | null
  readonly layout: GrantLayout
  /** Only a token that the app signed itself has one. */
  loginId: string | null = null
  #token: Token | undefined
  #mayHide: { scopes?: MayHide; roles?: MayHide } | undefined

  constructor(raw: string, header: Payload, claims: Payload, layout: GrantLayout) {
    this.raw = raw
    this.type = readType(claims, header)
    this.scopes = readGrants(claims, layout.scopes)
    this.roles = readRoles(claims, layout.roles)
    this.claims = claims
    this.header = header
    this.subject = readSubject(claims, layout.findSubject?.(claims) ?? null)
    this.id = readIdentifier(claims.jti)
    this.issuer = typeof claims.iss === 'string' ? claims.iss : null
    this.layout = layout
  }

  /** Whether a name that is not among `scopes`, or among `roles`, could be in the token all the same. */
  mayHide(list: 'scopes' | 'roles', name: string): boolean {
    this.#mayHide ??= {}
    this.#mayHide[list] ??= findUnclearGrants(this.claims, this.layout[list])
    return this.#mayHide[list](name)
  }

  get token(): Token {
    this.#token ??= new FrozenToken(this)
    return this.#token
  }
}

export function readActor(claims: Readonly<Payload>): string | null {
  return readIdentifier(readPointer(claims, ACTOR))
}

function readSubject(claims: Payload, subjectClaim: Pointer | null): string | null {
  const isUsual = subjectClaim === null && typeof claims.sub === 'string'
  return readIdentifier(isUsual ? claims.sub : readPointer(claims, subjectClaim ?? findSubjectClaim(claims)))
}

/** `usualClaim` has been frozen already, and is often the very same list. */
function frozen(names: readonly string[], usualClaim: unknown): readonly string[] {
  if (names === usualClaim) return names
  return names.length === 0 ? NO_NAMES : Object.freeze(names.slice())
}

function deepFreeze<T extends object>(value: T): T {
  // `for in` is the quickest way through an object, and by far the slowest through a list.
  if (Array.isArray(value)) for (let index = 0; index < value.length; index++) freezeMember(value[index])
  else for (const key in value) freezeMember(value[key])
  return Object.freeze(value)
}

function freezeMember(member: unknown): void {
  if (typeof member === 'object' && member !== null) deepFreeze(member)
}
