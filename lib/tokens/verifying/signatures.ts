import { andThen, type MaybePromise } from '../../common/promises.js'
import { tryParse } from '../../common/try-parse.js'
import { LOCAL_NAMESPACE } from '../credential.js'
import { invalidToken, missingToken } from '../errors.js'
import { type Key, peek } from '../keys/jwt-adapter.js'
import type { Providers, Warn } from '../providers/providers.js'
import type { TokenSettings } from '../settings.js'
import { type Payload, TokenData } from '../token.js'
import { fingerprint, TokenCache } from './cache.js'
import { explainRefusal, explainUnknownIssuer } from './refusals.js'
import { type TrustedIssuer, VerifiedJwt } from './verified-jwt.js'
import { UNCHECKED_AUDIENCE, uncheckedBoundKey, warnOnce } from './warnings.js'

export const LONGEST_TOKEN = 16 * 1024

/** Establishes who signed a token. It checks no claim. */
export class Signatures {
  readonly #keys: readonly Key[]
  readonly #providers: Providers
  readonly #local: TrustedIssuer
  readonly #cache: TokenCache
  #lastHeader: { readonly text: string; readonly fields: Payload } | undefined

  constructor(settings: TokenSettings, keys: readonly Key[], providers: Providers, warn: Warn) {
    this.#keys = keys
    this.#providers = providers
    const warnOfAudience = warnOnce(warn, UNCHECKED_AUDIENCE)
    const warnOfBoundKey = warnOnce(warn, uncheckedBoundKey('this app'))
    this.#local = {
      namespace: LOCAL_NAMESPACE,
      isOwnSigner: true,
      expected: settings.expected,
      layout: { ...settings.layout, findSubject: settings.findSubject },
      trusts: () => true,
      check({ claims }) {
        if (claims.aud !== undefined && settings.expected.audience === null) warnOfAudience()
        if (claims.cnf !== undefined) warnOfBoundKey()
      }
    }
    this.#cache = new TokenCache(settings.cacheSize)
  }

  open(raw: unknown): MaybePromise<VerifiedJwt> {
    if (typeof raw !== 'string' || raw === '') {
      throw raw === undefined || raw === null || raw === '' ? missingToken() : invalidToken('is not text')
    }
    if (raw.length > LONGEST_TOKEN) throw invalidToken('is too large')
    const print = fingerprint(raw)
    const known = this.#cache.get(raw, print)
    if (known?.trustedIssuer.trusts(known.key)) return known

    // RFC 8725 section 3.8: a token that names a provider is checked against that provider's keys alone.
    const provider = this.#providers.size === 0 ? undefined : this.#providers.get(peek(raw, 'payload').iss)
    if (provider === undefined) return this.#openLocal(raw, print)
    return andThen(provider.keysFor(this.#headerOf(raw)), (keys) => {
      const verified = this.#openWith(raw, print, keys, provider)
      if (verified === undefined) throw explainRefusal(raw, keys)
      return verified
    })
  }

  /** Whom a token is about, if a key or an answer at hand vouches for it. Its other claims may be bad. It asks no server. */
  signedSubject(raw: unknown): string | null {
    if (typeof raw !== 'string' || raw.length > LONGEST_TOKEN) return null
    const { opaqueTokens } = this.#providers
    if (opaqueTokens?.hasForm(raw)) return opaqueTokens.subjectOf(raw)
    const { issuer, keys } = this.#atHand(raw)
    for (const key of keys) {
      const decoded = key.open(raw)
      if (decoded === undefined) continue
      return (
        tryParse(() => new VerifiedJwt(raw, decoded, key, issuer).owner) ??
        tryParse(() => new TokenData(raw, decoded.header, decoded.payload, issuer.layout).subject) ??
        null
      )
    }
    return null
  }

  /** Whether only a key server could tell who signed this token. */
  lacksKey(raw: string): boolean {
    return raw.length <= LONGEST_TOKEN && this.#atHand(raw).keys.length === 0
  }

  #atHand(raw: string): { issuer: TrustedIssuer; keys: readonly Key[] } {
    const provider = tryParse(() => this.#providers.get(peek(raw, 'payload').iss))
    if (provider === undefined) return { issuer: this.#local, keys: this.#keys }
    return { issuer: provider, keys: provider.keysAtHand(tryParse(() => this.#headerOf(raw).kid)) }
  }

  #openLocal(raw: string, print: number): VerifiedJwt {
    const kid = this.#keys[0]?.kid === undefined ? undefined : this.#headerOf(raw).kid
    const keys = kid === undefined ? this.#keys : this.#keys.filter((key) => key.kid === kid)
    const verified = this.#openWith(raw, print, keys, this.#local)
    if (verified !== undefined) return verified
    const mayBeProviders = this.#providers.size > 0 && (this.#keys.length === 0 || this.#namesOtherIssuer(raw))
    throw mayBeProviders ? explainUnknownIssuer(raw, keys, this.#providers) : explainRefusal(raw, keys)
  }

  #namesOtherIssuer(raw: string): boolean {
    const { iss } = peek(raw, 'payload')
    return typeof iss === 'string' && !this.#local.expected.issuer?.().includes(iss)
  }

  /** All the tokens of one key have the same header, so the last one that was parsed is nearly always the one. */
  #headerOf(raw: string): Payload {
    const text = raw.slice(0, raw.indexOf('.') + 1)
    if (text !== this.#lastHeader?.text) this.#lastHeader = { text, fields: peek(raw, 'header') }
    return this.#lastHeader.fields
  }

  #openWith(raw: string, print: number, keys: readonly Key[], trustedIssuer: TrustedIssuer): VerifiedJwt | undefined {
    for (const key of keys) {
      const decoded = key.open(raw)
      if (decoded === undefined) continue
      if (!this.#cache.wants(print)) return new VerifiedJwt(raw, decoded, key, trustedIssuer)
      // A copy, since `raw` may be a slice that would keep a whole Cookie header alive.
      const verified = new VerifiedJwt(Buffer.from(raw).toString(), decoded, key, trustedIssuer)
      this.#cache.add(verified)
      return verified
    }
    return undefined
  }
}
