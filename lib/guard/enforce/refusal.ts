import { challengeHeaders } from '../../common/challenge.js'
import { GatehouseError } from '../../common/errors.js'
import { findFailures } from '../../rules/decide.js'
import { listReasons } from '../../rules/describe.js'
import type { Facts } from '../../rules/facts.js'
import { neededScopes } from '../../rules/needed-scopes.js'
import { asksForScope, type Tree } from '../../rules/tree.js'
import type { GuardParts } from '../parts.js'
import { firstAuthentication, stateOf } from '../request-state.js'
import type { RoutePolicy } from './policies.js'

/**
 * Logs why `tree` refused, and throws the 403 or 404 unless the policy is only being tried.
 * `start` is the rows' `uses` from before the decision. `field` is given where the tree is for writing it.
 */
export function denyAccess(
  { settings, policies, tokens }: GuardParts,
  tree: Tree,
  facts: Facts,
  start: number,
  field?: string
): void {
  const { request, rows } = facts
  const { reportOnly, explain } = settings
  const absent = rows.findMissingOrHidden(start)
  // A missing row is a plain 404, with no `access.refused` event.
  if (absent?.exists === false) {
    if (reportOnly) return
    throw rows.notFound(absent.name)
  }
  if (reportOnly && wasReported(tree, facts)) return
  const failures = findFailures(tree, facts)
  const reasons = listReasons(failures).map((reason) => (field === undefined ? reason : `to write ${field}, ${reason}`))
  const code = absent === undefined ? 'GATEHOUSE_FORBIDDEN' : 'GATEHOUSE_NOT_FOUND'
  const subject = firstAuthentication(request)?.credential.owner ?? null
  tokens.events.emit('access.refused', subject, { code, reasons: [...reasons], reportOnly }, request)
  if (reportOnly) {
    request.log.warn({ reasons }, 'The guard would refuse this request, but reportOnly is on')
    return
  }
  request.log.info({ reasons }, 'The guard refused this request')
  if (absent !== undefined) throw rows.notFound(absent.name)
  const lacksScope = failures.some(asksForScope)
  const named = lacksScope && explain ? neededScopes([...treesOf(policies.policyOf(request)), tree], facts) : []
  const message = `You are not allowed to ${field === undefined ? 'do this' : `write ${field}`}`
  throw new GatehouseError(
    'GATEHOUSE_FORBIDDEN',
    explain ? `${message}. Not met: ${reasons.join('; ')}` : message,
    // RFC 6750 section 3.1
    { reasons, headers: lacksScope ? challengeHeaders({ error: 'insufficient_scope', scope: named.join(' ') }) : {} }
  )
}

function treesOf({ guard, guardsBeforeValidation, guardsAfterParsing }: RoutePolicy): Tree[] {
  return [guard, ...guardsBeforeValidation, ...guardsAfterParsing].flatMap((one) => one?.tree ?? [])
}

function wasReported(tree: Tree, { request }: Facts): boolean {
  const state = stateOf(request)
  if (state.reportedTrees?.has(tree)) return true
  state.reportedTrees = new Set(state.reportedTrees).add(tree)
  return false
}
