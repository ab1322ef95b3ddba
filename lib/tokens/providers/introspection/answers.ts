import { cached } from '../../../common/cached.js'
import type { MaybePromise } from '../../../common/promises.js'
import { toMilliseconds } from '../../numeric-date.js'
import type { TokenSettings } from '../../settings.js'
import type { Payload } from '../../token.js'
import { Lane } from './lane.js'

/** What the provider said of a token. Times are in Unix milliseconds. */
export interface Answer {
  /** Null unless the token is active. */
  readonly claims: Payload | null
  /** The `exp` of the last answer that had one. */
  readonly expiry: number
  readonly askedAt: number
  readonly keepUntil: number
}

/**
 * The provider's answers, by the token's digest. Junk has a cache and a lane apart from tokens that were active when
 * last seen, so it can neither push their answers out nor keep them from getting the next.
 */
export class Answers {
  readonly #ask: (raw: string) => Promise<Payload | null>
  readonly #cacheForMs: number
  readonly #settings: TokenSettings
  readonly #active = new Map<string, Answer>()
  readonly #inactive = new Map<string, Answer>()
  readonly #pending = new Map<string, Promise<Answer>>()
  readonly #returning = new Lane()
  readonly #strangers = new Lane()

  constructor(ask: (raw: string) => Promise<Payload | null>, cacheForMs: number, settings: TokenSettings) {
    this.#ask = ask
    this.#cacheForMs = cacheForMs
    this.#settings = settings
  }

  /** Callers at the same time share one call. */
  get(raw: string, key: string): MaybePromise<Answer> {
    const last = this.#active.get(key) ?? this.#inactive.get(key)
    const now = Date.now()
    if (last !== undefined && now >= last.askedAt && now < last.keepUntil) return last
    return cached(this.#pending, key, () => this.#renew(raw, key, last).finally(() => this.#pending.delete(key)))
  }

  /** The claims of a token that was active when last seen, however long ago. They must let nobody in. */
  lastClaims(key: string): Payload | null {
    return this.#active.get(key)?.claims ?? null
  }

  async #renew(raw: string, key: string, last: Answer | undefined): Promise<Answer> {
    const askedAt = Date.now()
    const claims = await (this.#active.has(key) ? this.#returning : this.#strangers).run(() => this.#ask(raw))
    const expiry = typeof claims?.exp === 'number' ? toMilliseconds(claims.exp) : undefined
    // An answer that has expired already can only refuse, and so may be kept.
    const endsAt = expiry !== undefined && askedAt < expiry + this.#settings.toleranceMs ? expiry : Infinity
    const keepUntil = Math.min(askedAt + this.#cacheForMs, endsAt)
    const answer = { claims, expiry: expiry ?? last?.expiry ?? Infinity, askedAt, keepUntil }
    this.#keep(key, answer)
    return answer
  }

  #keep(key: string, answer: Answer): void {
    this.#active.delete(key)
    this.#inactive.delete(key)
    const cache = answer.claims === null ? this.#inactive : this.#active
    cache.set(key, answer)
    const [oldest = key] = cache.keys()
    if (cache.size > this.#settings.cacheSize) cache.delete(oldest)
  }
}
