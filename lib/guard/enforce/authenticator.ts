import type { FastifyRequest } from 'fastify'
import type { MaybePromise } from '../../common/promises.js'
import { type Credential, checkType, missingToken, type TokenService, verifyCredential } from '../../tokens/index.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardSettings } from '../settings.js'
import { checkCrossSite } from '../transport/cross-site.js'
import { readCookies, readLocation, type TokenLocation } from '../transport/locations.js'
import { type Authentication, findAuthentication, firstAuthentication, recordAuthentication } from './authentication.js'
import { chooseCookie, isTokenRefusal } from './duplicate-cookies.js'
import { noteToken, reportRefusal } from './refusal-events.js'

type Found = MaybePromise<Authentication | null>

/** Finds and verifies the token that a guard asks for. Null stands for none, on an optional guard. */
export class Authenticator {
  readonly #settings: GuardSettings
  readonly #tokens: TokenService

  constructor(settings: GuardSettings, tokens: TokenService) {
    this.#settings = settings
    this.#tokens = tokens
  }

  /** A token that another guard of this request has verified is not verified again. */
  authenticate(request: FastifyRequest, guard: CompiledGuard): Found {
    // By lookup first: a schema may since have stripped the header or parameter that held the token.
    const known = firstAuthentication(request) && findAuthentication(request, ({ lookup }) => lookup === guard.lookup)
    if (known === null) return this.#search(request, guard, 0, false)
    return guard.ignoreInvalid && known.verified.type !== guard.tokenType ? null : ofType(known, guard)
  }

  /** Checks expiry and revocation anew. A guard that names no place of its own takes the token that the route found. */
  async reauthenticate(
    request: FastifyRequest,
    guard: CompiledGuard,
    isSilent: boolean
  ): Promise<Authentication | null> {
    const { lookup, tokenType } = guard
    const known = findAuthentication(request, (candidate) => {
      if (candidate.verified.type !== tokenType) return false
      if (lookup === this.#settings.lookup) return true
      const { location } = candidate
      return location === lookup.from[0] && (location !== 'cookie' || candidate.lookup.cookieName === lookup.cookieName)
    })
    try {
      const found = known ?? (await this.#search(request, guard, 0, isSilent, true))
      if (known !== null) await this.#verify(known.verified.raw, guard)
      return found
    } catch (error) {
      this.#ignore(error, request, guard, isSilent)
      return null
    }
  }

  #search(request: FastifyRequest, guard: CompiledGuard, index: number, isSilent: boolean, isAnew = false): Found {
    const location = guard.lookup.from[index]
    if (location === undefined) {
      if (guard.optional) return null
      throw missingToken()
    }
    if (!guard.ignoreInvalid) {
      return (
        this.#tryLocation(request, guard, location, isAnew) ?? this.#search(request, guard, index + 1, isSilent, isAnew)
      )
    }
    const next = (): Found => this.#search(request, guard, index + 1, isSilent, isAnew)
    const skip = (error: unknown): Found => {
      this.#ignore(error, request, guard, isSilent)
      return next()
    }
    let found: MaybePromise<Authentication> | undefined
    try {
      found = this.#tryLocation(request, guard, location, isAnew)
    } catch (error) {
      return skip(error)
    }
    return found instanceof Promise ? found.catch(skip) : (found ?? next())
  }

  /** Throws `error` again, unless the guard takes a bad token for none. */
  #ignore(error: unknown, request: FastifyRequest, guard: CompiledGuard, isSilent: boolean): void {
    if (!guard.ignoreInvalid || !isTokenRefusal(error)) throw error
    if (!isSilent) reportRefusal(this.#tokens, error, request)
  }

  #tryLocation(
    request: FastifyRequest,
    guard: CompiledGuard,
    location: TokenLocation,
    isAnew: boolean
  ): MaybePromise<Authentication> | undefined {
    const { lookup } = guard
    const cookies = location === 'cookie' ? readCookies(request, lookup.cookieName) : undefined
    const raw = location === 'cookie' ? cookies?.[0] : readLocation(request, location, lookup)
    if (raw === undefined) return undefined
    let verified: MaybePromise<Credential>
    if (cookies !== undefined) checkCrossSite(request, this.#settings.trustedOrigins)
    if (cookies !== undefined && cookies.length > 1) {
      verified = chooseCookie(this.#tokens, cookies, (cookie) => this.#verify(cookie, guard))
    } else {
      const same = firstAuthentication(request) && findAuthentication(request, (known) => known.verified.raw === raw)
      if (same !== null && !isAnew) return ofType(same, guard)
      verified = this.#verify(raw, guard)
    }
    if (verified instanceof Promise)
      return verified.then((good) => recordAuthentication(request, good, lookup, location))
    return recordAuthentication(request, verified, lookup, location)
  }

  #verify(raw: string, { tokenType }: CompiledGuard): MaybePromise<Credential> {
    const { events, credentialKinds } = this.#tokens
    if (!events.hasListener) return verifyCredential(credentialKinds, raw, tokenType)
    return noteToken(raw, () => verifyCredential(credentialKinds, raw, tokenType))
  }
}

function ofType(authentication: Authentication, { tokenType }: CompiledGuard): Authentication {
  checkType(authentication.verified, tokenType)
  return authentication
}
