import type { FastifyRequest } from 'fastify'
import { configError, GatehouseError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { readRequest } from '../../common/request.js'
import { decide } from '../../rules/decide.js'
import { createFacts } from '../../rules/facts.js'
import type { Filter, FilterLeaf } from '../../rules/filter.js'
import { reduce } from '../../rules/lists/reduce.js'
import { simplify } from '../../rules/lists/simplify.js'
import { assertTranslatable, translate } from '../../rules/lists/translate.js'
import { hasBody } from '../../rules/paths/read.js'
import type { ResourceDefinition } from '../../rules/rows.js'
import { Rule } from '../../rules/rule.js'
import { Reads } from '../../rules/tree.js'
import type { Token } from '../../tokens/index.js'
import { type CompiledGuard, compileGuard, treeFor } from '../guard.js'
import { type GuardParts, partsOf } from '../parts.js'
import { type Authentication, firstAuthentication, stateOf } from '../request-state.js'
import { applyRule } from './apply.js'
import { authenticateAnew } from './authenticate.js'
import { completeChallenge } from './challenge.js'
import { reportRefusal } from './refusal-events.js'

/** `app.guard.allows` */
export async function allows(parts: GuardParts, given: unknown, guards: readonly unknown[]): Promise<boolean> {
  const [request, guard] = prepare(parts, given, guards, 'allows()')
  if (guard === null) return true
  let found: Authentication | null
  try {
    found = await authenticateAnew({ parts, request, guard, asker: 'allows' })
  } catch (error) {
    if (error instanceof GatehouseError && error.statusCode < 500) return false
    throw error
  }
  const tree = found && treeFor(guard, found.credential)
  if (found === null || tree === null) return true
  return (await decide(tree, createFacts(found.credential, request, stateOf(request).rows))) === 'pass'
}

/** `app.guard.enforce` */
export async function enforce(parts: GuardParts, given: unknown, guards: readonly unknown[]): Promise<Token | null> {
  const [request, guard] = prepare(parts, given, guards, 'enforce()')
  if (guard === null) return firstAuthentication(request)?.credential.token ?? null
  try {
    const found = await authenticateAnew({ parts, request, guard, asker: 'enforce' })
    if (found === null) return null
    const tree = treeFor(guard, found.credential)
    if (tree !== null) await applyRule(parts, tree, createFacts(found.credential, request, stateOf(request).rows))
    return found.credential.token
  } catch (error) {
    throw reported(parts, request, error)
  }
}

/** `app.guard.watch` */
export function watch(given: unknown): AbortSignal {
  const { watch } = stateOf(readRequest(given, 'watch()'))
  // A signal that never fires would pass for a guard that still holds.
  if (watch === undefined) throw configError('watch() needs a route whose guard has watch, as in { rule, watch: true }')
  return watch.takeSignal()
}

/** A resource's `filter` */
export async function filter(resource: ResourceDefinition, given: unknown, rules: readonly unknown[]): Promise<Filter> {
  const caller = `${resource.name}.filter()`
  const request = readRequest(given, caller)
  const parts = partsOf(request, caller)
  const guard = guardForFilter(parts, resource, rules, caller)
  assertSettled(parts, request, guard, caller)
  try {
    const { credential } = (await authenticateAnew({ parts, request, guard, asker: 'enforce' })) as Authentication
    const tree = treeFor(guard, credential)
    if (tree === null) return true
    const facts = createFacts(credential, request, stateOf(request).rows)
    const build = (): MaybePromise<Filter> => reduce<FilterLeaf>(tree, resource, facts, translate)
    return simplify(await parts.loaderBans.during(facts.rows, resource, 'filter', [{ tree }], build))
  } catch (error) {
    throw reported(parts, request, error)
  }
}

/** Compiling takes longer than all the rest, so a rule is compiled once, as a route's is. */
function guardForFilter(
  parts: GuardParts,
  resource: ResourceDefinition,
  rules: readonly unknown[],
  caller: string
): CompiledGuard {
  const rule = rules.length === 1 && rules[0] instanceof Rule ? rules[0] : undefined
  const known = rule && parts.filterGuards.get(rule)
  if (known?.resource === resource) return known.guard
  const guard = compile(parts, rules, caller)
  // `isOwner && rule` would list every row just when its condition fails.
  if (guard === null || guard.optional) throw configError(`${caller} needs a rule, not a guard that anyone passes`)
  if (guard.keyTree !== null) assertTranslatable(guard.keyTree, resource)
  if (rule !== undefined) parts.filterGuards.set(rule, { resource, guard })
  return guard
}

/** A resolver's error never reaches the route's `onError`. */
function reported({ settings, tokens }: GuardParts, request: FastifyRequest, error: unknown): unknown {
  if (error instanceof GatehouseError) completeChallenge(error, settings)
  reportRefusal(tokens, error, request)
  return error
}

function prepare(
  parts: GuardParts,
  given: unknown,
  guards: readonly unknown[],
  caller: string
): [FastifyRequest, CompiledGuard | null] {
  const request = readRequest(given, caller)
  const guard = compile(parts, guards, caller)
  if (guard !== null) assertSettled(parts, request, guard, caller)
  return [request, guard]
}

function compile({ settings }: GuardParts, guards: readonly unknown[], caller: string): CompiledGuard | null {
  // Several must all pass, as in `protect`. Dropping the second would let people in.
  const guard = compileGuard(guards.length > 1 ? guards : guards[0], settings, `The guard given to ${caller}`)
  if (guard?.watchMs) throw configError(`${caller} decides once, and cannot watch. Put watch in the route's guard`)
  if (!guard?.fields.length) return guard
  throw configError(`${caller} cannot apply fields. Put them in the route's guard, or call pick()`)
}

/** A "yes" for the value 007 would be none for the 7 that the handler gets. */
function assertSettled(
  { policies }: GuardParts,
  request: FastifyRequest,
  { keyTree }: CompiledGuard,
  caller: string
): void {
  if (stateOf(request).rows.isValidated || keyTree === null) return
  const changeable = policies.policyOf(request).schemaParts | (hasBody(request) ? Reads.body : 0)
  if ((keyTree.reads & changeable) === 0) return
  throw configError(
    `${caller} was called before validation, with a rule on a part of the request that may still change. ` +
      'Call it in a preHandler that comes after the plugin, or in the handler, or use protect()'
  )
}
