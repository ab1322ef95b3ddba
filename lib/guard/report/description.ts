import { describe, scopeAlternatives } from '../../rules/describe.js'
import { group, leaf, listPaths } from '../../rules/tree.js'
import type { CompiledGuard } from '../guard.js'
import type { Lookup } from '../transport/locations.js'

/** What the guards of one route ask for, together. The route report and the OpenAPI document both go by this. */
export interface GuardDescription {
  /** `token`, `role admin or scope read`. */
  readonly words: string
  readonly isOptional: boolean
  /** Where the token may be. */
  readonly lookup: Lookup
  /** The scopes that each way of passing needs. */
  readonly scopes: readonly (readonly string[])[]
  /** The names of the resources that its rules load. */
  readonly resources: readonly string[]
}

const REFRESH_TOKEN = leaf({ kind: 'callback', name: 'refresh token', test: (token) => token.type === 'refresh' })

/** Null for a public route. */
export function describeGuards(guards: readonly CompiledGuard[]): GuardDescription | null {
  const main = guards.find((guard) => !guard.optional) ?? guards[0]
  if (main === undefined) return null
  const { optional: isOptional, tokenType, lookup } = main
  const trees = guards.flatMap(({ tree, tokenType, optional }) => [
    ...(tokenType === 'refresh' && !optional ? [REFRESH_TOKEN] : []),
    ...(tree === null ? [] : [tree])
  ])
  if (trees.length === 0) {
    const words = `${isOptional ? 'optional ' : ''}${tokenType === 'refresh' ? 'refresh ' : ''}token`
    return { words, isOptional, lookup, scopes: [[]], resources: [] }
  }
  const tree = group('allOf', [...new Set(trees)])
  const names = listPaths(tree).flatMap(({ path }) => (path.source === 'resource' ? path.resource.name : []))
  return { words: describe(tree), isOptional, lookup, scopes: scopeAlternatives(tree), resources: [...new Set(names)] }
}
