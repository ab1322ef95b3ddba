import { isBareObject, isRecord } from '../../common/options.js'
import { readIdentifier } from '../../tokens/index.js'
import { type Facts, UNREAD } from '../facts.js'
import type { Memberships } from '../memberships.js'
import { type Leaf, type Tenant, tenantOf } from '../tree.js'
import { readTenantClaim, withoutRoles } from './tenants.js'

const ODD_FORM = "memberships gave no object such as { acme: ['admin'] }, so each inTenant is undecided"

export function isAskedAbout({ memberships }: Tenant, { caller }: Facts): boolean {
  return memberships !== null && caller.layout.asksMemberships
}

/** What says which tenants the caller is in, each in the form of the claim. A limited login has two. */
export function listTenantSources(tenant: Tenant, facts: Facts): unknown[] {
  const { caller, rows } = facts
  if (!isAskedAbout(tenant, facts)) return [readTenantClaim(caller)]
  const loaded = rows.memberships?.tenants === undefined ? UNREAD : rows.memberships.tenants
  return tenant.memberships?.isLimited(caller) ? [loaded, readTenantClaim(caller)] : [loaded]
}

export function listTenantIds(sources: readonly unknown[]): string[] {
  return sources.flatMap((tenants) => (isRecord(tenants) ? Object.keys(tenants) : []))
}

/** What loads the memberships, if the leaf goes by them and they are not there yet. */
export function membershipsToLoad(leaf: Leaf, facts: Facts): (() => Promise<unknown>) | undefined {
  const { caller, request, rows } = facts
  const tenant = tenantOf(leaf) as Tenant
  if (!isAskedAbout(tenant, facts) || rows.memberships?.tenants !== undefined) return undefined
  const { load, hasRoles } = tenant.memberships as Memberships
  return () => {
    rows.memberships ??= {
      promise: Promise.resolve().then(async () => {
        const given = asClaim(await load(caller.token, request))
        const tenants = hasRoles ? given : withoutRoles(given)
        if (tenants !== null && !isRecord(tenants)) request.log?.warn(ODD_FORM)
        Object.assign(rows.memberships as object, { tenants })
      })
    }
    return rows.memberships.promise
  }
}

// A Set or an ORM's collection has no keys of its own, which `noneOf` would take for no memberships.
function asClaim(given: unknown): unknown {
  if (given instanceof Map) {
    const entries = Array.from(given, ([id, roles]) => [readIdentifier(id), roles])
    return entries.some(([id]) => id === null) ? UNREAD : Object.fromEntries(entries)
  }
  return typeof given !== 'object' || given === null || Array.isArray(given) || isBareObject(given)
    ? (given ?? null)
    : UNREAD
}
