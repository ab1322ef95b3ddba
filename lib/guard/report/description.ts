import { cached } from '../../common/cached.js'
import { describeDuration } from '../../common/duration.js'
import { formatPointer } from '../../common/pointer.js'
import { describe, scopeAlternatives } from '../../rules/describe.js'
import { group, leaf, listPaths, type Tree } from '../../rules/tree.js'
import { type CompiledGuard, letKeysThrough, watchMsOf } from '../guard.js'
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
  /** The same for an API key. Empty where keys are refused. */
  readonly keyScopes: readonly (readonly string[])[]
  /** The names of the resources that its rules load. */
  readonly resources: readonly string[]
  /** Undefined where it has no field rules. */
  readonly fields: FieldWords | undefined
}

/** Who may read and write each field, in words, by its pointer into the answer. */
export type FieldWords = Record<string, { read?: string; write?: string }>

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
  const takesKeys = letKeysThrough(guards) && guards.some((guard) => guard.takesKeys)
  const keyRules = takesKeys ? guards.flatMap(({ keyRule }) => keyRule ?? []) : []
  const anyToken = `${isOptional ? 'optional ' : ''}${tokenType === 'refresh' ? 'refresh ' : ''}token`
  const byKey = `; API keys too${keyRules.length === 0 ? '' : `, with ${describe(allOf(keyRules))}`}`
  const watchMs = watchMsOf(guards)
  const watched = watchMs === null ? '' : `; watched every ${describeDuration(Math.round(watchMs) / 1000)}`
  const paths = [...trees, ...keyRules].flatMap(listPaths)
  return {
    words: (trees.length === 0 ? anyToken : describe(allOf(trees))) + (takesKeys ? byKey : '') + watched,
    isOptional,
    lookup,
    scopes: scopesOf(trees),
    keyScopes: takesKeys ? scopesOf([...trees, ...keyRules]) : [],
    resources: [...new Set(paths.flatMap(({ path }) => (path.source === 'resource' ? path.resource.name : [])))],
    fields: describeFields(guards)
  }
}

function allOf(trees: readonly Tree[]): Tree {
  return group('allOf', [...new Set(trees)])
}

function scopesOf(trees: readonly Tree[]): string[][] {
  return trees.length === 0 ? [[]] : scopeAlternatives(allOf(trees))
}

function describeFields(guards: readonly CompiledGuard[]): FieldWords | undefined {
  const words = new Map<string, FieldWords[string]>()
  for (const fields of new Set(guards.flatMap((guard) => guard.fields))) {
    for (const use of ['read', 'write'] as const) {
      for (const { pointer, tree } of fields[use]) {
        const uses = cached(words, formatPointer([...fields.at, ...pointer]), () => ({}))
        const own = tree === null ? 'token' : describe(tree)
        uses[use] = uses[use] === undefined ? own : `(${uses[use]}) and (${own})`
      }
    }
  }
  return words.size === 0 ? undefined : Object.fromEntries(words)
}

/** `read salary`, `role manager` */
export function listFieldRules(fields: FieldWords = {}): [what: string, words: string][] {
  return Object.entries(fields).flatMap(([name, uses]) =>
    Object.entries(uses).map(([use, words]): [string, string] => [`${use} ${name}`, words])
  )
}
