import { isRecord } from '../../common/options.js'
import { piecesOf } from '../../tokens/index.js'
import { type CallerFacts, UNREAD } from '../facts.js'
import { readClaim } from '../paths/read.js'
import { mayBeOneId, toText } from '../paths/text.js'

/** Null for no membership. */
export type TenantRoles = readonly string[] | null | typeof UNREAD

/** The roles that `tenants`, in the form of the claim, gives in the tenant `given`. */
export function rolesIn(tenants: unknown, given: unknown): TenantRoles {
  const id = toText(given)
  if (id === null || tenants === undefined || tenants === null) return null
  if (id === UNREAD || !isRecord(tenants)) return UNREAD
  if (Object.hasOwn(tenants, id)) return toRoles(tenants[id])
  return Object.keys(tenants).some((key) => mayBeOneId(given, key)) ? UNREAD : null
}

/** The caller's roles in each tenant of which her token surely makes her a member. */
export function listMemberships(caller: CallerFacts): (readonly string[])[] {
  const tenants = readTenantClaim(caller)
  return (isRecord(tenants) ? Object.values(tenants).map(toRoles) : []).filter(Array.isArray) as string[][]
}

export function readTenantClaim({ claims, layout }: CallerFacts): unknown {
  const claim = readClaim(claims, layout.tenants)
  return layout.hasTenantRoles ? claim : withoutRoles(claim)
}

/** Memberships with no role, from one id, a list of ids, or an object with the ids as its keys. */
export function withoutRoles(claim: unknown): unknown {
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
