import { type Duration, readLifespan } from '../../common/duration.js'
import { configError } from '../../common/errors.js'
import { isPlainObject, readBoolean, readChoice, readCurrent, readFields } from '../../common/options.js'
import { takeIssueTime, unixSeconds } from '../clock.js'
import { collision } from '../errors.js'
import { readIdentifier } from '../identifiers.js'
import { ALGORITHMS, type Algorithm } from '../keys/algorithms.js'
import { fitLifespan } from '../logins/idle.js'
import type { LoginMetadata, LoginOrigin } from '../logins/metadata.js'
import type { TokenService } from '../service.js'
import type { TokenSettings } from '../settings.js'
import type { Payload } from '../token.js'
import { COMMON_OPTIONS, type GrantOptions, prepareClaims } from './unsigned-claims.js'

export interface SignOptions extends GrantOptions {
  lifespan?: Duration | 'forever' | (() => Duration | 'forever') | undefined
  /** A Date or Unix seconds. */
  notBefore?: Date | number | undefined
  /** More fields for the token's header. */
  headers?: Readonly<Record<string, unknown>> | undefined
  /** Signs with the first configured key that has this algorithm. */
  algorithm?: Algorithm | undefined
  /** Lets `renew` prolong the token, up to `refreshLifespan`. */
  renewable?: boolean | undefined
  /** With `renewable`: how long the token can be renewed, in place of the plugin's `refreshLifespan`. */
  refreshLifespan?: Duration | undefined
}

const SIGN_OPTIONS = [...COMMON_OPTIONS, 'notBefore', 'headers', 'algorithm', 'renewable']
// As seconds this is the year 5138; as milliseconds, 1973.
const SURELY_MILLISECONDS = 1e11

/** Signs a single access token. */
export function signAccessToken(
  { settings, signer, events, reissuer }: TokenService,
  claims: unknown,
  given: SignOptions | undefined,
  origin?: LoginOrigin
): string {
  const options = readFields(given, 'The options of sign()', SIGN_OPTIONS)
  const unsigned = prepareClaims(settings, claims, options)
  if (options.notBefore !== undefined) {
    if (unsigned.nbf !== undefined) throw collision('nbf', 'is also given as the notBefore option')
    unsigned.nbf = readNotBefore(options.notBefore)
  }
  const iat = unixSeconds()
  const lifespan = readSignLifespan(options.lifespan, settings)
  let exp = lifespan === 'forever' ? undefined : iat + lifespan
  let renewableUntil: number | undefined
  if (readBoolean(options.renewable, 'renewable', false)) {
    renewableUntil = iat + readLifespan(options.refreshLifespan, 'refreshLifespan', settings.refreshLifespan)
    exp = Math.min(iat + fitLifespan(settings, (exp ?? renewableUntil) - iat), renewableUntil)
    if (unsigned.fresh === undefined) unsigned.auth_time ??= iat
  } else if (options.refreshLifespan !== undefined) {
    throw configError('refreshLifespan applies only to a token that is signed with renewable: true')
  }
  const gh: LoginMetadata = {
    since: takeIssueTime(),
    ...(origin ?? (renewableUntil === undefined ? {} : { fixed: true, method: reissuer.appMethod })),
    ...(exp === undefined ? { forever: true } : {})
  }
  const algorithm = options.algorithm === undefined ? undefined : readChoice(options.algorithm, 'algorithm', ALGORITHMS)
  const pluginClaims = { type: 'access', iat, exp, rf_exp: renewableUntil, gh } as const
  const raw = signer.sign(unsigned, pluginClaims, { algorithm, headers: readHeaders(options.headers) })
  // A renewable token is a login by itself, with no record in the store and so no id.
  if (renewableUntil !== undefined) events.emit('login.started', readIdentifier(unsigned.sub), { loginId: null })
  return raw
}

function readSignLifespan(option: unknown, settings: TokenSettings): number | 'forever' {
  if (option === undefined) return settings.lifespan()
  return readCurrent(option, 'lifespan', (value, name) => (value === 'forever' ? value : readLifespan(value, name)))()
}

function readNotBefore(value: unknown): number {
  const seconds = value instanceof Date ? value.getTime() / 1000 : value
  if (typeof seconds !== 'number' || !(seconds >= 0 && seconds < SURELY_MILLISECONDS)) {
    throw configError('notBefore must be a Date or Unix seconds (not milliseconds)')
  }
  return Math.floor(seconds)
}

function readHeaders(headers: unknown): Payload | undefined {
  if (headers === undefined) return undefined
  if (!isPlainObject(headers)) throw configError('headers must be an object')
  const forbidden = ['alg', 'crit', 'b64'].find((name) => name in headers)
  if (forbidden !== undefined) throw configError(`headers.${forbidden} cannot be set`)
  return headers
}
