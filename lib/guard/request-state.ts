import type { FastifyRequest } from 'fastify'
import type { MaybePromise } from '../common/promises.js'
import { createFacts, type Facts, type Results } from '../rules/facts.js'
import { type ResourceDefinition, Rows } from '../rules/rows.js'
import type { Tree } from '../rules/tree.js'
import { type Credential, invalidToken } from '../tokens/index.js'
import { reportImpersonation } from './enforce/impersonation-event.js'
import type { CompiledGuard } from './guard.js'
import type { Lookup, TokenLocation } from './transport/locations.js'

/** One verified token of one request. Guards that look in different places may each find their own. */
export interface Authentication {
  /** As it was last verified. `review` may have narrowed a key, and a provider may have moved `exp`. */
  credential: Credential
  readonly lookup: Lookup
  readonly location: TokenLocation
  /** What the user's functions gave for this token, so that the route's guards run none twice. */
  results: Results | undefined
}

/**
 * When a guard is applied. `early` decides what it can and leaves the rest for `applyPending`. `preview` does the same
 * but leaves nothing, for a hook whose own turn is still to come. `final` is after validation.
 */
export type Stage = 'early' | 'preview' | 'final'

/** What decides a request's guards anew while its connection is open. */
export interface RequestWatch {
  /** Told of each guard that has let the request through so far, with the token that it found. */
  note(guard: CompiledGuard, found: Authentication | null, stage: Stage): void
  checkEvery(intervalMs: number): void
  /** Its listeners run in the async context of this call. */
  takeSignal(): AbortSignal
}

/** All that the plugin knows of one request. */
export interface RequestState {
  /** The API key that a guard of the route has let in. */
  admittedKey: Authentication | undefined
  /** In the order of finding. The first is `request.token`. */
  readonly authentications: Authentication[]
  /** Each check of a watched request begins new ones. */
  rows: Rows
  /** What is still to be decided after validation, in the order of the guards: a rule, or a check of the body's fields. */
  pending: ({ readonly tree: Tree; readonly authentication: Authentication } | (() => MaybePromise<void>))[] | undefined
  /** For each set of field rules, the keys that the body had before validation. Null if it may hide some. */
  sentKeys: ReadonlyMap<object, ReadonlySet<string> | null> | undefined
  /** How far the read rules are with an answer that is on its way out. */
  picking: 'running' | 'done' | undefined
  /** Only on a route with read rules: why its error handler is answering. */
  failure: 'error' | 'timeout' | undefined
  /** Whether its answer can go out unchecked: it has passed all its guards, or the answer is to an error. */
  isCleared: boolean
  /** Whether a hook has answered before the guards had run. That answer now waits for them. */
  isAnsweredEarly: boolean
  /** The rules that `reportOnly` has logged. The request goes on, and may meet one guard again. */
  reportedTrees: Set<Tree> | undefined
  /** The last `token.refused` event. The request goes on after a refusal that is ignored or caught, and may meet it again. */
  reportedToken: { readonly raw: unknown; readonly code: string } | undefined
  /** Whether its answer may hand the token out again. Not after an error, or once a handler has ended that token. */
  maySlide: boolean
  /** Only on a route that has a guard with `watch`. */
  watch: RequestWatch | undefined
}

/** Not a decoration: that would miss scopes that exist already, and cost every request a slow loop. */
const kState = Symbol('gatehouse.state')

export function stateOf(request: FastifyRequest & { [kState]?: RequestState }): RequestState {
  return request[kState] ?? beginState(request, new Rows(request))
}

export function beginState(request: FastifyRequest & { [kState]?: RequestState }, rows: Rows): RequestState {
  request[kState] = {
    admittedKey: undefined,
    authentications: [],
    rows,
    pending: undefined,
    sentKeys: undefined,
    picking: undefined,
    failure: undefined,
    isCleared: false,
    isAnsweredEarly: false,
    reportedTrees: undefined,
    reportedToken: undefined,
    maySlide: true,
    watch: undefined
  }
  return request[kState]
}

/** The facts for deciding on other rows of `resource` than the request's own, which a function may have gone by. */
export function factsForOtherRows(
  request: FastifyRequest,
  caller: Authentication,
  resource: ResourceDefinition
): Facts {
  const { rows } = stateOf(request)
  return createFacts(caller.credential, request, rows, new Map(rows.hasBeenAskedFor(resource) ? [] : caller.results))
}

export function firstAuthentication(request: FastifyRequest): Authentication | null {
  return stateOf(request).authentications[0] ?? null
}

export function findAuthentication(
  request: FastifyRequest,
  matches: (authentication: Authentication) => boolean
): Authentication | null {
  return stateOf(request).authentications.find(matches) ?? null
}

export function recordAuthentication(
  request: FastifyRequest,
  credential: Credential,
  lookup: Lookup,
  location: TokenLocation
): Authentication {
  const { authentications } = stateOf(request)
  for (const known of authentications) {
    if (known.credential.raw === credential.raw) return known
    assertOneCaller(known.credential, credential)
  }
  const authentication = { credential, lookup, location, results: undefined }
  authentications.push(authentication)
  if (credential.isImpersonation && authentications.length === 1) reportImpersonation(request, credential)
  return authentication
}

/** The handler sees one caller, so every rule must have seen that same caller. */
export function assertOneCaller(first: Credential, other: Credential): void {
  // Not `subject`, which is null for every id past 2^53.
  if (first.owner !== other.owner || first.namespace !== other.namespace) {
    throw invalidToken('is not of the same subject as another token in the request')
  }
  if (first.metadata?.actor?.sub !== other.metadata?.actor?.sub) {
    throw invalidToken('is not of the same actor as another token in the request')
  }
}
