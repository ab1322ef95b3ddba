import { tryParse } from '../../common/try-parse.js'
import { unixSeconds } from '../clock.js'
import type { Credential } from '../credential.js'
import { loginExpired } from '../errors.js'
import { peek } from '../keys/jwt-adapter.js'
import { idleEndOf } from '../logins/idle.js'
import { type LoginMetadata, readLoginMetadata } from '../logins/metadata.js'
import type { TokenService } from '../service.js'
import { type GrantOptions, prepareClaims } from './unsigned-claims.js'

/** What `impersonate` gives. There is no refresh token. */
export interface Impersonation {
  access_token: string
  token_type: 'Bearer'
  /** Seconds until the token expires. */
  expires_in: number
}

/** The user's side of the token. */
interface Impersonated {
  readonly claims: object
  readonly grants: GrantOptions
  readonly origin: Pick<LoginMetadata, 'since' | 'derived' | 'full'>
}

/** When the login of one of the app's access tokens ends, in Unix seconds. Null for a token that is of no login. */
export function loginEndOf({ type, metadata, renewableUntil }: Credential): number | null {
  if (type !== 'access' || metadata === null) return null
  return metadata.until ?? (renewableUntil === null ? null : Math.floor(renewableUntil / 1000))
}

/** Signs a token that ends with the login of `actor`. It checks nobody's rights. */
export function signImpersonation(
  { settings, signer }: TokenService,
  actor: Credential,
  { claims, grants, origin }: Impersonated,
  lifespan: number
): Impersonation {
  const iat = unixSeconds()
  const exp = Math.min(iat + lifespan, loginEndOf(actor) ?? iat, idleEndOf(settings, actor))
  if (exp <= iat) throw loginExpired()
  const sub = actor.subject as string
  const gh = { ...origin, login: null, actor: { sub, family: actor.familyId, since: actor.began } }
  const raw = signer.sign(prepareClaims(settings, claims, grants), { type: 'access', iat, exp, act: { sub }, gh })
  return { access_token: raw, token_type: 'Bearer', expires_in: exp - iat }
}

/** By what it says of itself. Whoever uses it checks that. */
export function claimsImpersonation(raw: string): boolean {
  return tryParse(() => readLoginMetadata(peek(raw, 'payload'))?.actor) !== undefined
}
