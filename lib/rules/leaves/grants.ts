import { configError } from '../../common/errors.js'
import { piecesOf } from '../../tokens/index.js'
import { UNREAD } from '../paths/read-field.js'
import { Template } from '../rule.js'
import {
  type CompiledPath,
  certainly,
  FAIL,
  type Facts,
  type Leaf,
  leaf,
  PASS,
  UNDECIDED,
  type Verdict
} from '../tree.js'
import { pathLeaf } from './path-leaf.js'
import { compileTemplate } from './templates.js'
import { knowsTenants, mayBeMember, readTenantRoles } from './tenants.js'

/** Where a rule looks for a name: in the token's scopes, its roles, or its roles in a tenant. */
interface Holdings {
  /** What follows the name in the rule's words. */
  readonly words: string
  readonly tenant: CompiledPath | null
  read(facts: Facts): readonly string[] | null | typeof UNREAD
  /** Whether a name that `read` did not give may be in the token all the same. */
  mayHide(facts: Facts, name: string): boolean
}

const SCOPES: Holdings = {
  words: '',
  tenant: null,
  read: ({ verified }) => verified.scopes,
  mayHide: ({ verified }, name) => verified.mayHideScope(name)
}

const ROLES: Holdings = {
  words: '',
  tenant: null,
  read: ({ verified }) => verified.roles,
  mayHide: ({ verified }, name) => verified.mayHideRole(name)
}

function rolesIn(tenant: CompiledPath | null): Holdings {
  if (tenant === null) return ROLES
  const read: Holdings['read'] = (facts) => readTenantRoles(facts, tenant)
  return {
    words: ` in tenant ${tenant.words}`,
    tenant,
    read,
    // 'editor,banned' is one role, but `noneOf` must not take it for "not banned".
    mayHide: (facts, name) => (read(facts) as string[]).some((role) => piecesOf(role).includes(name))
  }
}

export function compileScope(scope: unknown): Leaf {
  const text = scope instanceof Template ? Template.unpack(scope) : scope
  // A list in one string would be a scope that no token has, which `noneOf` would always pass.
  if (typeof text !== 'string' || !/^\S+$/.test(text)) {
    throw configError('a scope must be a string that is not empty and has no spaces')
  }
  if (scope instanceof Template) return { ...holdsFilledIn('scope', text, SCOPES), scope: true }
  return { ...holdsOneOf(`scope ${text}`, [text], SCOPES), scope: text }
}

export function compileRole(role: unknown, tenant: CompiledPath | null): Leaf {
  if (role instanceof Template) return holdsFilledIn('role', Template.unpack(role), rolesIn(tenant))
  if (typeof role !== 'string' || role.trim() === '') throw configError('a role must be a string that is not empty')
  return holdsOneOf(`role ${role}`, [role], rolesIn(tenant))
}

export function compilePermission(name: string, grantedBy: readonly string[], tenant: CompiledPath | null): Leaf {
  return holdsOneOf(`permission ${name}`, grantedBy, rolesIn(tenant))
}

function holdsOneOf(words: string, names: readonly string[], holdings: Holdings): Leaf {
  const test = (facts: Facts): Verdict => {
    const held = holdings.read(facts)
    if (held === null) return FAIL
    if (held === UNREAD) return UNDECIDED
    for (const name of names) if (held.includes(name)) return PASS
    for (const name of names) if (holdings.mayHide(facts, name)) return UNDECIDED
    return FAIL
  }
  if (holdings.tenant === null) return leaf({ words, test, forecast: (caller) => certainly(test(caller)) })
  return readingLeaf(words, [], holdings, test, (name) => names.includes(name))
}

function holdsFilledIn(kind: string, text: unknown, holdings: Holdings): Leaf {
  const template = compileTemplate(text)
  const test = (facts: Facts): Verdict => {
    const name = template.fill(facts)
    const held = holdings.read(facts)
    if (name === null || held === null) return FAIL
    if (name === UNREAD || held === UNREAD) return UNDECIDED
    if (held.includes(name)) return PASS
    return holdings.mayHide(facts, name) || held.some((other) => template.respells(other, facts)) ? UNDECIDED : FAIL
  }
  return readingLeaf(`${kind} ${template.words}`, template.paths, holdings, test, template.mayGive)
}

/** A leaf for which the request decides the name, the tenant or both. */
function readingLeaf(
  words: string,
  paths: readonly CompiledPath[],
  holdings: Holdings,
  test: Leaf['test'],
  mayDo: (name: string) => boolean
): Leaf {
  const { tenant } = holdings
  const suffice = (held: readonly string[]): boolean => held.some(mayDo)
  if (tenant === null) {
    return pathLeaf({ words, paths, test, mayPass: (caller) => suffice(holdings.read(caller) as string[]) })
  }
  return pathLeaf({
    words: words + holdings.words,
    paths: [tenant, ...paths],
    tenant,
    test,
    mayPass: (caller) => mayBeMember(caller, suffice),
    knowsEnough: knowsTenants
  })
}
