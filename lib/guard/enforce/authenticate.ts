// Finds and verifies the token that a guard asks for. Null stands for none, on an optional guard.
import type { FastifyRequest } from 'fastify'
import { andThen, type MaybePromise, orElse } from '../../common/promises.js'
import {
  type ApiKeys,
  type Credential,
  checkType,
  missingToken,
  misusedToken,
  verifyCredential
} from '../../tokens/index.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import {
  type Authentication,
  findAuthentication,
  firstAuthentication,
  recordAuthentication,
  stateOf
} from '../request-state.js'
import { assertSentAlone, explainMissing, findKey, misplacedKey, type SentKey } from '../transport/api-keys.js'
import { checkCrossSite } from '../transport/cross-site.js'
import { readCookies, readLocation, type TokenLocation } from '../transport/locations.js'
import { chooseCookie, isTokenRefusal } from './duplicate-cookies.js'
import { noteToken, reportRefusal } from './refusal-events.js'

type Found = MaybePromise<Authentication | null>

interface Search {
  readonly parts: GuardParts
  readonly request: FastifyRequest
  readonly guard: CompiledGuard
  /** Only a hook trusts an earlier check of the same token. `allows` is a question, and so causes no event. */
  readonly asker: 'hook' | 'enforce' | 'allows'
}

/** For a hook. A token that another guard of this request has verified is not verified again. */
export function authenticate(parts: GuardParts, request: FastifyRequest, guard: CompiledGuard): Found {
  const key = keyOf(parts, request)
  if (key !== null) return authenticateKey({ parts, request, guard, asker: 'hook' }, key)
  // By lookup first: a schema may since have stripped the header or parameter that held the token.
  const known = firstAuthentication(request) && findAuthentication(request, ({ lookup }) => lookup === guard.lookup)
  if (known === null) return searchFrom({ parts, request, guard, asker: 'hook' }, 0)
  return guard.ignoreInvalid && known.credential.type !== guard.tokenType ? null : ofType(known, guard)
}

/** Checks expiry and revocation anew. A guard that names no place of its own takes the token that the route found. */
export async function authenticateAnew(search: Search): Promise<Authentication | null> {
  const key = keyOf(search.parts, search.request)
  if (key !== null) return authenticateKey(search, key)
  const { lookup, tokenType } = search.guard
  const known = findAuthentication(search.request, (candidate) => {
    if (candidate.credential.type !== tokenType) return false
    if (lookup === search.parts.settings.lookup) return true
    const { location } = candidate
    return location === lookup.from[0] && (location !== 'cookie' || candidate.lookup.cookieName === lookup.cookieName)
  })
  if (known === null) return searchFrom(search, 0)
  try {
    await verify(search, known.credential.raw)
    return known
  } catch (error) {
    ignore(search, error)
    return null
  }
}

/** A request with a key is that key's for every guard, so that no two of them see different callers. */
function keyOf({ tokens: { apiKeys } }: GuardParts, request: FastifyRequest): SentKey | null {
  if (apiKeys === null) return null
  // A schema may since have stripped the header.
  const known = firstAuthentication(request)
  if (known?.credential.type === 'api_key') return { raw: known.credential.raw, lookup: known.lookup }
  return findKey(request, apiKeys)
}

function authenticateKey(search: Search, key: SentKey): Found {
  const verifyKey = (): MaybePromise<Authentication> => admitKey(search, key)
  if (!search.guard.ignoreInvalid && !search.parts.tokens.events.hasListener) return verifyKey()
  const skip = (error: unknown): null => {
    ignore(search, error)
    return null
  }
  return orElse<Authentication | null>(() => noteToken(key.raw, verifyKey), skip)
}

function admitKey({ parts, request, guard, asker }: Search, key: SentKey): MaybePromise<Authentication> {
  const state = stateOf(request)
  const { admittedKey } = state
  const followsRoute = asker !== 'hook' && admittedKey !== undefined && guard.lookup === parts.settings.lookup
  if (!(guard.takesKeys ?? followsRoute)) throw misusedToken('An API key is not accepted here')
  if (asker === 'hook' && admittedKey !== undefined) return admittedKey
  assertSentAlone(request, key, guard.lookup)
  return andThen((parts.tokens.apiKeys as ApiKeys).verify(key.raw, 'api_key', request), (credential) => {
    const recorded = recordAuthentication(request, credential, key.lookup, 'header')
    if (asker === 'hook') state.admittedKey = recorded
    // `review` may have taken something away since the first check.
    return asker === 'hook' ? recorded : { ...recorded, credential }
  })
}

/** Tries the guard's places in turn. The first that holds a token decides, unless the guard ignores a bad one. */
function searchFrom(search: Search, index: number): Found {
  const { guard } = search
  const location = guard.lookup.from[index]
  if (location === undefined) {
    if (guard.optional) return null
    const { apiKeys } = search.parts.tokens
    throw apiKeys === null ? missingToken() : explainMissing(search.request, apiKeys, guard.takesKeys === true)
  }
  if (!guard.ignoreInvalid) return tryLocation(search, location) ?? searchFrom(search, index + 1)
  const skip = (error: unknown): Found => {
    ignore(search, error)
    return searchFrom(search, index + 1)
  }
  let found: MaybePromise<Authentication> | undefined
  try {
    found = tryLocation(search, location)
  } catch (error) {
    return skip(error)
  }
  return found instanceof Promise ? found.catch(skip) : (found ?? searchFrom(search, index + 1))
}

/** Throws `error` again, unless the guard takes a bad token for none. */
function ignore({ parts, request, guard, asker }: Search, error: unknown): void {
  if (!guard.ignoreInvalid || !isTokenRefusal(error)) throw error
  if (asker !== 'allows') reportRefusal(parts.tokens, error, request)
}

function tryLocation(search: Search, location: TokenLocation): MaybePromise<Authentication> | undefined {
  const { parts, request, guard } = search
  const { lookup } = guard
  const cookies = location === 'cookie' ? readCookies(request, lookup.cookieName) : undefined
  const raw = location === 'cookie' ? cookies?.[0] : readLocation(request, location, lookup)
  if (raw === undefined) return undefined
  let verified: MaybePromise<Credential>
  if (cookies !== undefined) checkCrossSite(request, parts.settings.trustedOrigins)
  if (cookies !== undefined && cookies.length > 1) {
    verified = chooseCookie(parts.tokens, cookies, (cookie) => verify(search, cookie))
  } else {
    if (parts.tokens.apiKeys?.hasForm(raw)) throw misplacedKey(location)
    const same = firstAuthentication(request) && findAuthentication(request, (known) => known.credential.raw === raw)
    if (same !== null && search.asker === 'hook') return ofType(same, guard)
    verified = verify(search, raw)
  }
  if (verified instanceof Promise) return verified.then((good) => recordAuthentication(request, good, lookup, location))
  return recordAuthentication(request, verified, lookup, location)
}

function verify({ parts, guard }: Search, raw: string): MaybePromise<Credential> {
  const { events, credentialKinds } = parts.tokens
  if (!events.hasListener) return verifyCredential(credentialKinds, raw, guard.tokenType)
  return noteToken(raw, () => verifyCredential(credentialKinds, raw, guard.tokenType))
}

function ofType(authentication: Authentication, { tokenType }: CompiledGuard): Authentication {
  checkType(authentication.credential, tokenType)
  return authentication
}
