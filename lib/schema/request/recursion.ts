import { cached } from '../../common/cached.js'
import { Refusal } from '../issues.js'
import { copy, MAX_DEPTH, TooDeep } from '../values.js'
import { andThen } from './callbacks.js'

// Each level gives a longer path to every issue below it, which `allErrors` would pay for with size times depth.
const MAX_ISSUES_CARRIED = 10_000

/** What one validation has met in recursive schemas. */
interface Recursion {
  depth: number
  /** Each member of a group meets the same subtree. Validated anew, the work would double at each level. */
  results: Map<object, Map<object, unknown>>
  finished: Set<unknown>
  /** The copies that each owner has made of subtrees. */
  copies: Map<object, Map<object, unknown>>
  issuesCarried: number
}

let recursion: Recursion | undefined

/** Runs one whole validation. A function of the app's may call `s.parse` in the middle of another. */
export function withOwnRecursion<Parent>(
  validate: (value: unknown, parent: Parent) => unknown,
  value: unknown,
  parent: Parent
): unknown {
  const outer = recursion
  recursion = undefined
  try {
    return validate(value, parent)
  } finally {
    recursion = outer
  }
}

export function isInRecursion(): boolean {
  return recursion !== undefined
}

/** Validates one level of the recursive schema `definition`, unless this subtree has met it already. */
export function descend(definition: object, value: unknown, validate: () => unknown): unknown {
  recursion ??= { depth: 0, results: new Map(), finished: new Set(), copies: new Map(), issuesCarried: 0 }
  const { finished } = recursion
  const results = cached(recursion.results, definition, () => new Map())
  const known = results.get(value as object)
  if (known !== undefined) return known instanceof Refusal ? firstOf(known) : known
  if (recursion.depth++ > MAX_DEPTH + 1) throw new TooDeep()
  const result = andThen(validate(), (done) => {
    finished.add(done)
    return done
  })
  recursion.depth--
  if (typeof value === 'object' && value !== null) results.set(value, result)
  if (!(result instanceof Refusal)) return result
  recursion.issuesCarried += result.issues.length - 1
  return recursion.issuesCarried > MAX_ISSUES_CARRIED ? firstOf(result) : result
}

function firstOf({ issues }: Refusal): Refusal {
  return new Refusal(issues.slice(0, 1))
}

/** A copy of the whole value. In a recursive schema, `owner` copies each subtree once, however many levels hold it. */
export function copyFor(owner: object, value: unknown): unknown {
  if (!recursion || typeof value !== 'object') return copy(value)
  const copies = cached(recursion.copies, owner, () => new Map())
  return copy(value, Infinity, { finished: recursion.finished, copies })
}
