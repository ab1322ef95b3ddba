import { entryKey, entryName } from '../../stores/entries.js'
import type { Shortcuts } from '../../stores/memory.js'

type StoreKeys = readonly [revoked: string] | readonly [revoked: string, cutoff: string]

/** The store's entries that could end one credential. It lasts as long as the credential stays in a cache. */
export class RevocationEntries {
  /** The memory store's revision when it last had nothing against the credential. */
  clearedAt = -1
  readonly #namespace: string
  readonly #familyId: string
  readonly #owner: string | null
  #keys: StoreKeys | undefined

  constructor(namespace: string, familyId: string, owner: string | null) {
    this.#namespace = namespace
    this.#familyId = familyId
    this.#owner = owner
  }

  get keys(): StoreKeys {
    if (this.#keys !== undefined) return this.#keys
    const revoked = entryKey('revoked', this.#namespace, this.#familyId)
    this.#keys = this.#owner === null ? [revoked] : [revoked, entryKey('cutoff', this.#namespace, this.#owner)]
    return this.#keys
  }

  /** Whether a memory store surely has nothing against the credential. False only means that it must be asked. */
  areClear({ revision, names }: Shortcuts): boolean {
    if (this.clearedAt === revision) return true
    if (names.mayHold(entryName(this.#familyId))) return false
    if (this.#owner !== null && names.mayHold(entryName(this.#owner))) return false
    this.clearedAt = revision
    return true
  }
}
