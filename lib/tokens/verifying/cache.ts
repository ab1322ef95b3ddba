import type { VerifiedJwt } from './verified-jwt.js'

const MOST_SIGHTINGS = 2 ** 22
const MOST_SHARED_LISTS = 256

/**
 * Remembers tokens whose signature was good. Only those ever enter, so a flood of bad tokens evicts nothing;
 * and only on their second sighting, so tokens that never come back cost neither time nor room.
 */
export class TokenCache {
  readonly #size: number
  readonly #entries = new Map<number, VerifiedJwt>()
  /** Fingerprints in order of entry, as a ring. */
  readonly #order: number[] = []
  #oldest = 0
  readonly #lists = new Map<string, readonly string[]>()
  readonly #sightings: Int32Array

  constructor(size: number) {
    this.#size = size
    this.#sightings = new Int32Array(Math.min(2 ** Math.ceil(Math.log2(Math.max(size, 64) * 8)), MOST_SIGHTINGS))
  }

  /** `print` is the token's `fingerprint`. */
  get(raw: string, print: number): VerifiedJwt | undefined {
    const entry = this.#entries.get(print)
    return entry !== undefined && entry.raw === raw ? entry : undefined
  }

  /** Notes a sighting of a good token, and says whether it is now worth keeping. */
  wants(print: number): boolean {
    if (this.#size === 0) return false
    // Two slots a token, so that two tokens which take turns cannot wipe each other's sighting for good.
    const slot = print & (this.#sightings.length - 2)
    if (this.#sightings[slot] === print || this.#sightings[slot + 1] === print) return true
    this.#sightings[slot + 1] = this.#sightings[slot] ?? 0
    this.#sightings[slot] = print
    return false
  }

  add(verified: VerifiedJwt): void {
    const print = fingerprint(verified.raw)
    if (!this.#entries.has(print)) this.#makeRoom(print)
    this.#entries.set(print, verified)
    verified.scopes = this.#share(verified.scopes)
    verified.roles = this.#share(verified.roles)
  }

  // Most tokens have the same few lists, and rules read one that is shared from the CPU's cache.
  #share(names: readonly string[]): readonly string[] {
    const text = JSON.stringify(names)
    const shared = this.#lists.get(text) ?? [...names]
    if (this.#lists.size === MOST_SHARED_LISTS) this.#lists.clear()
    this.#lists.set(text, shared)
    return shared
  }

  #makeRoom(print: number): void {
    if (this.#order.length < this.#size) {
      this.#order.push(print)
      return
    }
    this.#entries.delete(this.#order[this.#oldest] ?? 0)
    this.#order[this.#oldest] = print
    this.#oldest = (this.#oldest + 1) % this.#size
  }
}

// A small integer from the signature's tail, which is random already: hashing the whole text would cost more than the rest of a hit.
export function fingerprint(raw: string): number {
  let print = 0
  for (let index = Math.max(0, raw.length - 10); index < raw.length; index++) {
    print = (Math.imul(print, 131) + raw.charCodeAt(index)) | 0
  }
  return print & 0x3fffffff
}
