import type { FastifyRequest } from 'fastify'
import type { Pointer } from '../common/pointer.js'
import type { TokenData } from '../tokens/index.js'
import type { ResourceDefinition } from './loading.js'

export const FAIL = 0
export const PASS = 1
/** Neither true nor false. No group turns it into a pass, and a tree that ends on it refuses. */
export const UNDECIDED = 2
/** A resource does not exist. As undecided, but no function after it runs, except in another branch of an `anyOf`. */
export const MISSING = 3
/** A resource is wanted. It is loaded unless the other rules settle the verdict without it. */
export const UNLOADED = 4
/** A callback's promise is pending. The tree is evaluated again once it has settled. */
export const WAITING = 5

export type Verdict = typeof FAIL | typeof PASS | typeof UNDECIDED | typeof MISSING | typeof UNLOADED | typeof WAITING

/** What a rule reads beyond the token, as bits. A function of the user's may read anything. */
export const Reads = { params: 1, query: 2, headers: 4, body: 8, functions: 16, everything: 31 } as const

/** What rules read of a token. */
export type TokenFacts = Pick<
  TokenData,
  'token' | 'subject' | 'claims' | 'scopes' | 'roles' | 'layout' | 'mayHideScope' | 'mayHideRole'
>

/** What one request's rules are evaluated on. */
export interface Facts {
  readonly verified: TokenFacts
  readonly request: FastifyRequest
  /** The parts of the request that validation may still change. A rule that reads one is put off. */
  unsettled: number
  /** Set when a rule was put off. */
  deferred: boolean
  /** While set, no function of the user's is started and nothing is loaded. */
  isDryRun: boolean
  /** What each of the user's functions gave, so that none runs twice. */
  results: Map<unknown, unknown> | undefined
  /** Set with a verdict of WAITING or UNLOADED. It settles when the tree can be evaluated further. */
  resume: (() => Promise<unknown>) | undefined
}

export function createFacts(verified: TokenFacts, request: FastifyRequest): Facts {
  return { verified, request, unsettled: 0, deferred: false, isDryRun: false, results: undefined, resume: undefined }
}

/** Where a rule gets a value. */
export interface CompiledPath {
  readonly words: string
  readonly reads: number
  readonly read: (facts: Facts) => unknown
  /** For a path into the token: the name of its claim. */
  readonly claim?: string | undefined
  /** For a path into the request. */
  readonly field?: { readonly part: RequestPart; readonly pointer: Pointer; readonly hasFlaskName: boolean }
  readonly resource?: ResourceDefinition
}

export type RequestPart = 'params' | 'query' | 'headers' | 'body'

/** The verdicts that a rule can come to for one caller, over all requests. */
export interface Forecast {
  readonly mayPass: boolean
  readonly mayFail: boolean
  readonly mayBeUndecided: boolean
}

export interface Leaf {
  readonly kind: 'leaf'
  readonly words: string
  readonly reads: number
  readonly test: (facts: Facts) => Verdict
  /** For the access matrix. `facts` has the caller's roles, scopes and some of her claims, and no request. */
  readonly forecast: (facts: Facts) => Forecast
  readonly paths: readonly CompiledPath[]
  /** The scope that this leaf asks for; `true` when the request decides which. */
  readonly scope: string | boolean
  /** The tenant of which only members can pass it. */
  readonly tenant: CompiledPath | null
}

export interface Group {
  readonly kind: 'anyOf' | 'allOf' | 'not'
  readonly reads: number
  readonly children: readonly Tree[]
}

/** A compiled rule. One tree gives the verdict, its reasons, the OpenAPI entry and the route report. */
export type Tree = Leaf | Group

export const ANYTHING: Forecast = { mayPass: true, mayFail: true, mayBeUndecided: true }
export const NO_PASS: Forecast = { mayPass: false, mayFail: true, mayBeUndecided: true }

export function certainly(verdict: Verdict): Forecast {
  return { mayPass: verdict === PASS, mayFail: verdict === FAIL, mayBeUndecided: verdict > PASS }
}

export function leaf(given: Pick<Leaf, 'words' | 'test'> & Partial<Leaf>): Leaf {
  const { words, test, reads = 0, forecast = () => ANYTHING, paths = [], scope = false, tenant = null } = given
  return { kind: 'leaf', words, reads, test, forecast, paths, scope, tenant }
}

/** `not` passes when none of its children does. */
export function group(kind: Group['kind'], members: readonly Tree[]): Tree {
  const flattens = kind === 'not' ? 'anyOf' : kind
  const children = members.flatMap((member) => (member.kind === flattens ? member.children : [member]))
  if (kind !== 'not' && children.length === 1) return children[0] as Tree
  return { kind, reads: children.reduce((reads, child) => reads | child.reads, 0), children }
}

/** Each path in the tree, and whether a missing value there counts towards a pass, as it does under `noneOf`. */
export function listPaths(tree: Tree, isNegated = false): [path: CompiledPath, isNegated: boolean][] {
  if (tree.kind === 'leaf') return tree.paths.map((path) => [path, isNegated])
  return tree.children.flatMap((child) => listPaths(child, isNegated !== (tree.kind === 'not')))
}

export function verdictOf(holds: boolean): Verdict {
  return holds ? PASS : FAIL
}
