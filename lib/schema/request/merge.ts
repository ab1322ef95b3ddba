import { Refusal } from '../issues.js'
import { type Dictionary, get, isObject, isPlainData, omit, put } from '../values.js'
import { Deferred } from './callbacks.js'
import type { Part, SchemaNode } from './node.js'
import type { Recursion } from './recursion.js'

/** Where the contents of a result came from. A plain schema passes on keys that it has never checked. */
export interface Origin {
  declares(name: string): boolean
  child(name: string): Origin
  wireKey?(name: string): string | undefined
  /** The field of this name has another on the wire. */
  renames?(name: string): boolean
  /** The field of this name has an `s` schema. */
  builds?(name: string): boolean
  transforms?: boolean
  /** The results that were merged into this one. */
  merges?: readonly unknown[] | undefined
}

const DECLARED: Origin = { declares: () => true, child: () => DECLARED }
const TRANSFORMED: Origin = { declares: () => true, child: () => TRANSFORMED, transforms: true }
// Beside the results and not in them, as the handler gets those very objects.
const origins = new WeakMap<object, Origin>()

export function originOf(node: SchemaNode | undefined): Origin {
  return node?.transforms ? TRANSFORMED : DECLARED
}

export function withOrigin<Value>(value: Value, origin: Origin): Value {
  if (typeof value === 'object' && value !== null) origins.set(value, origin)
  return value
}

/** A callback may give a new object, in which the renamed fields must stay safe from what other members pass on. */
export function keepRenames(before: unknown, after: unknown): unknown {
  const origin = typeof after === 'object' && after !== before ? origins.get(before as object) : undefined
  return origin ? withOrigin(after, origins.get(after as object) ?? combine([TRANSFORMED, origin])) : after
}

/** The result without those of `names` that it holds unchecked. */
export function withoutUnchecked(result: unknown, names: readonly string[]): unknown {
  const origin = origins.get(result as object)
  if (!origin || !isPlainData(result)) return result
  const unchecked = names.filter((name) => Object.hasOwn(result, name) && !origin.declares(name))
  return unchecked.length > 0 ? withOrigin(omit(result, unchecked), origin) : result
}

export function combine(all: readonly Origin[]): Origin {
  return new Combined(all)
}

// A class, because each merge makes one, and closures would show in its time.
class Combined implements Origin {
  readonly transforms: boolean
  merges: readonly unknown[] | undefined
  readonly #all: readonly Origin[]

  constructor(all: readonly Origin[]) {
    this.#all = all
    this.transforms = all.some((one) => one.transforms)
  }

  declares(name: string): boolean {
    return this.#all.some((one) => one.declares(name))
  }

