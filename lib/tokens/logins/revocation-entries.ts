import { entryKey, entryName } from '../../stores/entries.js'
import type { Shortcuts } from '../../stores/memory.js'
import type { ActorLogin } from './metadata.js'

/** An actor's two follow the credential's own. */
type StoreKeys = readonly [revoked: string, ...rest: string[]]

/** The store's entries that could end one credential. It lasts as long as the credential stays in a cache. */
export class RevocationEntries {
  /** The memory store's revision, or the lease's stamp, when it last had nothing against the credential. */
  clearedAt = -1
  readonly #namespace: string
  readonly #familyId: string
  readonly #owner: string | null
  readonly #actor: RevocationEntries | null
  #keys: StoreKeys | undefined

  constructor(namespace: string, familyId: string, owner: string | null, actor?: ActorLogin) {
    this.#namespace = namespace
    this.#familyId = familyId
    this.#owner = owner
    this.#actor = actor === undefined ? null : new RevocationEntries(namespace, actor.family, actor.sub)
  }

  get keys(): StoreKeys {
    if (this.#keys !== undefined) return this.#keys
    const revoked = entryKey('revoked', this.#namespace, this.#familyId)
    this.#keys = this.#owner === null ? [revoked] : [revoked, entryKey('cutoff', this.#namespace, this.#owner)]
    if (this.#actor !== null) this.#keys = [...this.#keys, ...this.#actor.keys]
    return this.#keys
  }

  /** Whether a memory store surely has nothing against the credential. False only means that it must be asked. */
  areClear(memory: Shortcuts): boolean {
    const { revision, names } = memory
    if (this.clearedAt === revision) return true
    if (names.mayHold(entryName(this.#familyId))) return false
    if (this.#owner !== null && names.mayHold(entryName(this.#owner))) return false
    if (this.#actor !== null && !this.#actor.areClear(memory)) return false
    this.clearedAt = revision
    return true
  }
}
