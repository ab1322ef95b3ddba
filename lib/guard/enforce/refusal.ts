import { challengeHeaders } from '../../common/challenge.js'
import { GatehouseError, type GatehouseErrorCode } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { decide, findFailures } from '../../rules/decide.js'
import { listReasons } from '../../rules/describe.js'
import type { Facts } from '../../rules/facts.js'
import { isInPerson } from '../../rules/leaves/login.js'
import { neededLogin, toChallenge } from '../../rules/needed-login.js'
import { neededScopes } from '../../rules/needed-scopes.js'
import { asksForScope, Reads, type Tree } from '../../rules/tree.js'
import type { GuardParts } from '../parts.js'
import { firstAuthentication, stateOf } from '../request-state.js'
import type { RoutePolicy } from './policies.js'

/** One tree that has refused. `start` is the rows' `uses` from before the decision. */
interface Refusal {
  readonly tree: Tree
  readonly facts: Facts
  readonly start: number
  /** Given where the tree is for writing this field. */
  readonly field?: string | undefined
}

/** Logs why `tree` refused, and throws the 401, 403 or 404 unless the policy is only being tried. */
export function denyAccess(
  parts: GuardParts,
  tree: Tree,
  facts: Facts,
  start: number,
  field?: string
): MaybePromise<void> {
  // Before validation a `stepUp` is put off, so it is not what has refused.
  if ((tree.reads & Reads.stepUp) === 0 || facts.changeable !== 0) return forbid(parts, { tree, facts, start, field })
  return offerStepUp(parts, { tree, facts, start, field })
}

/** A step-up is asked for only once `rest`, the request's other checks, has found no reason to refuse her anyway. */
export async function unlessRefusedAnyway(error: unknown, rest: () => MaybePromise<void>): Promise<never> {
  if (error instanceof GatehouseError && error.code === 'GATEHOUSE_STEP_UP_REQUIRED') await rest()
  throw error
}

async function offerStepUp(parts: GuardParts, refusal: Refusal): Promise<void> {
  const { tree, facts } = refusal
  const steppedUp: Facts = { ...facts, assumesStepUp: true }
  if ((await decide(tree, steppedUp)) !== 'pass') return forbid(parts, { ...refusal, facts: steppedUp })
  // The other rules let her know that the row exists.
  if (!isInPerson(facts.caller)) return forbid(parts, { ...refusal, start: Number.POSITIVE_INFINITY })
  const needed = neededLogin(tree, steppedUp)
  const reasons = listReasons(needed)
  if (!report(parts, refusal, 'GATEHOUSE_STEP_UP_REQUIRED', reasons)) return
  // It names what the client has to do, so it needs no `explain`.
  throw new GatehouseError('GATEHOUSE_STEP_UP_REQUIRED', `Please log in again. Not met: ${reasons.join('; ')}`, {
    reasons,
    headers: challengeHeaders(toChallenge(needed))
  })
}

function forbid(parts: GuardParts, refusal: Refusal): void {
  const { tree, facts, start, field } = refusal
  const { request, rows } = facts
  const { reportOnly, explain } = parts.settings
  const absent = rows.findMissingOrHidden(start)
  // A missing row is a plain 404, with no `access.refused` event.
  if (absent?.exists === false) {
    if (reportOnly) return
    throw rows.notFound(absent.name)
  }
  const failures = findFailures(tree, facts)
  const reasons = listReasons(failures).map((reason) => (field === undefined ? reason : `to write ${field}, ${reason}`))
  if (!report(parts, refusal, absent === undefined ? 'GATEHOUSE_FORBIDDEN' : 'GATEHOUSE_NOT_FOUND', reasons)) return
  if (absent !== undefined) throw rows.notFound(absent.name)
  const lacksScope = failures.some(asksForScope)
  const named = lacksScope && explain ? neededScopes([...treesOf(parts.policies.policyOf(request)), tree], facts) : []
  const message = `You are not allowed to ${field === undefined ? 'do this' : `write ${field}`}`
  throw new GatehouseError(
    'GATEHOUSE_FORBIDDEN',
    explain ? `${message}. Not met: ${reasons.join('; ')}` : message,
    // RFC 6750 section 3.1
    { reasons, headers: lacksScope ? challengeHeaders({ error: 'insufficient_scope', scope: named.join(' ') }) : {} }
  )
}

/** Tells the log and `onEvent`, and says whether the request is to be refused. */
function report(
  { settings, tokens }: GuardParts,
  { tree, facts }: Refusal,
  code: GatehouseErrorCode,
  reasons: string[]
): boolean {
  const { request } = facts
  const { reportOnly } = settings
  if (reportOnly && wasReported(tree, facts)) return false
  const subject = firstAuthentication(request)?.credential.owner ?? null
  tokens.events.emit('access.refused', subject, { code, reasons: [...reasons], reportOnly }, request)
  if (reportOnly) request.log.warn({ reasons }, 'The guard would refuse this request, but reportOnly is on')
  else request.log.info({ reasons }, 'The guard refused this request')
  return !reportOnly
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
