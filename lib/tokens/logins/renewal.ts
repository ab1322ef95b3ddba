import { type Duration, readLifespan } from '../../common/duration.js'
import { GatehouseError } from '../../common/errors.js'
import { readFields } from '../../common/options.js'
import { unixSeconds } from '../clock.js'
import type { Credential } from '../credential.js'
import { misusedToken } from '../errors.js'
import { returnRolesToRls } from '../grants.js'
import { isOpaqueToken } from '../providers/introspection/opaque-tokens.js'
import type { TokenService } from '../service.js'
import { fitLifespan, isOfLogin, noteSlide } from './idle.js'
import type { NextClaims } from './reissuer.js'

export interface RenewOptions {
  lifespan?: Duration | undefined
}

/** Trades a renewable token that is about to expire, or has, for the next one. */
export async function renewToken(service: TokenService, raw: unknown, given?: RenewOptions): Promise<string> {
  const { settings } = service
  const options = readFields(given, 'The options of renew()', ['lifespan'])
  const lifespan = fitLifespan(settings, readLifespan(options.lifespan, 'lifespan', settings.lifespan()))
  if (isOpaqueToken(service.credentialKinds, raw)) throw misusedToken('An opaque token is refreshed at its provider')
  const verified = await service.verifier.verifyRenewable(raw)
  const waitMs = (verified.expiry ?? 0) - settings.graceMs - Date.now()
  if (waitMs > 0) {
    throw new GatehouseError('GATEHOUSE_REFRESH_EARLY', 'The token is not due for renewal yet', {
      headers: { 'retry-after': String(Math.ceil(waitMs / 1000)) }
    })
  }
  const next = await service.reissuer.reviewed(verified)
  returnRolesToRls(next.unsigned, verified.claims, settings.layout.roles)
  const renewed = prolong(service, verified, next, nextExpiry(service, verified, next, lifespan))
  service.events.emit('login.refreshed', verified.subject, { loginId: null })
  return renewed
}

/** The same access token with a later expiry, or as it is when its login leaves no more room. */
export function slideToken(service: TokenService, verified: Credential): string {
  const { settings } = service
  const lifespan = isOfLogin(verified) ? fitLifespan(settings, settings.lifespan()) : settings.lifespan()
  noteSlide(settings, verified, lifespan)
  const next = service.reissuer.unchanged(verified)
  const exp = nextExpiry(service, verified, next, lifespan)
  const gainsTime = verified.expiry !== null && exp * 1000 > verified.expiry
  return gainsTime ? prolong(service, verified, next, exp) : verified.raw
}

function nextExpiry({ settings }: TokenService, old: Credential, { metadata }: NextClaims, lifespan: number): number {
  const { auth_time: authTime } = old.claims
  const began = Math.min(metadata.since / 1000, typeof authTime === 'number' ? authTime : Number.POSITIVE_INFINITY)
  const renewableUntil = old.renewableUntil === null ? undefined : old.renewableUntil / 1000
  const loginEnd = metadata.until ?? renewableUntil ?? began + settings.refreshLifespan
  return Math.floor(Math.min(unixSeconds() + lifespan, loginEnd))
}

function prolong({ signer }: TokenService, old: Credential, { unsigned, metadata }: NextClaims, exp: number): string {
  const { id, familyId, claims } = old
  // A token without `jti` gets the id that it is revoked under, so that one revocation ends both.
  const kept = { jti: id ?? familyId, rf_exp: claims.rf_exp as number | undefined, gh: metadata }
  // Simple JWT's access token may have our refresh token's `type`.
  const type = claims.type === 'refresh' ? 'access' : (claims.type ?? 'access')
  return signer.sign(unsigned, { type, iat: unixSeconds(), exp, ...kept })
}
