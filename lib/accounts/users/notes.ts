import { unavailable } from '../../common/deadline.js'
import { isRecord } from '../../common/options.js'
import { entryKey, parseJson, updateEntry } from '../../stores/entries.js'
import type { Store } from '../../stores/store.js'

/** One kind of thing that the store remembers about a user, as JSON under the user's subject. */
export class Note<T extends object> {
  readonly #kind: 'account' | 'pending'
  readonly #topic: string

  constructor(kind: 'account' | 'pending', topic: string) {
    this.#kind = kind
    this.#topic = topic
  }

  async read(store: Store, subject: string): Promise<T | null> {
    const [stored = null] = await store.get([this.#key(subject)])
    if (stored === null) return null
    const note = parseJson(stored)
    if (isRecord(note)) return note as T
    throw unavailable(`The token store holds a damaged "${this.#topic}" entry`)
  }

  write(store: Store, subject: string, note: T, ttl: number = Number.POSITIVE_INFINITY): Promise<void> {
    return updateEntry(store, this.#key(subject), () => ({ value: JSON.stringify(note), ttl }))
  }

  /** Leaves the entry alone if another has taken its place. */
  async remove(store: Store, subject: string, note: T): Promise<void> {
    await store.swap(this.#key(subject), JSON.stringify(note), null, 1)
  }

  #key(subject: string): string {
    return entryKey(this.#kind, this.#topic, subject)
  }
}
