import { definedOnly } from '../../common/options.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { digest } from '../../stores/entries.js'
import type { Values } from '../../stores/store.js'
import { writeGrants } from '../grants.js'
import { isCutOff } from '../logins/revocations.js'
import type { Warn } from '../providers/providers.js'
import type { TokenSettings } from '../settings.js'
import { copyData } from '../signing/unsigned-claims.js'
import type { Payload } from '../token.js'
import { VerifiedKey } from './credential.js'
import { cutoffKey, type KeyRecord, parseRecord, recordKey, ttlOf } from './entries.js'
import { invalidKey, revokedKey } from './refusals.js'

/** A key with its entry as it was last read. */
export interface KnownKey {
  readonly credential: VerifiedKey
  readonly storeKeys: readonly [record: string, cutoff: string]
  readonly stored: string
  readonly record: KeyRecord
  /** When its use was last written, or tried to be. */
  notedAt: number
}

const NOTE_INTERVAL_MS = 60_000

/** Reads the keys that `create` made. The cache only saves hashing and parsing: each use asks for its entry. */
export class StoredKeys {
  readonly #settings: TokenSettings
  readonly #warn: Warn
  /** Only real keys enter, so junk evicts nothing. */
  readonly #cache = new Map<string, KnownKey>()

  constructor(settings: TokenSettings, warn: Warn) {
    this.#settings = settings
    this.#warn = warn
  }

  recall(raw: string): KnownKey | undefined {
    return this.#cache.get(raw)
  }

  /** Learns whose key it is, so that `check` can ask for her cut-off. */
  lookUp(raw: string): MaybePromise<KnownKey> {
    const key = recordKey(digest(raw))
    return andThen(this.#settings.store.get([key]), ([stored = null]) => this.#learn(raw, key, stored))
  }

  /** The key as it is now, unless it has been revoked. One read of the store, or none on a lease. */
  check<T>(known: KnownKey, next: (current: KnownKey) => MaybePromise<T>): MaybePromise<T> {
    return andThen(this.#settings.lease.get(known.storeKeys), (values: Values) => {
      const stored = values[0] ?? null
      const current = stored === known.stored ? known : this.#learn(known.credential.raw, known.storeKeys[0], stored)
      if (isCutOff(current.record.since, values[1] ?? null)) throw revokedKey(current.record.owner)
      return next(current)
    })
  }

  /** Writes `lastUsedAt` if that is due. Nothing waits for it, and it loses to any other write, a revocation above all. */
  noteUse(known: KnownKey): void {
    const now = Date.now()
    if (now - known.notedAt < NOTE_INTERVAL_MS) return
    known.notedAt = now
    const { storeKeys, stored, record } = known
    const write = async (): Promise<boolean> =>
      this.#settings.store.swap(storeKeys[0], stored, JSON.stringify({ ...record, usedAt: now }), ttlOf(record))
    write().catch((error: unknown) => this.#warn('Could not record the use of an API key', error))
  }

  #learn(raw: string, key: string, stored: string | null): KnownKey {
    const cached = this.#cache.get(raw)
    if (cached?.stored === stored) return cached
    this.#cache.delete(raw)
    const record = parseRecord(stored)
    if (stored === null || record === null) throw invalidKey('is unknown')
    if ('revoked' in record) throw revokedKey(record.owner)
    const known: KnownKey = {
      credential: this.#toCredential(raw, record),
      storeKeys: [key, cutoffKey(record.owner)],
      stored,
      record,
      notedAt: record.usedAt ?? 0
    }
    this.#cache.set(raw, known)
    if (this.#cache.size > this.#settings.cacheSize) this.#cache.delete(this.#cache.keys().next().value as string)
    return known
  }

  #toCredential(raw: string, { id, owner, since, until, scopes, roles, claims: own }: KeyRecord): VerifiedKey {
    const { layout } = this.#settings
    const times = definedOnly({ iat: Math.floor(since / 1000), exp: until === undefined ? undefined : until / 1000 })
    const claims = { ...(copyData(own) as Payload | undefined), sub: owner, jti: id, ...times }
    writeGrants(claims, layout.scopes, scopes)
    writeGrants(claims, layout.roles, roles)
    return new VerifiedKey(raw, claims, layout)
  }
}
