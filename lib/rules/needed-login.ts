import { peek } from './decide.js'
import type { Facts } from './facts.js'
import { isGroup, type LeafOf, type Tree } from './tree.js'

/**
 * The `stepUp` and `isFresh` rules on a way through the tree that is open to the caller once she has stepped up. Those that she
 * meets now are among them, because her next login must meet them too. It runs none of the user's functions.
 */
export function neededLogin(tree: Tree, steppedUp: Facts): LeafOf<'stepUp' | 'fresh'>[] {
  if (!isGroup(tree)) return tree.kind === 'stepUp' || tree.kind === 'fresh' ? [tree] : []
  const ways = tree.children
    .filter((child) => peek(child, steppedUp) === 'pass')
    .map((child) => neededLogin(child, steppedUp))
  return tree.kind === 'anyOf' ? ways.reduce((best, way) => (way.length < best.length ? way : best)) : ways.flat()
}

/** The parameters of RFC 9470 section 3, which has none for methods. */
export function toChallenge(needed: readonly LeafOf<'stepUp' | 'fresh'>[]): Record<string, string | undefined> {
  const ages = needed.flatMap(({ seconds }) => seconds ?? [])
  const [levels, ...otherLevels] = needed.flatMap((leaf) =>
    leaf.kind === 'stepUp' && leaf.acr !== null ? [leaf.acr] : []
  )
  return {
    error: 'insufficient_user_authentication',
    acr_values: levels?.filter((level) => otherLevels.every((others) => others.includes(level))).join(' '),
    max_age: ages.length === 0 ? undefined : String(Math.floor(Math.min(...ages)))
  }
}
