// Each function lets a request through, or throws. It makes a promise only when something that it asks does.
import type { FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import { andThen, type MaybePromise } from '../../common/promises.js'
import { decide } from '../../rules/decide.js'
import { createFacts, type Facts } from '../../rules/facts.js'
import { Reads, type Tree } from '../../rules/tree.js'
import { checkWrites } from '../fields/writing.js'
import { type CompiledGuard, treeFor } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, type Stage, stateOf } from '../request-state.js'
import { authenticate } from './authenticate.js'
import { denyAccess, unlessRefusedAnyway } from './refusal.js'

const AFTER_VALIDATION = Reads.body | Reads.functions | Reads.memberships

/** First who is calling, then whether she may. */
export function applyGuard(
  parts: GuardParts,
  request: FastifyRequest,
  guard: CompiledGuard,
  stage: Stage
): MaybePromise<void> {
  // It refuses nobody, and its event belongs to the hook's own turn.
  if (stage === 'preview' && guard.ignoreInvalid) return
  const found = authenticate(parts, request, guard)
  const { watch } = stateOf(request)
  if (watch === undefined) return admit(parts, request, found, guard, stage)
  return andThen(found, (caller) =>
    andThen(admit(parts, request, caller, guard, stage), () => watch.note(guard, caller, stage))
  )
}

function admit(
  parts: GuardParts,
  request: FastifyRequest,
  found: MaybePromise<Authentication | null>,
  guard: CompiledGuard,
  stage: Stage
): MaybePromise<void> {
  if (guard.fields.length > 0 && stage !== 'preview') {
    return andThen(found, (caller) =>
      andThen(authorize(parts, request, caller, guard, stage), () => applyFields(parts, request, caller, guard, stage))
    )
  }
  if (found instanceof Promise) return found.then((late) => authorize(parts, request, late, guard, stage))
  return authorize(parts, request, found, guard, stage)
}

export function applyGuards(
  parts: GuardParts,
  request: FastifyRequest,
  guards: readonly CompiledGuard[],
  stage: Stage
): MaybePromise<void> {
  for (const [index, guard] of guards.entries()) {
    const applied = applyGuard(parts, request, guard, stage)
    if (applied) return applied.then(() => applyGuards(parts, request, guards.slice(index + 1), stage))
  }
}

/** Decides the rules that were left for after validation. */
export function applyPending(parts: GuardParts, request: FastifyRequest): MaybePromise<void> {
  const { pending } = stateOf(request)
  for (let next = pending?.shift(); next !== undefined; next = pending?.shift()) {
    const applied =
      typeof next === 'function'
        ? next()
        : applyRule(parts, next.tree, factsFor(request, next.authentication, next.tree))
    if (!applied) continue
    const rest = (): MaybePromise<void> => applyPending(parts, request)
    return applied.then(rest, (error) => unlessRefusedAnyway(error, rest))
  }
}

/** Decides all of `tree`, on the request as it is now. */
export function applyRule(parts: GuardParts, tree: Tree, facts: Facts): MaybePromise<void> {
  const start = facts.rows.uses
  const verdict = decide(tree, facts)
  if (verdict === 'pass') return
  if (!(verdict instanceof Promise)) return denyAccess(parts, tree, facts, start)
  return verdict.then((late) => (late === 'pass' ? undefined : denyAccess(parts, tree, facts, start)))
}

function authorize(
  parts: GuardParts,
  request: FastifyRequest,
  authentication: Authentication | null,
  guard: CompiledGuard,
  stage: Stage
): MaybePromise<void> {
  const tree = authentication && treeFor(guard, authentication.credential)
  if (authentication === null || tree === null || (stage === 'preview' && parts.settings.reportOnly)) return
  const facts = factsFor(request, authentication, tree)
  if (stage === 'final') return applyRule(parts, tree, facts)
  if (tree.reads !== 0) {
    const { finishesAtOnce, schemaParts } = parts.policies.policyOf(request)
    // The same verdict would only be reached twice. It is the later one that lets a request in.
    if (finishesAtOnce && (tree.reads & AFTER_VALIDATION) === 0) return leavePending(request, tree, authentication)
    // Callbacks and rows are put off until the body is there, so this never waits.
    facts.changeable = schemaParts | AFTER_VALIDATION
  }
  const verdict = decide(tree, facts)
  // Undecided refuses, unless a leaf was put off.
  const mayStillPass = verdict === 'pass' || (verdict === 'undecided' && facts.isDeferred)
  if (!mayStillPass && !mayStepUpHelp(tree, facts)) return denyAccess(parts, tree, facts, facts.rows.uses)
  // Even after a pass: validation, or a hook before our `preHandler`, may rewrite what the rule read.
  if (stage !== 'preview' && tree.reads !== 0) leavePending(request, tree, authentication)
}

function leavePending(request: FastifyRequest, tree: Tree, authentication: Authentication): void {
  const state = stateOf(request)
  if (state.pending === undefined) state.pending = [{ tree, authentication }]
  else state.pending.push({ tree, authentication })
}

/** The answer's fields are picked by a hook of the route. The body's are checked here, after the rule. */
function applyFields(
  parts: GuardParts,
  request: FastifyRequest,
  caller: Authentication | null,
  guard: CompiledGuard,
  stage: Stage
): MaybePromise<void> {
  if (!parts.policies.policyOf(request).guardsWithFields.includes(guard)) {
    throw configError('A protect() hook with fields must be given to the route or its scope as it is, not wrapped')
  }
  const written = guard.fields.filter(({ write }) => write.length > 0)
  if (written.length === 0) return
  const check = async (): Promise<void> => {
    for (const fields of written) await checkWrites(parts, request, caller, fields)
  }
  if (stage === 'final') return check()
  const state = stateOf(request)
  state.pending = [...(state.pending ?? []), check]
}

/** An `isFresh` beside a `stepUp` must not settle the answer early. */
function mayStepUpHelp(tree: Tree, facts: Facts): boolean {
  return (tree.reads & Reads.stepUp) !== 0 && decide(tree, { ...facts, assumesStepUp: true }) !== 'fail'
}

function factsFor(request: FastifyRequest, authentication: Authentication, tree: Tree): Facts {
  if ((tree.reads & Reads.functions) !== 0) authentication.results ??= new Map()
  return createFacts(authentication.credential, request, stateOf(request).rows, authentication.results)
}
