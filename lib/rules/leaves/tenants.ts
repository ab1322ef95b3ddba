import { isRecord } from '../../common/options.js'
import { piecesOf } from '../../tokens/index.js'
import { readClaim, UNREAD } from '../paths/read-field.js'
import { mayBeOneId, toText } from '../paths/text.js'
import { type CompiledPath, FAIL, type Facts, group, type Leaf, PASS, Reads, type Tree, UNDECIDED } from '../tree.js'
import { knowsClaim, pathLeaf } from './path-leaf.js'

/** Null for no membership. */
type TenantRoles = readonly string[] | null | typeof UNREAD

/** The token's roles in the tenant that `tenant` names. */
export function readTenantRoles(facts: Facts, tenant: CompiledPath): TenantRoles {
  const given = tenant.read(facts)
  const id = toText(given)
  const tenants = readTenants(facts)
  if (id === null || tenants === undefined || tenants === null) return null
  if (id === UNREAD || !isRecord(tenants)) return UNREAD
  if (Object.hasOwn(tenants, id)) return toRoles(tenants[id])
  return Object.keys(tenants).some((key) => mayBeOneId(given, key)) ? UNREAD : null
}

function readTenants({ verified: { claims, layout } }: Facts): unknown {
  const claim = readClaim(claims, layout.tenants)
  return layout.hasTenantRoles ? claim : withoutRoles(claim)
}

/** Memberships with no role, from one id, a list of ids, or an object with the ids as its keys. */
function withoutRoles(claim: unknown): unknown {
  // 'acme,beta' may be a list, which `noneOf` must not take for "not in acme".
  const ids = typeof claim === 'string' && piecesOf(claim).every((piece) => piece === claim) ? [claim] : claim
  if (isRecord(ids)) return Object.fromEntries(Object.entries(ids).map(([id, detail]) => [id, detail ? [] : null]))
  const isList = Array.isArray(ids) && ids.every((id) => typeof id === 'string')
  return isList ? Object.fromEntries(ids.map((id) => [id, []])) : claim
}

// `{ acme: false }` is no membership, but it is not of the form that we know either.
function toRoles(entry: unknown): TenantRoles {
  if (entry === null) return null
  const roles: unknown[] = Array.isArray(entry) ? entry : [entry]
  return roles.every((role) => typeof role === 'string' && role !== '') ? (roles as string[]) : UNREAD
}

export function knowsTenants(caller: Facts): boolean {
  return knowsClaim(caller, caller.verified.layout.tenants[0])
}

/** For the access matrix: whether the caller may be in some tenant with roles that `suffice`. */
export function mayBeMember(caller: Facts, suffice: (roles: readonly string[]) => boolean): boolean {
  if (!knowsTenants(caller)) return true
  const tenants = readTenants(caller)
  const memberships = isRecord(tenants) ? Object.values(tenants).map(toRoles) : []
  return memberships.some((roles) => Array.isArray(roles) && suffice(roles))
}

/** `rules`, for members only. The membership goes without saying where they ask for a role there anyway. */
export function forMembers(tenant: CompiledPath, rules: Tree | null): Tree {
  const membership = compileMembership(tenant)
  if (rules === null) return membership
  // No function inside runs for a stranger.
  const callsFunctions = (rules.reads & Reads.functions) !== 0
  return !callsFunctions && needsMembership(rules, tenant) ? rules : group('allOf', [membership, rules])
}

function compileMembership(tenant: CompiledPath): Leaf {
  return pathLeaf({
    words: `member of tenant ${tenant.words}`,
    paths: [tenant],
    tenant,
    test(facts) {
      const roles = readTenantRoles(facts, tenant)
      if (roles === UNREAD) return UNDECIDED
      return roles === null ? FAIL : PASS
    },
    mayPass: (caller) => mayBeMember(caller, () => true),
    knowsEnough: knowsTenants
  })
}

/** Whether the tree certainly fails for someone who is not in the tenant. */
function needsMembership(tree: Tree, tenant: CompiledPath): boolean {
  if (tree.kind === 'leaf') return tree.tenant === tenant
  const needs = (child: Tree): boolean => needsMembership(child, tenant)
  return tree.kind === 'allOf' ? tree.children.some(needs) : tree.kind === 'anyOf' && tree.children.every(needs)
}
