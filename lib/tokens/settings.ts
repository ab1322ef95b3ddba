import { type Duration, readDuration, readLifespan, readTimeoutMs } from '../common/duration.js'
import { configError } from '../common/errors.js'
import { type Fields, isRecord, readBoolean, readCurrent, readFunction, readInteger } from '../common/options.js'
import type { MaybePromise } from '../common/promises.js'
import type { Lease } from '../stores/lease/lease.js'
import { readLease } from '../stores/lease/option.js'
import { memoryStore } from '../stores/memory.js'
import type { Store } from '../stores/store.js'
import { supervise } from '../stores/supervise.js'
import { DEFAULT_LAYOUT, type FindSubject, type GrantClaimOption, type GrantLayout, readLayout } from './grants.js'
import type { Algorithm } from './keys/algorithms.js'
import type { KeyOptions, Secret } from './keys/own-keys.js'
import type { ProviderOptions } from './providers/options.js'
import { readSubjectClaim } from './subject-claim.js'
import type { Token } from './token.js'
import { type ClaimsCheck, readRefusedClaims } from './verifying/claim-options.js'
import { type IssuerAndAudience, type Names, readNames } from './verifying/issuer-audience.js'

/** What changes in the next token. `claims` are merged in; one set to undefined is removed. */
export interface RefreshChanges {
  scopes?: readonly string[] | undefined
  roles?: readonly string[] | undefined
  claims?: object | undefined
}

/** A function that gives a `T` or nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: only void admits a function without a return statement
type OrNothing<T> = T | undefined | void

export interface TokenOptions {
  /** An HMAC secret of 32 bytes or more, or `{ private, public }` keys. */
  secret?: Secret | undefined
  /** The only algorithm that `secret` is used with. Default `HS256`. */
  algorithm?: Algorithm | undefined
  /** In place of `secret`: the first key signs, all verify. */
  keys?: readonly KeyOptions[] | undefined
  /** Outside issuers whose tokens are accepted. */
  providers?: readonly ProviderOptions[] | undefined
  /** Accepts a short HMAC secret or RSA key. */
  allowWeakSecret?: boolean | undefined
  /** The life of an access token. Default 15 minutes. A function is asked for each token. */
  lifespan?: Duration | (() => Duration) | undefined
  /** The life of a login, however it is prolonged. Default 30 days. */
  refreshLifespan?: Duration | undefined
  /** Ends a login that has not been refreshed for so long. It must be longer than `lifespan`. Default none. */
  idleTimeout?: Duration | undefined
  /** The slack for refreshing twice and for renewing early. Default 10 seconds. */
  refreshGrace?: Duration | undefined
  /** With false, `refresh` gives the same refresh token again, and its theft goes unnoticed. Default true. */
  rotate?: boolean | undefined
  /** Written when signing (the first), required when verifying. */
  issuer?: Names | undefined
  /** Written when signing; a token must name one of them. */
  audience?: Names | undefined
  /** Values that no token may have, whoever signed it. Each is matched as by `hasClaims`. */
  refuseClaims?: Readonly<Record<string, unknown>> | undefined
  /** The slack for `exp` and `nbf`. Default none. */
  clockTolerance?: Duration | undefined
  /** Refuses a token without `exp`. Default true. */
  requireExpiry?: boolean | undefined
  /** JSON Pointers to the subject in another library's tokens. The first that a token has counts, and one with none is refused. */
  subjectClaim?: string | readonly string[] | undefined
  /** JSON Pointers to the scopes, in place of `scp` and `scope`. */
  scopeClaim?: GrantClaimOption | readonly GrantClaimOption[] | undefined
  /** JSON Pointers to the roles, in place of `roles` and `rls`. */
  roleClaim?: GrantClaimOption | readonly GrantClaimOption[] | undefined
  /** A JSON Pointer to the roles in each tenant, for `inTenant`. Default `tenants`. `{ keysOf }` reads tenants without roles. */
  tenantClaim?: GrantClaimOption | undefined
  /** Keeps a list of each subject's logins in the store. Default false. */
  listLogins?: boolean | undefined
  /** Keeps revocations and logins. Default `memoryStore()`. */
  store?: Store | undefined
  /** How long a process may check tokens without asking a shared store, such as `'100ms'`. A revocation waits it out. Default none. */
  lease?: Duration | undefined
  /** How long the store and `isRevoked` may take. Default 2 seconds. */
  storeTimeout?: Duration | undefined
  /** Your own blocklist, asked on each use of a token. */
  isRevoked?: ((token: Token) => boolean | PromiseLike<boolean>) | undefined
  /** Sees, and may change, the claims just before they are signed. */
  onSign?: ((claims: Record<string, unknown>) => OrNothing<Record<string, unknown>>) | undefined
  /** Asked on each `refresh` and `renew`. Throw to refuse. */
  onRefresh?: ((token: Token) => MaybePromise<OrNothing<RefreshChanges>>) | undefined
  /** As `JSON.stringify`'s, for claims that JSON cannot hold. */
  replacer?: ((key: string, value: unknown) => unknown) | undefined
  /** How many verified tokens are remembered. Default 10,000. */
  cacheSize?: number | undefined
}

