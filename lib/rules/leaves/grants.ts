import { type Verdict, verdictOf } from '../../common/verdict.js'
import { piecesOf } from '../../tokens/index.js'
import { type Facts, UNREAD } from '../facts.js'
import { readPath } from '../paths/read.js'
import type { Grant, LeafOf } from '../tree.js'
import { fillTemplate, mayBeSameName } from './templates.js'
import { listTenantSources } from './tenant-sources.js'
import { rolesIn, type TenantRoles } from './tenants.js'

export type GrantLeaf = LeafOf<'grant' | 'template' | 'member'>

/** The token's scopes, or its roles outside any tenant. */
export function ownNames({ of }: Grant, { caller }: Facts): readonly string[] {
  return of === 'scope' ? caller.scopes : caller.roles
}

/** Whether the caller has a scope, a role, a permission or a membership. */
export function testGrant(leaf: GrantLeaf, facts: Facts): Verdict {
  const { tenant } = leaf
  if (tenant === null) return testHeld(leaf, facts, ownNames(leaf as Grant, facts))
  return testInTenant(leaf, facts, listTenantSources(tenant, facts), readPath(tenant.path, facts))
}

/** Where two sources disagree it is undecided, so that neither widens the other, under `noneOf` or not. */
export function testInTenant(leaf: GrantLeaf, facts: Facts, sources: readonly unknown[], id: unknown): Verdict {
  const verdict = testHeld(leaf, facts, rolesIn(sources[0], id))
  return sources.length === 1 || testHeld(leaf, facts, rolesIn(sources[1], id)) === verdict ? verdict : 'undecided'
}

function testHeld(leaf: GrantLeaf, facts: Facts, held: TenantRoles): Verdict {
  if (leaf.kind === 'template') return testTemplate(leaf, facts, held)
  if (held === UNREAD) return 'undecided'
  if (held === null || leaf.kind === 'member') return verdictOf(held !== null)
  for (const name of leaf.heldAs) if (held.includes(name)) return 'pass'
  for (const name of leaf.heldAs) if (mayHide(leaf, facts, held, name)) return 'undecided'
  return 'fail'
}

function testTemplate(leaf: LeafOf<'template'>, facts: Facts, held: TenantRoles): Verdict {
  const name = fillTemplate(leaf.template, facts)
  if (name === null || held === null) return 'fail'
  if (name === UNREAD || held === UNREAD) return 'undecided'
  if (held.includes(name)) return 'pass'
  const isUnclear = mayHide(leaf, facts, held, name) || held.some((other) => mayBeSameName(leaf.template, facts, other))
  return isUnclear ? 'undecided' : 'fail'
}

/** Whether a name that is not among `held` may be in the token all the same. */
function mayHide({ of, tenant }: Grant, { caller }: Facts, held: readonly string[], name: string): boolean {
  // 'editor,banned' is one role, but `noneOf` must not take it for "not banned".
  if (tenant !== null) return held.some((role) => piecesOf(role).includes(name))
  return caller.mayHide(of === 'scope' ? 'scopes' : 'roles', name)
}
