import { readExpected } from '../common/claim-matcher.js'
import { readPositiveDuration } from '../common/duration.js'
import { configError } from '../common/errors.js'
import { type Fields, isPlainObject, readFields, readText } from '../common/options.js'
import { compileHas } from './leaves/has.js'
import { compileStepUp } from './leaves/login.js'
import { compileTemplate } from './leaves/templates.js'
import type { Memberships } from './memberships.js'
import { compilePath, type FieldPath } from './paths/path.js'
import { type Permissions, rolesGranting } from './permissions.js'
import type { ResourceDefinition } from './rows.js'
import { Rule, type RuleCallback, Template } from './rule.js'
import {
  type Grant,
  type Group,
  group,
  isGroup,
  type Leaf,
  type LeafOf,
  leaf,
  Reads,
  type Tenant,
  type Tree,
  tenantOf
} from './tree.js'

/** The plugin's options that rules go by. */
export interface RuleSettings {
  readonly permissions: Permissions
  readonly memberships: Memberships | null
}

/** Checks a rule or a shorthand, and builds its tree. `tenant` is that of the nearest `inTenant` around it. */
export function compileRule(input: unknown, settings: RuleSettings, tenant: Tenant | null = null): Tree {
  const rule = (member: unknown): Tree => compileRule(member, settings, tenant)
  const role = (name: unknown): Leaf => compileRole(name, tenant)
  const permission = (name: unknown): Leaf => {
    const heldAs = rolesGranting(settings.permissions, name)
    return leaf({ kind: 'grant', of: 'permission', name: name as string, heldAs, tenant })
  }
  if (typeof input === 'string') return compileScope(input)
  if (typeof input === 'function') return compileFunction(input)
  if (Array.isArray(input)) return compileGroup('allOf', 'a list of rules', input, rule)
  if (input instanceof Template) throw configError('a template() is a name. Put it in hasScopes() or hasRoles()')
  if (!(input instanceof Rule)) {
    throw configError(`a rule must be a scope, a list, a function or one of the rules, not ${nameOf(input)}`)
  }
  const { kind, args } = Rule.unpack(input)
  switch (kind) {
    case 'anyOf':
    case 'allOf':
      return compileGroup(kind, `${kind}()`, args, rule)
    case 'noneOf': {
      const tree = compileGroup(kind, `${kind}()`, args, rule)
      if ((tree.reads & Reads.stepUp) !== 0)
        throw configError('stepUp() cannot stand under noneOf(), where a weaker login would pass')
      return tree
    }
    case 'stepUp':
      return compileStepUp(args[0])
    case 'inPerson':
      return leaf({ kind })
    case 'hasScopes':
      return compileGroup('allOf', `${kind}()`, args, compileScope)
    case 'hasAnyScope':
      return compileGroup('anyOf', `${kind}()`, args, compileScope)
    case 'hasRoles':
      return compileGroup('allOf', `${kind}()`, args, role)
    case 'hasAnyRole':
      return compileGroup('anyOf', `${kind}()`, args, role)
    case 'hasPermissions':
      return compileGroup('allOf', `${kind}()`, args, permission)
    case 'callback':
      return compileGroup('allOf', `${kind}()`, args, compileFunction)
    case 'inTenant':
      return compileInTenant(args, settings)
    case 'defineRule':
      return compileDefinition(args[0])
    case 'hasClaims':
      return compileHasClaims(args)
    case 'is':
      return compileRowTest(input)
    case 'has':
      return compileHas(args[0] as ResourceDefinition, args[1])
    case 'isFresh':
      return leaf({ kind: 'fresh', seconds: readPositiveDuration(args[0], 'the argument of isFresh()') })
    case 'matchValue': {
      if (args.length < 2) throw configError('matchValue() needs two paths or more')
      const values = args.map(compilePath)
      return leaf({ kind: 'equal', values }, ...values)
    }
    case 'includesValue': {
      if (args.length !== 2) throw configError('includesValue() needs two paths: the list, then the value')
      const [list, value] = [compilePath(args[0]), compilePath(args[1])]
      return leaf({ kind: 'includes', list, value }, list, value)
    }
  }
}

