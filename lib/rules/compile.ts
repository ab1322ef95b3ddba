import { configError } from '../common/errors.js'
import { readFields, readText } from '../common/options.js'
import { compileCallback } from './leaves/callbacks.js'
import { compileHasClaims, compileIsFresh } from './leaves/claims.js'
import { compilePermission, compileRole, compileScope } from './leaves/grants.js'
import { forMembers } from './leaves/tenants.js'
import { compileIncludesValue, compileMatchValue, compileResourceTest } from './leaves/values.js'
import { compilePath } from './paths/paths.js'
import { type Permissions, rolesGranting } from './permissions.js'
import { Rule, type RuleCallback, Template } from './rule.js'
import { type CompiledPath, type Group, group, type Leaf, type Tree } from './tree.js'

/** Checks a rule or a shorthand, and builds its tree. `tenant` is that of the nearest `inTenant` around it. */
export function compileRule(input: unknown, permissions: Permissions, tenant: CompiledPath | null = null): Tree {
  const rule = (member: unknown): Tree => compileRule(member, permissions, tenant)
  const role = (name: unknown): Leaf => compileRole(name, tenant)
  const permission = (name: unknown): Leaf =>
    compilePermission(name as string, rolesGranting(permissions, name), tenant)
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
    case 'noneOf':
      return compileGroup('not', `${kind}()`, args, rule)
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
    case 'inTenant':
      return compileInTenant(args, permissions)
    case 'callback':
      return compileGroup('allOf', `${kind}()`, args, compileFunction)
    case 'defineRule':
      return compileDefinition(args[0])
    case 'hasClaims':
      return compileHasClaims(args)
    case 'matchValue':
      return compileMatchValue(args)
    case 'includesValue':
      return compileIncludesValue(args)
    case 'resource':
      return compileResourceTest(args)
    case 'isFresh':
      return compileIsFresh(args[0])
  }
}

function compileGroup(
  kind: Group['kind'],
  name: string,
  members: readonly unknown[],
  compile: (member: unknown) => Tree
): Tree {
  // An empty "all" would pass everyone.
  if (members.length === 0) throw configError(`${name} must not be empty`)
  return group(
    kind,
    Array.from(members, (member) => compile(member))
  )
}

function compileInTenant([path, ...rules]: readonly unknown[], permissions: Permissions): Tree {
  const tenant = compilePath(path)
  return forMembers(tenant, rules.length === 0 ? null : compileRule(rules, permissions, tenant))
}

function compileFunction(test: unknown): Tree {
  if (typeof test !== 'function') throw configError(`callback() takes functions, not ${nameOf(test)}`)
  if (test.length > 2) throw configError('a callback takes (token, request). A hook, such as protect(), is no rule')
  // An inline function is named after the property that it was written in.
  const isNamed = !['', 'guard', 'rule', 'defaultGuard'].includes(test.name)
  return compileCallback(isNamed ? `callback ${test.name}` : 'callback', test as RuleCallback)
}

function compileDefinition(definition: unknown): Tree {
  const { name, test } = readFields(definition, 'the argument of defineRule()', ['name', 'test'])
  if (typeof test !== 'function') throw configError('defineRule() needs a test function')
  return compileCallback(readText(name, 'the name in defineRule()'), test as RuleCallback)
}

function nameOf(value: unknown): string {
  return typeof value === 'object' && value !== null ? 'an object' : String(value)
}
