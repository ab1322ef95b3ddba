// A compiled rule is plain data. decide.ts, describe.ts, forecast.ts, needed-scopes.ts and reduce.ts
// are each a fold over it.
import type { Memberships } from './memberships.js'
import type { FieldPath, Path } from './paths/path.js'
import type { Rule, RuleCallback } from './rule.js'

/** What a rule reads beyond the token, as bits. A function of the user's may read anything. */
export const Reads = {
  params: 1,
  query: 2,
  headers: 4,
  body: 8,
  functions: 16,
  everything: 31,
  memberships: 32,
  stepUp: 64
} as const

/** A scope's or a role's name with values from the request in it. */
export interface NameTemplate {
  readonly text: string
  /** The text around the placeholders. */
  readonly literals: readonly string[]
  readonly paths: readonly Path[]
  /** The punctuation beside the placeholders, which is all that says where a value ends. */
  readonly marks: readonly string[]
}

/** The first argument of an `inTenant`, and the option that takes the place of the token's claim there. */
export interface Tenant {
  readonly path: Path
  readonly memberships: Memberships | null
}

export interface Grant {
  readonly of: 'scope' | 'role' | 'permission'
  /** The nearest `inTenant` around a role or a permission, which then goes by the roles there. */
  readonly tenant: Tenant | null
}

/** A value in a resource's `has`. An integer is a BigInt only past 2^53. */
export type Constant = string | number | bigint | boolean | Date | null

export type Comparison = 'lt' | 'lte' | 'gt' | 'gte'

export type Condition =
  /** The token has one of `heldAs`: the name itself, or the roles that grant a permission. */
  | (Grant & { readonly kind: 'grant'; readonly name: string; readonly heldAs: readonly string[] })
  | (Grant & { readonly kind: 'template'; readonly template: NameTemplate })
  | { readonly kind: 'member'; readonly tenant: Tenant }
  | { readonly kind: 'claims'; readonly expected: Readonly<Record<string, unknown>> }
  | { readonly kind: 'fresh'; readonly seconds: number }
  | {
      readonly kind: 'stepUp'
      readonly seconds: number | null
      readonly methods: readonly string[] | null
      readonly acr: readonly string[] | null
    }
  | { readonly kind: 'inPerson' }
  | { readonly kind: 'equal'; readonly values: readonly Path[] }
  | { readonly kind: 'includes'; readonly list: Path; readonly value: Path }
  | { readonly kind: 'oneOf'; readonly field: FieldPath; readonly values: readonly Constant[] }
  | { readonly kind: 'bound'; readonly field: FieldPath; readonly op: Comparison; readonly limit: Limit }
  | { readonly kind: 'callback'; readonly name: string; readonly test: RuleCallback }
  /** Its result is remembered by `rule`, since one function may serve two resources. */
  | {
      readonly kind: 'rowTest'
      readonly rule: Rule
      readonly row: FieldPath
      readonly words: string
      readonly test: RowTest
    }

export type Limit = number | Date | (() => unknown)

type RowTest = (row: unknown, ...rest: Parameters<RuleCallback>) => unknown

/** A condition that reads paths fails when one of their values is missing. */
export type Leaf = Condition & { readonly paths: readonly Path[]; readonly reads: number }

export type LeafOf<Kind extends Leaf['kind']> = Extract<Leaf, { kind: Kind }>

/** `noneOf` passes when each of its children fails. */
export interface Group {
  readonly kind: 'anyOf' | 'allOf' | 'noneOf'
  readonly reads: number
  readonly children: readonly Tree[]
}

export type Tree = Leaf | Group

export function isGroup(tree: Tree): tree is Group {
  return tree.kind === 'anyOf' || tree.kind === 'allOf' || tree.kind === 'noneOf'
}

export function leaf(condition: Condition, ...others: Path[]): Leaf {
  const tenant = tenantOf(condition)
  const paths = tenant === null ? others : [tenant.path, ...others]
  return { ...condition, paths, reads: paths.reduce((all, path) => all | readsOf(path), ownReads(condition)) }
}

function ownReads(condition: Condition): number {
  // It waits as a callback does, since its answer depends on all the other rules.
  if (condition.kind === 'stepUp') return Reads.functions | Reads.stepUp
  if (condition.kind === 'callback') return Reads.functions
  return tenantOf(condition)?.memberships ? Reads.memberships : 0
}

export function tenantOf(condition: Condition): Tenant | null {
  return 'tenant' in condition ? condition.tenant : null
}

function readsOf({ source }: Path): number {
  if (source === 'resource') return Reads.everything
  if (source === 'function') return Reads.functions
  return source === 'jwt' ? 0 : Reads[source]
}

export function group(kind: Group['kind'], members: readonly Tree[]): Tree {
  const flattens = kind === 'noneOf' ? 'anyOf' : kind
  const children = members.flatMap((member) => (member.kind === flattens ? member.children : [member]))
  if (kind !== 'noneOf' && children.length === 1) return children[0] as Tree
  return { kind, reads: children.reduce((reads, child) => reads | child.reads, 0), children }
}

export function asksForScope(tree: Tree): tree is LeafOf<'grant' | 'template'> {
  return 'of' in tree && tree.of === 'scope'
}

/** Each path in the tree, and whether a missing value there counts towards a pass, as it does under `noneOf`. */
export function listPaths(tree: Tree): { path: Path; isNegated: boolean }[] {
  if (!isGroup(tree)) return tree.paths.map((path) => ({ path, isNegated: false }))
  const negates = tree.kind === 'noneOf'
  return tree.children.flatMap(listPaths).map(({ path, isNegated }) => ({ path, isNegated: isNegated !== negates }))
}

export function listLeaves(tree: Tree): Leaf[] {
  return isGroup(tree) ? tree.children.flatMap(listLeaves) : [tree]
}
