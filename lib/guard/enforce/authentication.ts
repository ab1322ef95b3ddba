import type { LoadingRequest } from '../../rules/loading.js'
import type { Facts, Tree } from '../../rules/tree.js'
import { type Credential, invalidToken } from '../../tokens/index.js'
import type { Lookup, TokenLocation } from '../transport/locations.js'

/** One verified token of one request. Guards that look in different places may each find their own. */
export interface Authentication extends Facts {
  readonly verified: Credential
  readonly lookup: Lookup
  readonly location: TokenLocation
  next: Authentication | null
  /** Rules still to be evaluated, after validation. */
  pending: Tree[] | null
  /** How many of them have had their turn. */
  evaluated: number
}

const kAuthentication = Symbol('gatehouse.authentication')
export const kAnsweredEarly = Symbol('gatehouse.answeredEarly')

export interface GuardedRequest extends LoadingRequest {
  [kAuthentication]?: Authentication
  [kAnsweredEarly]?: boolean
}

export function firstAuthentication(request: GuardedRequest): Authentication | null {
  return request[kAuthentication] ?? null
}

export function recordAuthentication(
  request: GuardedRequest,
  verified: Credential,
  lookup: Lookup,
  location: TokenLocation
): Authentication {
  let last = firstAuthentication(request)
  if (last !== null) {
    const same = findAuthentication(request, (known) => known.verified.raw === verified.raw)
    if (same !== null) return same
    assertOneCaller(last.verified, verified)
    while (last.next !== null) last = last.next
  }
  const authentication: Authentication = {
    verified,
    request,
    unsettled: 0,
    deferred: false,
    isDryRun: false,
    results: undefined,
    resume: undefined,
    lookup,
    location,
    next: null,
    pending: null,
    evaluated: 0
  }
  if (last === null) request[kAuthentication] = authentication
  else last.next = authentication
  return authentication
}

/** The handler sees one caller, so every rule must have seen that same caller. */
export function assertOneCaller(first: Credential, other: Credential): void {
  // Not `subject`, which is null for every id past 2^53.
  if (first.owner !== other.owner || first.namespace !== other.namespace) {
    throw invalidToken('is not of the same subject as another token in the request')
  }
}

export function findAuthentication(
  request: GuardedRequest,
  matches: (authentication: Authentication) => boolean
): Authentication | null {
  let authentication = firstAuthentication(request)
  while (authentication !== null && !matches(authentication)) authentication = authentication.next
  return authentication
}
