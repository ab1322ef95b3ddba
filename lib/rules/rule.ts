import type { FastifyRequest } from 'fastify'
import type { Duration } from '../common/duration.js'
import type { Token } from '../tokens/index.js'
import type { ResourceDefinition } from './rows.js'

type RuleKind =
  | 'hasScopes'
  | 'hasAnyScope'
  | 'hasRoles'
  | 'hasAnyRole'
  | 'hasPermissions'
  | 'inTenant'
  | 'is'
  | 'has'
  | 'hasClaims'
  | 'matchValue'
  | 'includesValue'
  | 'isFresh'
  | 'stepUp'
  | 'inPerson'
  | 'callback'
  | 'defineRule'
  | 'anyOf'
  | 'allOf'
  | 'noneOf'

/** A rule as it was written. It is checked and compiled with its route, so that an error can name the route. */
export class Rule {
  readonly #kind: RuleKind
  readonly #args: readonly unknown[]

  constructor(kind: RuleKind, args: readonly unknown[]) {
    this.#kind = kind
    this.#args = args
  }

  /** @internal */
  static unpack(rule: Rule): { kind: RuleKind; args: readonly unknown[] } {
    return { kind: rule.#kind, args: rule.#args }
  }
}

/** A field of a resource, from its `at`. */
export class ResourcePath {
  readonly #parts: [resource: ResourceDefinition, pointer: unknown]

  constructor(resource: ResourceDefinition, pointer: unknown) {
    this.#parts = [resource, pointer]
  }

  /** @internal */
  static unpack(path: ResourcePath): [resource: ResourceDefinition, pointer: unknown] {
    return path.#parts
  }
}

/** A name with values from the request in it, from `template`. */
export class Template {
  readonly #text: unknown

  constructor(text: unknown) {
    this.#text = text
  }

  /** @internal */
  static unpack(template: Template): unknown {
    return template.#text
  }
}

// Declared as methods so that a function typed for one route's request is accepted too.
interface Functions {
  test(token: Token, request: FastifyRequest): boolean | PromiseLike<boolean>
  source(request: FastifyRequest, token: Token): unknown
}

/** Passes by giving exactly `true`. */
export type RuleCallback = Functions['test']

/** A rule, or a shorthand for one: a scope, a list that must all pass, or a callback. */
export type RuleInput = Rule | string | RuleCallback | readonly RuleInput[]

/** `source:pointer`, where the source is `jwt`, `params`, `query`, `body` or `headers`; a resource's field; or a function's. */
export type Path = string | ResourcePath | readonly [source: Functions['source'], pointer: string]

/** The token has all of these scopes. */
export function hasScopes(...scopes: (string | Template)[]): Rule {
  return new Rule('hasScopes', scopes)
}

/** The token has one of these scopes. */
export function hasAnyScope(...scopes: (string | Template)[]): Rule {
  return new Rule('hasAnyScope', scopes)
}

/**
 * The token has all of these roles.
 *
 * @example For admins only
 * ```ts
 * app.get('/stats', { config: { guard: hasRoles('admin') } }, handler)
 * ```
 */
export function hasRoles(...roles: (string | Template)[]): Rule {
  return new Rule('hasRoles', roles)
}

/** The token has one of these roles. */
export function hasAnyRole(...roles: (string | Template)[]): Rule {
  return new Rule('hasAnyRole', roles)
}

/**
 * The token's roles, together, grant all of these. The plugin's `permissions` option says which role grants what.
 *
 * @example Whoever may ban
 * ```ts
 * await app.register(gatehouse, { secret, permissions: { admin: ['user:ban'] } })
 * app.post('/bans', { config: { guard: hasPermissions('user:ban') } }, handler)
 * ```
 */
export function hasPermissions(...permissions: string[]): Rule {
  return new Rule('hasPermissions', permissions)
}

/**
 * The token is of a member of the tenant at `path`. Role and permission rules inside go by its roles there alone.
 *
 * @example An admin of this organisation, with the claim `tenants: { acme: ['admin'] }`
 * ```ts
 * app.delete('/orgs/:org', { config: { guard: inTenant('params:org', hasRoles('admin')) } }, handler)
 * ```
 */
export function inTenant(path: Path, ...rules: RuleInput[]): Rule {
  return new Rule('inTenant', [path, ...rules])
}

/**
 * A scope's or a role's name, with paths in braces that are filled in from each request.
 *
 * @example A scope for each organisation
 * ```ts
 * hasScopes(template('org:{params:org}:write'))
 * ```
 */
export function template(text: string): Template {
  return new Template(text)
}

/** The claims contain these: objects by key at any depth, arrays as subsets, the rest strictly equal. */
export function hasClaims(...args: [claims: Readonly<Record<string, unknown>>]): Rule {
  return new Rule('hasClaims', args)
}

/**
 * The values at all these paths are present and equal, compared as text.
 *
 * @example Users read only their own profile
 * ```ts
 * app.get('/users/:id', { config: { guard: matchValue('jwt:sub', 'params:id') } }, handler)
 * ```
 */
export function matchValue(...paths: [Path, Path, ...Path[]]): Rule {
  return new Rule('matchValue', paths)
}

/** The list at the first path has the value at the second. */
export function includesValue(...paths: [list: Path, value: Path]): Rule {
  return new Rule('includesValue', paths)
}

/** The login (`auth_time`) is that recent. Without that claim, the `fresh` claim says so. */
export function isFresh(within: Duration = '5m'): Rule {
  return new Rule('isFresh', [within])
}

interface StepUpOptions {
  /** The login (`auth_time`) is that recent. */
  within?: Duration
  /** One of these is in `amr`. */
  methods?: string | readonly string[]
  /** One of these is the claim `acr`. */
  acr?: string | readonly string[]
}

/**
 * The login is recent or strong enough. Where only this stands in the caller's way, she gets a 401 that asks for one.
 *
 * @example The owner, who has just shown her second factor
 * ```ts
 * [isOwner, stepUp({ within: '5m', methods: ['mfa'] })]
 * ```
 */
export function stepUp(options: StepUpOptions): Rule {
  return new Rule('stepUp', [options])
}

/** The caller is the user herself: no API key, and nobody who acts as her (the claim `act`). */
export function inPerson(): Rule {
  return new Rule('inPerson', [])
}

/** Each function gives exactly `true`. A route's guards run it after validation, at most once a request. */
export function callback(...tests: RuleCallback[]): Rule {
  return new Rule('callback', tests)
}

/** A callback that goes by `name` in reasons and reports. */
export function defineRule(definition: { name: string; test: RuleCallback }): Rule {
  return new Rule('defineRule', [definition])
}

/**
 * One of the rules passes.
 *
 * @example An admin, or the user herself with the scope `write:user`
 * ```ts
 * anyOf(hasRoles('admin'), ['write:user', matchValue('jwt:sub', 'params:id')])
 * ```
 */
export function anyOf(...rules: RuleInput[]): Rule {
  return new Rule('anyOf', rules)
}

/** All of the rules pass. */
export function allOf(...rules: RuleInput[]): Rule {
  return new Rule('allOf', rules)
}

/**
 * Each of the rules fails. One that is undecided has not failed.
 *
 * @example Nobody approves her own expenses
 * ```ts
 * [hasRoles('manager'), noneOf(matchValue('jwt:sub', 'params:userId'))]
 * ```
 */
export function noneOf(...rules: RuleInput[]): Rule {
  return new Rule('noneOf', rules)
}