export const TOKEN_OPTIONS = [
  ...['secret', 'algorithm', 'keys', 'providers', 'allowWeakSecret', 'lifespan', 'refreshLifespan', 'refreshGrace'],
  ...['issuer', 'audience', 'clockTolerance', 'requireExpiry', 'scopeClaim', 'roleClaim', 'store', 'storeTimeout'],
  ...['isRevoked', 'onSign', 'onRefresh', 'replacer', 'cacheSize', 'tenantClaim', 'listLogins', 'refuseClaims'],
  ...['idleTimeout', 'lease', 'rotate', 'subjectClaim']
]

/** The options, checked. Lifespans are in seconds. */
export interface TokenSettings extends Pick<TokenOptions, 'isRevoked' | 'onSign' | 'onRefresh' | 'replacer'> {
  lifespan(): number
  readonly refreshLifespan: number
  readonly idleMs: number | null
  readonly graceMs: number
  readonly rotate: boolean
  readonly toleranceMs: number
  readonly timeoutMs: number
  readonly requireExpiry: boolean
  readonly listLogins: boolean
  readonly cacheSize: number
  readonly expected: IssuerAndAudience
  readonly claimsChecks: readonly ClaimsCheck[]
  readonly layout: GrantLayout
  /** Apart from `layout`, which API keys and providers share: it is only for tokens signed with the app's keys. */
  readonly findSubject: FindSubject | null
  readonly store: Store
  readonly lease: Lease
}

export function readTokenSettings(options: TokenOptions): TokenSettings {
  const timeoutMs = readTimeoutMs(options.storeTimeout, 'storeTimeout', 2)
  const { lifespan = 15 * 60 } = options
  const cacheSize = readInteger(options.cacheSize, 'cacheSize', 0, 10_000)
  const givenStore = readStore(options.store)
  const store = supervise(givenStore, timeoutMs)
  return {
    lifespan: readCurrent(lifespan, 'lifespan', readLifespan),
    refreshLifespan: readLifespan(options.refreshLifespan, 'refreshLifespan', 30 * 86_400),
    idleMs: readIdleMs(options.idleTimeout, lifespan),
    graceMs: readDuration(options.refreshGrace, 'refreshGrace', 10) * 1000,
    rotate: readBoolean(options.rotate, 'rotate', true),
    toleranceMs: readDuration(options.clockTolerance, 'clockTolerance', 0) * 1000,
    timeoutMs,
    requireExpiry: readBoolean(options.requireExpiry, 'requireExpiry', true),
    listLogins: readBoolean(options.listLogins, 'listLogins', false),
    cacheSize,
    expected: { issuer: readNames(options.issuer, 'issuer'), audience: readNames(options.audience, 'audience') },
    claimsChecks: readRefusedClaims(options.refuseClaims, 'refuseClaims'),
    layout: readLayout(options as Fields, '', DEFAULT_LAYOUT),
    findSubject: readSubjectClaim(options.subjectClaim),
    store,
    lease: readLease(options.lease, givenStore, store, cacheSize),
    isRevoked: readFunction(options.isRevoked, 'isRevoked'),
    onSign: readFunction(options.onSign, 'onSign'),
    onRefresh: readFunction(options.onRefresh, 'onRefresh'),
    replacer: readFunction(options.replacer, 'replacer')
  }
}

function readIdleMs(idleTimeout: unknown, lifespan: unknown): number | null {
  if (idleTimeout === undefined) return null
  const seconds = readLifespan(idleTimeout, 'idleTimeout')
  // A function is asked for each token, and `fitLifespan` sees its answer.
  if (seconds <= (typeof lifespan === 'function' ? 1 : readLifespan(lifespan, 'lifespan'))) {
    throw configError('idleTimeout must be longer than lifespan, or a login would end before its first refresh is due')
  }
  return seconds * 1000
}

function readStore(store: Store | undefined): Store {
  if (store === undefined) return memoryStore()
  if (!isRecord(store) || !['get', 'swap', 'increment'].every((method) => typeof store[method] === 'function')) {
    throw configError('store must have get, swap and increment. Wrap a client in redisStore() or postgresStore()')
  }
  return store
}
