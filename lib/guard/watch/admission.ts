import { AsyncResource } from 'node:async_hooks'
import type { FastifyRequest } from 'fastify'
import { cached } from '../../common/cached.js'
import type { MaybePromise } from '../../common/promises.js'
import { createFacts, type Results } from '../../rules/facts.js'
import { type ApiKeys, type Credential, verifyCredential } from '../../tokens/index.js'
import { applyRule } from '../enforce/apply.js'
import { noteToken } from '../enforce/refusal-events.js'
import { type CompiledGuard, treeFor } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, assertOneCaller, type Stage, stateOf } from '../request-state.js'

/**
 * What let one request in: its tokens and its rules. Each is asked again in the async context that it was first asked
 * in, since a store or a loader may pick its database by that.
 */
export class Admission {
  readonly #parts: GuardParts
  readonly #request: FastifyRequest
  readonly #callers = new Map<Authentication, AsyncResource>()
  readonly #rules = new Map<CompiledGuard, { readonly caller: Authentication; readonly context: AsyncResource }>()

  constructor(parts: GuardParts, request: FastifyRequest) {
    this.#parts = parts
    this.#request = request
  }

  /** When the first of its tokens stops working, in Unix milliseconds. */
  get expiry(): number {
    const { toleranceMs } = this.#parts.tokens.settings
    const endOf = ({ credential: { expiry, type } }: Authentication): number =>
      (expiry ?? Infinity) + (type === 'api_key' ? 0 : toleranceMs)
    return Math.min(...Array.from(this.#callers.keys(), endOf))
  }

  note(guard: CompiledGuard, found: Authentication, stage: Stage): void {
    const { credential } = found
    // The handler may use it up, and a look at it after that would count as a theft.
    if (credential.type === 'refresh') return
    cached(this.#callers, found, currentContext)
    const tree = treeFor(guard, credential)
    if (tree === null || stage === 'preview') return
    const noteRule = (): void => {
      this.#rules.set(guard, { caller: found, context: currentContext() })
    }
    const state = stateOf(this.#request)
    // A rule that waits for validation is decided anew only once it has been decided at all.
    if (stage === 'final' || tree.reads === 0) noteRule()
    else state.pending = [...(state.pending ?? []), noteRule]
  }

  /** Rejects with what a new request would get. It stops early once nobody waits for the verdict. */
  async decideAnew(isWanted: () => boolean): Promise<void> {
    // All on the request itself, where a loader or a callback finds other resources, the user and the token.
    const state = stateOf(this.#request)
    const before = state.rows
    state.rows = before.emptied()
    for (const caller of state.authentications) caller.results = undefined
    const results = new Map<Authentication, Results>()
    try {
      for (const [caller, context] of this.#callers) {
        const { credential } = caller
        const verify = (): MaybePromise<Credential> => noteToken(credential.raw, () => this.#verify(credential))
        const current = await context.runInAsyncScope(verify)
        assertOneCaller(credential, current)
        caller.credential = current
      }
      for (const [guard, { caller, context }] of this.#rules) {
        const tree = treeFor(guard, caller.credential)
        if (tree === null || !isWanted()) return
        const known = cached(results, caller, () => new Map())
        const facts = createFacts(caller.credential, this.#request, state.rows, known)
        await context.runInAsyncScope(() => applyRule(this.#parts, tree, facts))
      }
    } catch (error) {
      // A load that failed must not fail the handler too. Rows from before validation may be the wrong ones by now.
      if (before.isValidated) state.rows = before
      throw error
    }
  }

  #verify({ raw, type }: Credential): MaybePromise<Credential> {
    const { apiKeys, credentialKinds } = this.#parts.tokens
    if (type === 'api_key') return (apiKeys as ApiKeys).verify(raw, type, this.#request)
    return verifyCredential(credentialKinds, raw, 'access')
  }
}

function currentContext(): AsyncResource {
  return new AsyncResource('GatehouseWatch')
}
