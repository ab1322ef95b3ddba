import { cached } from '../../common/cached.js'
import { Refusal } from '../issues.js'
import { copy, MAX_DEPTH, TooDeep } from '../values.js'
import { onceResolved } from './callbacks.js'

// Each level gives a longer path to every issue below it, which `allErrors` would pay for with size times depth.
const MAX_ISSUES_CARRIED = 10_000

/** What one validation has met in recursive schemas. */
interface Visits {
  depth: number
  /** Each member of a group meets the same subtree. Validated anew, the work would double at each level. */
  results: Map<object, Map<object, unknown>>
  finished: Set<unknown>
  /** The copies that each owner has made of subtrees. */
  copies: Map<object, Map<object, unknown>>
  issuesCarried: number
}

/** Keeps the work on a recursive schema linear. Validation is synchronous, so one serves all the schemas of a server. */
export class Recursion {
  #visits: Visits | undefined

  /** Runs one whole validation. A function of the app's may start one in the middle of another. */
  isolate<Parent>(validate: (value: unknown, parent: Parent) => unknown, value: unknown, parent: Parent): unknown {
    const outer = this.#visits
    this.#visits = undefined
    try {
      return validate(value, parent)
    } finally {
      this.#visits = outer
    }
  }

  get hasBegun(): boolean {
    return this.#visits !== undefined
  }

  /** Validates one level of the recursive schema `definition`, unless this subtree has met it already. */
  descend(definition: object, value: unknown, validate: () => unknown): unknown {
    this.#visits ??= { depth: 0, results: new Map(), finished: new Set(), copies: new Map(), issuesCarried: 0 }
    const visits = this.#visits
    const results = cached(visits.results, definition, () => new Map())
    const known = results.get(value as object)
    if (known !== undefined) return known instanceof Refusal ? firstOf(known) : known
    if (visits.depth++ > MAX_DEPTH + 1) throw new TooDeep()
    const result = onceResolved(validate(), (done) => {
      visits.finished.add(done)
      return done
    })
    visits.depth--
    if (typeof value === 'object' && value !== null) results.set(value, result)
    if (!(result instanceof Refusal)) return result
    visits.issuesCarried += result.issues.length - 1
    return visits.issuesCarried > MAX_ISSUES_CARRIED ? firstOf(result) : result
  }

  /** A copy of the whole value. In a recursive schema, `owner` copies each subtree once, however many levels hold it. */
  copyFor(owner: object, value: unknown): unknown {
    if (!this.#visits || typeof value !== 'object') return copy(value)
    const copies = cached(this.#visits.copies, owner, () => new Map())
    return copy(value, Infinity, { finished: this.#visits.finished, copies })
  }

  readonly copy = (value: unknown): unknown => this.copyFor(this, value)
}

function firstOf({ issues }: Refusal): Refusal {
  return new Refusal(issues.slice(0, 1))
}
