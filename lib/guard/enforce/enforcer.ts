import type { FastifyRequest } from 'fastify'
import type { MaybePromise } from '../../common/promises.js'
import { decide } from '../../rules/decide.js'
import { useCount } from '../../rules/loading.js'
import { FAIL, type Facts, PASS, Reads, type Tree } from '../../rules/tree.js'
import type { CompiledGuard } from '../guard.js'
import type { Authentication } from './authentication.js'
import type { Authenticator } from './authenticator.js'
import { type RefusalParts, refuse } from './refusal.js'

/**
 * When a guard is applied. `early` evaluates what it can and leaves the rest for `finish`. `preview` does the same
 * but leaves nothing, for a hook whose own turn is still to come. `final` is after validation.
 */
export type Stage = 'early' | 'preview' | 'final'

/** Lets a request through, or throws. It makes a promise only when something that it asks does. */
export class Enforcer {
  readonly #authenticator: Authenticator
  readonly #parts: RefusalParts

  constructor(authenticator: Authenticator, parts: RefusalParts) {
    this.#authenticator = authenticator
    this.#parts = parts
  }

  /** `unsettled` names the parts of the request that the route's schemas may still change. */
  enforce(request: FastifyRequest, guard: CompiledGuard, stage: Stage, unsettled: number): MaybePromise<void> {
    // It refuses nobody, and its event belongs to the hook's own turn.
    if (stage === 'preview' && guard.ignoreInvalid) return
    const found = this.#authenticator.authenticate(request, guard)
    if (found instanceof Promise) return found.then((settled) => this.#authorize(settled, guard, stage, unsettled))
    return this.#authorize(found, guard, stage, unsettled)
  }

  enforceAll(
    request: FastifyRequest,
    guards: readonly CompiledGuard[],
    stage: Stage,
    unsettled = 0
  ): MaybePromise<void> {
    for (const [index, guard] of guards.entries()) {
      const enforced = this.enforce(request, guard, stage, unsettled)
      if (enforced) return enforced.then(() => this.enforceAll(request, guards.slice(index + 1), stage, unsettled))
    }
  }

  /** Evaluates the rules that were left for after validation, in the order of their guards. */
  finish(first: Authentication | null): MaybePromise<void> {
    for (let current = first; current !== null; current = current.next) {
      while (current.pending !== null && current.evaluated < current.pending.length) {
        const enforced = this.enforceRule(current.pending[current.evaluated++] as Tree, current)
        if (enforced instanceof Promise) return enforced.then(() => this.finish(first))
      }
    }
  }

  /** Evaluates all of `tree`, on the request as it is now. */
  enforceRule(tree: Tree, facts: Facts): MaybePromise<void> {
    facts.unsettled = 0
    const since = useCount()
    const verdict = decide(tree, facts)
    if (verdict === PASS) return
    if (!(verdict instanceof Promise)) return refuse(tree, facts, since, this.#parts)
    return verdict.then((settled) => {
      if (settled !== PASS) refuse(tree, facts, since, this.#parts)
    })
  }

  #authorize(
    found: Authentication | null,
    { tree }: CompiledGuard,
    stage: Stage,
    unsettled: number
  ): MaybePromise<void> {
    if (found === null || tree === null) return
    if (stage === 'final') return this.enforceRule(tree, found)
    if (stage === 'preview' && this.#parts.settings.reportOnly) return
    found.unsettled = unsettled | Reads.body | Reads.functions
    found.deferred = false
    // Callbacks and resources are put off until the body is there, so this never waits.
    const verdict = decide(tree, found)
    if (verdict === FAIL || (verdict !== PASS && !found.deferred)) {
      return refuse(tree, found, useCount(), this.#parts)
    }
    // Even after a pass: a later hook may rewrite what the rule read, and the handler gets the new value.
    if (stage === 'preview' || tree.reads === 0) return
    if (found.pending === null) found.pending = [tree]
    else found.pending.push(tree)
  }
}
