import type { FastifyRequest } from 'fastify'
import { configError } from '../common/errors.js'
import { type Fields, isRecord, readFields } from '../common/options.js'
import { compileRule } from '../rules/compile.js'
import { decide, findFailures } from '../rules/decide.js'
import { listReasons } from '../rules/describe.js'
import { createFacts } from '../rules/facts.js'
import type { Memberships, MembershipsOption, TenantRolesById } from '../rules/memberships.js'
import { type PermissionsOption, readPermissions } from '../rules/permissions.js'
import { Rows } from '../rules/rows.js'
import type { RuleInput } from '../rules/rule.js'
import {
  DEFAULT_LAYOUT,
  readIdentifier,
  readLayout,
  readSubjectClaim,
  type Token,
  TokenData,
  type TokenOptions
} from '../tokens/index.js'
import { beginState } from './request-state.js'

/** A made-up request, by the names that paths use, with the plugin's options that rules go by. */
export interface Situation extends Pick<TokenOptions, 'subjectClaim' | 'scopeClaim' | 'roleClaim' | 'tenantClaim'> {
  claims?: object
  params?: object
  query?: object
  headers?: object
  body?: unknown
  /** Values by the resource's name, in place of its loader. Null stands for a missing one. */
  resources?: Readonly<Record<string, unknown>>
  permissions?: PermissionsOption
  /** What the plugin's option would give, or that function. It takes the place of the `tenants` claim. */
  memberships?: TenantRolesById | MembershipsOption
  /** Flask's name for `params`. */
  url?: object
  /** Flask's name for `query`. */
  param?: object
  /** Flask's name for `headers`. */
  header?: object
  /** Flask's name for `body`. */
  json?: unknown
  /** Flask's name for `body`. */
  form?: unknown
}

export interface Evaluation {
  allowed: boolean
  /** The rules that failed, in words. */
  reasons: string[]
}

const SITUATION = [
  ...['claims', 'params', 'query', 'headers', 'body', 'resources', 'permissions', 'memberships'],
  ...['subjectClaim', 'scopeClaim', 'roleClaim', 'tenantClaim', 'url', 'param', 'header', 'json', 'form']
]

/**
 * Evaluates a rule with no server, for unit tests of a policy.
 *
 * @example Someone else's profile
 * ```ts
 * await evaluate(matchValue('jwt:sub', 'params:id'), { claims: { sub: '1' }, params: { id: '2' } })
 * // { allowed: false, reasons: ['jwt:sub = params:id'] }
 * ```
 */
export async function evaluate(rule: RuleInput, situation: Situation = {}): Promise<Evaluation> {
  const given = readFields(situation, 'The situation of evaluate()', SITUATION)
  const layout = { ...readLayout(given, '', DEFAULT_LAYOUT), findSubject: readSubjectClaim(given.subjectClaim) }
  const memberships = readMemberships(situation.memberships, layout.hasTenantRoles)
  const tree = compileRule(rule, { permissions: readPermissions(given.permissions), memberships })
  const { claims = {} } = given
  if (!isRecord(claims)) throw configError('claims must be an object')
  // An id that JSON cannot hold becomes text, as in a token.
  const sub = typeof claims.sub === 'number' ? claims.sub : (readIdentifier(claims.sub) ?? claims.sub)
  const data = new TokenData('', {}, JSON.parse(JSON.stringify({ ...claims, sub })), layout)
  const request = makeUpRequest(given, data.token)
  // On the request too, for a callback that asks a resource's `of`.
  const { rows } = beginState(request, new Rows(request, given.resources as Fields | undefined))
  const facts = createFacts(data, request, rows)
  const allowed = (await decide(tree, facts)) === 'pass'
  return { allowed, reasons: allowed ? [] : listReasons(findFailures(tree, facts)) }
}

function readMemberships(given: Situation['memberships'], hasRoles: boolean): Memberships | null {
  if (given === undefined) return null
  return { load: typeof given === 'function' ? given : () => given, hasRoles, isLimited: () => false }
}

function makeUpRequest(given: Fields, token: Token): FastifyRequest {
  const { url = {}, param = {}, header = {}, params = url, query = param, headers = header, resources = {} } = given
  if (!isRecord(headers) || !isRecord(resources)) throw configError('headers and resources must be objects')
  return {
    params,
    query,
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
    body: given.body ?? given.json ?? given.form,
    raw: {},
    token,
    requireToken: () => token
  } as FastifyRequest
}
