import { cached } from '../../common/cached.js'
import { GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import { findFailures } from '../../rules/decide.js'
import { describe } from '../../rules/describe.js'
import { findAbsentee, notFound } from '../../rules/loading.js'
import type { Facts, Tree } from '../../rules/tree.js'
import type { GuardSettings } from '../settings.js'
import { firstAuthentication } from './authentication.js'
import { scopeChallenge } from './challenge.js'
import { neededScopes } from './needed-scopes.js'
import type { RoutePolicies, RoutePolicy } from './policies.js'

/** The parts of the plugin that a refusal needs. */
export interface RefusalParts {
  readonly settings: GuardSettings
  readonly policies: RoutePolicies
  readonly events: Events
}

/** Under `reportOnly` a request goes on, and may meet one guard again. */
const reportedTrees = new WeakMap<Facts, Set<Tree>>()

/**
 * Logs why `tree` refused, and throws the 403 or 404 unless the policy is only being tried.
 * `since` is the `useCount` from before it was evaluated.
 */
export function refuse(tree: Tree, facts: Facts, since: number, { settings, policies, events }: RefusalParts): void {
  const { request } = facts
  const { reportOnly, explain } = settings
  const absentee = findAbsentee(request, since)
  // Nobody is refused what does not exist.
  if (absentee?.exists === false) {
    if (reportOnly) return
    throw notFound(request, absentee.name)
  }
  if (reportOnly && wasReported(tree, facts)) return
  const failures = findFailures(tree, facts)
  const reasons = [...new Set(failures.map(describe))]
  const code = absentee === undefined ? 'GATEHOUSE_FORBIDDEN' : 'GATEHOUSE_NOT_FOUND'
  const subject = firstAuthentication(request)?.verified.owner ?? null
  events.emit('access.refused', subject, { code, reasons: [...reasons], reportOnly }, request)
  if (reportOnly) {
    request.log.warn({ reasons }, 'The guard would refuse this request, but reportOnly is on')
    return
  }
  request.log.info({ reasons }, 'The guard refused this request')
  if (absentee !== undefined) throw notFound(request, absentee.name)
  const lacksScope = failures.some((failure) => failure.kind === 'leaf' && failure.scope !== false)
  const named = lacksScope && explain ? neededScopes([...treesOf(policies.policyOf(request)), tree], facts) : []
  throw new GatehouseError(
    'GATEHOUSE_FORBIDDEN',
    explain ? `You are not allowed to do this. Not met: ${reasons.join('; ')}` : 'You are not allowed to do this',
    { reasons, headers: lacksScope ? scopeChallenge(named) : {} }
  )
}

function treesOf({ guard, earlyHooks, lateHooks }: RoutePolicy): Tree[] {
  return [guard, ...earlyHooks, ...lateHooks].flatMap((one) => one?.tree ?? [])
}

function wasReported(tree: Tree, facts: Facts): boolean {
  const trees = cached(reportedTrees, facts, () => new Set())
  if (trees.has(tree)) return true
  trees.add(tree)
  return false
}