  child(name: string): Origin {
    return combine(this.#all.map((one) => one.child(name)))
  }

  wireKey(name: string): string | undefined {
    return this.#all.map((one) => one.wireKey?.(name)).find((key) => key !== undefined)
  }

  renames(name: string): boolean {
    return this.#all.some((one) => one.renames?.(name))
  }

  builds(name: string): boolean {
    return this.#all.some((one) => one.builds?.(name))
  }
}

/** One value out of what several schemas made of `input`. */
export function mergeParts(input: unknown, all: readonly Part[], recursion: Recursion): unknown {
  // A member that only checks gives no value, unless it has a callback.
  const parts = all.filter(({ edge, value }) => value !== undefined && (!edge.node.checks || value instanceof Deferred))
  if (parts.length < 2) return parts[0] ? parts[0].value : withOrigin(recursion.copyFor(mergeParts, input), combine([]))
  parts.sort((a, b) => (a.edge.order ?? Number.MAX_VALUE) - (b.edge.order ?? Number.MAX_VALUE))
  const finish = (): unknown => {
    let merged: unknown
    const sources: Origin[] = []
    for (const { edge, value: pending } of parts) {
      const value = Deferred.resolve(pending)
      if (value instanceof Refusal) return value
      const isFirst = sources.length === 0 || edge.node.checks
      merged = isFirst
        ? keepRenames(merged, value)
        : merge(input, merged, origins.get(merged as object) ?? combine(sources), value, originOf(edge.node))
      sources.push(origins.get(value as object) ?? originOf(edge.node))
    }
    return merged
  }
  return parts.some(({ value }) => value instanceof Deferred) ? new Deferred(finish) : finish()
}

function merge(input: unknown, first: unknown, aboveFirst: Origin, second: unknown, aboveSecond: Origin): unknown {
  if (first === second) return first
  const [a, b] = [origins.get(first as object) ?? aboveFirst, origins.get(second as object) ?? aboveSecond]
  // Each level of a recursive group meets the subtrees that the levels below it have merged.
  if (a.merges?.includes(second)) return first
  if (b.merges?.includes(first)) return second
  const both = combine([a, b])
  if (typeof first === 'object') both.merges = [first, second, ...(a.merges ?? []), ...(b.merges ?? [])]
  // In a query, one object is a list of one. A tuple's defaults make one list the longer.
  const sent = Array.isArray(first) && isObject(input) && !both.transforms ? [input] : input
  if (Array.isArray(sent) && Array.isArray(first) && Array.isArray(second)) {
    const mergeAt = (item: unknown, at: number): unknown =>
      at in first && at in second ? merge(sent[at], first[at], a.child(`${at}`), second[at], b.child(`${at}`)) : item
    if (first.length === second.length || !both.transforms)
      return withOrigin((first.length > second.length ? first : second).map(mergeAt), both)
  }
  if (!isObject(input) || !isObject(first) || !isObject(second)) {
    // The result that converted the input wins. The null of a missing field must not undo another member's default.
    const isAsSent = (value: unknown): boolean => value === input || (value === null && (input ?? '') === '')
    return isAsSent(second) || (!isAsSent(first) && a.transforms && !b.transforms) ? first : second
  }
  const merged: Dictionary = {}
  for (const name of new Set([...Object.keys(first), ...Object.keys(second)])) {
    const inFirst = Object.hasOwn(first, name) && !standsIn(input, name, a, b)
    const inSecond = Object.hasOwn(second, name) && !standsIn(input, name, b, a)
    const [byFirst, bySecond] = [inFirst && a.declares(name), inSecond && b.declares(name)]
    if (byFirst && bySecond && first[name] === second[name]) put(merged, name, first[name])
    else if (byFirst && bySecond) {
      const field = get(input, both.wireKey?.(name) ?? name)
      put(merged, name, merge(field, first[name], a.child(name), second[name], b.child(name)))
    } else if (byFirst || bySecond || (inFirst && inSecond)) {
      // A key that no member declares stays only if none has dropped it.
      const [value, origin] = bySecond ? [second[name], b] : [first[name], a]
      put(
        merged,
        name,
        typeof value === 'object' ? withOrigin(value, origins.get(value as object) ?? origin.child(name)) : value
      )
    }
  }
  const instance = [second, first].find((value) => !isPlainData(value))
  if (!instance) return withOrigin(merged, both)
  for (const [name, value] of Object.entries(merged)) {
    const held = get(instance, name)
    if (held !== value && (held === undefined || Object.hasOwn(instance, name))) put(instance, name, value)
  }
  return instance
}

/** Whether what `own` holds under `name` would take the place of a field that `other` has read from another key. */
function standsIn(input: Dictionary, name: string, own: Origin, other: Origin): boolean {
  if (!other.renames?.(name) || own.renames?.(name)) return false
  // A form's first key may start with a byte-order mark.
  const isSent = (key: string): boolean => Object.hasOwn(input, key) || Object.hasOwn(input, `\ufeff${key}`)
  // What was not sent is the work of the app's function.
  if (own.transforms && !isSent(name)) return false
  // With a second `s` field of that name, the app takes either key.
  return !own.builds?.(name) || isSent(other.wireKey?.(name) ?? name)
}