function compileGroup(kind: Group['kind'], name: string, args: readonly unknown[], each: (arg: unknown) => Tree): Tree {
  // An empty "all" would pass everyone.
  if (args.length === 0) throw configError(`${name} must not be empty`)
  return group(kind, [...args].map(each))
}

function compileScope(scope: unknown): Leaf {
  const text = scope instanceof Template ? Template.unpack(scope) : scope
  // A list in one string would be a scope that no token has, which `noneOf` would always pass.
  if (typeof text !== 'string' || !/^\S+$/.test(text)) {
    throw configError('a scope must be a string that is not empty and has no spaces')
  }
  return compileGrant(scope instanceof Template ? scope : text, { of: 'scope', tenant: null })
}

function compileRole(role: unknown, tenant: Tenant | null): Leaf {
  const isName = role instanceof Template || (typeof role === 'string' && role.trim() !== '')
  if (!isName) throw configError('a role must be a string that is not empty')
  return compileGrant(role, { of: 'role', tenant })
}

function compileGrant(name: string | Template, { of, tenant }: Grant): Leaf {
  if (typeof name === 'string') return leaf({ kind: 'grant', of, name, heldAs: [name], tenant })
  const template = compileTemplate(Template.unpack(name))
  return leaf({ kind: 'template', of, template, tenant }, ...template.paths)
}

/** The rules, for members only. The membership goes without saying where they ask for a role there anyway. */
function compileInTenant([path, ...args]: readonly unknown[], settings: RuleSettings): Tree {
  const tenant = { path: compilePath(path), memberships: settings.memberships }
  const membership = leaf({ kind: 'member', tenant })
  if (args.length === 0) return membership
  const rules = compileRule(args, settings, tenant)
  // No function inside runs for a stranger.
  const callsFunctions = (rules.reads & Reads.functions) !== 0
  return !callsFunctions && needsMembership(rules, tenant) ? rules : group('allOf', [membership, rules])
}

/** Whether the tree certainly fails for someone who is not in the tenant. */
function needsMembership(tree: Tree, tenant: Tenant): boolean {
  if (!isGroup(tree)) return tenantOf(tree) === tenant
  const needs = (child: Tree): boolean => needsMembership(child, tenant)
  return tree.kind === 'allOf' ? tree.children.some(needs) : tree.kind === 'anyOf' && tree.children.every(needs)
}

function compileFunction(test: unknown): Leaf {
  if (typeof test !== 'function') throw configError(`callback() takes functions, not ${nameOf(test)}`)
  if (test.length > 2) throw configError('a callback takes (token, request). A hook, such as protect(), is no rule')
  // An inline function is named after the property that it was written in.
  const isNamed = !['', 'guard', 'rule', 'defaultGuard'].includes(test.name)
  return leaf({ kind: 'callback', name: isNamed ? `callback ${test.name}` : 'callback', test: test as RuleCallback })
}

function compileDefinition(definition: unknown): Leaf {
  const { name, test } = readFields(definition, 'the argument of defineRule()', ['name', 'test'])
  if (typeof test !== 'function') throw configError('defineRule() needs a test function')
  return leaf({ kind: 'callback', name: readText(name, 'the name in defineRule()'), test: test as RuleCallback })
}

function compileHasClaims(args: readonly unknown[]): Leaf {
  const [expected] = args
  if (args.length !== 1 || !isPlainObject(expected) || Object.keys(expected).length === 0) {
    throw configError('hasClaims() needs one object with at least one claim')
  }
  return leaf({ kind: 'claims', expected: readExpected(expected, 'hasClaims()') as Fields })
}

/** A resource's `is`. */
function compileRowTest(rule: Rule): Leaf {
  const [resource, given, test] = Rule.unpack(rule).args as [ResourceDefinition, unknown, LeafOf<'rowTest'>['test']]
  if (typeof test !== 'function') throw configError(`${resource.name}.is() needs some words, then a function`)
  const words = readText(given, `the words of ${resource.name}.is()`)
  const row: FieldPath = { source: 'resource', resource, pointer: [], words: resource.name }
  return leaf({ kind: 'rowTest', row, words, test, rule }, row)
}

function nameOf(value: unknown): string {
  return typeof value === 'object' && value !== null ? 'an object' : String(value)
}
