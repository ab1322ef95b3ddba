import type { Verdict } from '../../common/verdict.js'
import { piecesOf } from '../../tokens/index.js'
import { type Facts, UNREAD } from '../facts.js'
import type { Grant, LeafOf } from '../tree.js'
import { fillTemplate, mayBeSameName } from './templates.js'
import { readTenantRoles, type TenantRoles } from './tenants.js'

/** The token's scopes, its roles, or its roles in a tenant. */
export function readHeld({ of, tenant }: Grant, facts: Facts): TenantRoles {
  if (tenant !== null) return readTenantRoles(facts, tenant)
  return of === 'scope' ? facts.caller.scopes : facts.caller.roles
}

/** Whether a name that is not among `held` may be in the token all the same. */
function mayHide({ of, tenant }: Grant, { caller }: Facts, held: readonly string[], name: string): boolean {
  // 'editor,banned' is one role, but `noneOf` must not take it for "not banned".
  if (tenant !== null) return held.some((role) => piecesOf(role).includes(name))
  return caller.mayHide(of === 'scope' ? 'scopes' : 'roles', name)
}

export function testGrant(leaf: LeafOf<'grant'>, facts: Facts): Verdict {
  const held = readHeld(leaf, facts)
  if (held === null) return 'fail'
  if (held === UNREAD) return 'undecided'
  for (const name of leaf.heldAs) if (held.includes(name)) return 'pass'
  for (const name of leaf.heldAs) if (mayHide(leaf, facts, held, name)) return 'undecided'
  return 'fail'
}

export function testTemplate(leaf: LeafOf<'template'>, facts: Facts): Verdict {
  const name = fillTemplate(leaf.template, facts)
  const held = readHeld(leaf, facts)
  if (name === null || held === null) return 'fail'
  if (name === UNREAD || held === UNREAD) return 'undecided'
  if (held.includes(name)) return 'pass'
  const isUnclear = mayHide(leaf, facts, held, name) || held.some((other) => mayBeSameName(leaf.template, facts, other))
  return isUnclear ? 'undecided' : 'fail'
}
