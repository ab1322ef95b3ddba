import { randomUUID } from 'node:crypto'
import { type Duration, readLifespan } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { LATEST_DATE } from '../../common/numbers.js'
import { readFields } from '../../common/options.js'
import { createEntry } from '../../stores/entries.js'
import { holdOn } from '../../stores/hold.js'
import { takeIssueTime, unixSeconds } from '../clock.js'
import { collision, loginExpired, misusedToken } from '../errors.js'
import { isOpaqueToken } from '../providers/introspection/opaque-tokens.js'
import type { TokenService } from '../service.js'
import { COMMON_OPTIONS, type GrantOptions, prepareClaims } from '../signing/unsigned-claims.js'
import type { Payload } from '../token.js'
import { readDevice } from './device.js'
import { fitLifespan } from './idle.js'
import { keepRefreshToken } from './keeping.js'
import type { LoginMetadata, LoginOrigin } from './metadata.js'
import { firstRecord, loginKey, toEntry } from './record.js'
import { reopenRotation, rotate } from './rotation.js'

export interface IssueOptions extends GrantOptions {
  /** The life of each access token of this login. */
  lifespan?: Duration | undefined
  /** The life of this login. */
  refreshLifespan?: Duration | undefined
  /** What the list of logins shows for this one, such as a `User-Agent`. It is cut to 200 characters. */
  device?: string | null | undefined
}

/** The answer to a login, in the form of RFC 6749 section 5.1. */
export interface TokenPair {
  access_token: string
  refresh_token: string
  token_type: 'Bearer'
  /** Seconds until the access token expires. */
  expires_in: number
}

type PairMetadata = LoginMetadata & { readonly login: string; readonly until: number }

/** Starts a login. `lastStep` runs once nothing else can fail. If it throws, there is no login. */
export async function issuePair(
  service: TokenService,
  claims: unknown,
  given: IssueOptions | undefined,
  knownOrigin?: LoginOrigin,
  lastStep?: (pair: TokenPair) => Promise<void>
): Promise<TokenPair> {
  const { settings } = service
  const options = readFields(given, 'The options of issue()', [...COMMON_OPTIONS, 'device'])
  const device = readDevice(options.device)
  const unsigned = prepareClaims(settings, claims, options)
  if (unsigned.sub === undefined) throw configError('issue() needs a sub claim')
  if (unsigned.auth_time !== undefined) throw collision('auth_time', 'is set by the plugin')
  const subject = unsigned.sub as string
  const origin = knownOrigin ?? {
    fixed: true,
    method: service.reissuer.appMethod,
    // Before the wait, so that a `revokeAll` during it ends this login.
    since: takeIssueTime(),
    derived: await service.reissuer.findDerived(subject, claims as object)
  }
  const now = unixSeconds()
  const metadata: PairMetadata = {
    since: origin.since ?? takeIssueTime(),
    derived: origin.derived,
    fixed: origin.fixed,
    narrowed: origin.narrowed,
    factor: origin.factor,
    method: origin.method,
    login: randomUUID(),
    until: now + readLifespan(options.refreshLifespan, 'refreshLifespan', settings.refreshLifespan),
    lifespan: options.lifespan === undefined ? undefined : readLifespan(options.lifespan, 'lifespan')
  }
  const pair = signPair(service, { ...unsigned, auth_time: origin.authTime ?? now }, metadata, 0)
  const { login: id, since, until } = metadata
  const owner = settings.listLogins ? { subject, since } : undefined
  const { value, ttl } = toEntry(firstRecord(until * 1000 + settings.toleranceMs, owner))
  await createEntry(settings.store, loginKey(id), value, ttl, 'login')
  try {
    // After the record, or a racing login would take this one for dead and drop it.
    if (owner !== undefined) await service.lists.add(subject, { id, since, until, device })
    if (lastStep !== undefined) await lastStep(pair)
  } catch (error) {
    // Nobody has its tokens, so the list must not show it.
    await holdOn(settings.store, loginKey(id), value, ttl).release()
    throw error
  }
  service.events.emit('login.started', subject, { loginId: id })
  return pair
}

/** Trades a refresh token for the next pair. Whatever may throw, `check` too, runs before the token is used up. */
export async function refreshPair(
  service: TokenService,
  raw: unknown,
  check?: (pair: TokenPair) => void,
  retryKey?: string
): Promise<TokenPair> {
  const { settings, revocations } = service
  const presentedAt = Date.now()
  if (isOpaqueToken(service.credentialKinds, raw)) throw misusedToken('An opaque token is refreshed at its provider')
  if (retryKey !== undefined) await reopenRotation(service, raw, retryKey)
  const verified = await service.verifier.verify(raw, 'refresh')
  if (!verified.isOwnJwt) throw misusedToken("A provider's token is refreshed at its provider")
  const { unsigned, metadata } = await service.reissuer.reviewed(verified)
  // Another library's refresh token starts a login here, which cannot outlast it.
  const expiry = Math.floor((verified.expiry ?? Number.POSITIVE_INFINITY) / 1000)
  // Nor end sooner, while that token stays in use: a logout is remembered only until the end of its login.
  const latestEnd = settings.rotate ? unixSeconds() + settings.refreshLifespan : LATEST_DATE / 1000
  const until = metadata.until ?? Math.min(expiry, latestEnd)
  if (until <= unixSeconds()) throw loginExpired()

  const { subject, familyId: id } = verified
  const owner = settings.listLogins && subject !== null ? { subject, since: metadata.since } : undefined
  const first = firstRecord(revocations.keepUntilOf(verified), owner)
  if (owner !== undefined) {
    // Another library's token has no record yet, and the list takes a login without one for dead.
    const { value, ttl } = toEntry(first)
    if (metadata.login === undefined) await settings.store.swap(loginKey(id), null, value, ttl)
    await service.lists.add(owner.subject, { id, since: owner.since, until, device: null })
  }
  const signNext = (refresh: number | string): TokenPair => {
    const next = signPair(service, unsigned, { ...metadata, login: id, until }, refresh)
    check?.(next)
    return next
  }
  let pair = settings.rotate ? null : signNext(verified.raw)
  if (pair === null || !(await keepRefreshToken(settings, verified, presentedAt, first))) {
    pair = await rotate(settings, { verified, presentedAt, first, retryKey }, signNext)
  }
  if (pair === null) return revocations.endForReuse(verified)
  service.events.emit('login.refreshed', subject, { loginId: id })
  return pair
}

/** `refresh` is the generation of a new refresh token, or the text of the one that stays. */
function signPair(
  service: TokenService,
  unsigned: Payload,
  metadata: PairMetadata,
  refresh: number | string
): TokenPair {
  const { settings, signer, reissuer } = service
  const { since, login, until, derived, narrowed, method } = metadata
  const full = reissuer.isFullLogin({ unsigned, metadata }) || undefined
  const iat = unixSeconds()
  const exp = Math.min(iat + fitLifespan(settings, metadata.lifespan ?? settings.lifespan()), until)
  // As with another library's token, so that a blocklist which holds this `jti` can match the access tokens' `loginId`.
  const id = !settings.rotate && refresh === 0 ? { jti: login } : {}
  return {
    access_token: signer.sign(unsigned, {
      type: 'access',
      iat,
      exp,
      gh: { since, login, until, derived, full, narrowed, method }
    }),
    refresh_token:
      typeof refresh === 'string'
        ? refresh
        : signer.sign(unsigned, { type: 'refresh', iat, exp: until, ...id, gh: { ...metadata, generation: refresh } }),
    token_type: 'Bearer',
    expires_in: exp - iat
  }
}
