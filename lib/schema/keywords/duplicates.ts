import { cached } from '../../common/cached.js'
import { type Refusal, refuse } from '../issues.js'
import { isPlainData, MAX_DEPTH, TooDeep, unwrap } from '../values.js'

const LONG_SPELLING = 128

function spellScalar(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value)
}

/** Spells values so that equal ones read alike. A long item gets a short name, so the lists above it need not read it again. */
class Speller {
  readonly #byItem = new Map<unknown, string>()
  readonly #bySpelling = new Map<string, string>()
  #instances = 0

  spellItem(item: unknown, depth: number): string {
    if (typeof item !== 'object') return spellScalar(item)
    const spelling = this.#byItem.get(item) ?? this.#spell(item, depth)
    if (spelling.length < LONG_SPELLING || spelling.startsWith('"')) return spelling
    const name = cached(this.#bySpelling, spelling, () => `@${this.#bySpelling.size}`)
    this.#byItem.set(item, name)
    return name
  }

  #spell(given: unknown, depth: number): string {
    if (depth > MAX_DEPTH) throw new TooDeep()
    const value = unwrap(given)
    if (typeof value !== 'object' || value === null) return spellScalar(value)
    if (Array.isArray(value)) return `[${value.map((item) => this.spellItem(item, depth + 1))}]`
    // An instance may keep its fields private, and two such must not pass for equal.
    if (!isPlainData(value)) return `#${this.#instances++}`
    const keys = Object.keys(value).sort()
    return `{${keys.map((key) => JSON.stringify(key) + this.#spell(value[key], depth + 1))}}`
  }
}

/** `uniqueItems` in linear time, where Ajv compares every pair of objects. */
export class Duplicates {
  #speller: Speller | undefined

  assertNone(items: unknown): Refusal | undefined {
    if (!Array.isArray(items)) return undefined
    const speller = this.#speller ?? new Speller()
    const seen = new Map<string, number>()
    for (const [i, item] of items.entries()) {
      const spelling = speller.spellItem(item, 0)
      const j = seen.get(spelling)
      if (j === undefined) seen.set(spelling, i)
      else
        return refuse('uniqueItems', `must NOT have duplicate items (items ## ${j} and ${i} are identical)`, { i, j })
    }
    return undefined
  }

  /** Has all the lists in one call of `validate` share what they have read. */
  remembering<Args extends unknown[], Result>(validate: (...args: Args) => Result): (...args: Args) => Result {
    return (...args) => {
      const outer = this.#speller
      this.#speller = new Speller()
      try {
        return validate(...args)
      } finally {
        this.#speller = outer
      }
    }
  }
}
