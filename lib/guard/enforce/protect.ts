import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { originalNameOf } from '../../fastify-internals/hook-names.js'
import { hooksOf } from '../../fastify-internals/late-changes.js'
import { type CompiledGuard, compileGuard, watchMsOf } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import { applyGuard, applyGuards } from './apply.js'
import { type Done, runAsHook } from './run-check.js'

/** A guard as an `onRequest`, `preValidation` or `preHandler` hook. */
export type GuardHook = (request: unknown, reply: unknown, done: (error?: Error) => void) => void

/** The kinds of hook in which `protect` guards a route. */
export const GUARDING_HOOKS = ['onRequest', 'preValidation', 'preHandler']

/** Makes the hooks that `app.guard.protect` gives, and knows them again on a route. */
export class ProtectHooks {
  readonly #app: FastifyInstance
  readonly #parts: GuardParts
  /** By name, which is all that survives Fastify's binding of a hook. */
  readonly #guardsByHook = new Map<string, CompiledGuard>()
  #made = 0
  #started = false

  constructor(app: FastifyInstance, parts: GuardParts) {
    this.#app = app
    this.#parts = parts
    app.addHook('onReady', (done) => {
      this.#started = true
      done()
    })
  }

  /** Whether there are hooks whose routes cannot be known yet. */
  get hasUnplacedHooks(): boolean {
    return !this.#started && this.#guardsByHook.size > 0
  }

  get hasWatch(): boolean {
    return watchMsOf([...this.#guardsByHook.values()]) !== null
  }

  protect(rules: readonly unknown[]): GuardHook {
    const { settings, policies } = this.#parts
    const guard = compileGuard(rules.length > 1 ? rules : rules.length === 0 || rules[0], settings, 'protect()')
    if (guard === null) throw configError('protect(false) would protect nothing')
    const check = (request: FastifyRequest): MaybePromise<void> => {
      // Out there, nothing would evaluate the rules that wait for validation.
      if (request.server.guard !== this.#app.guard) throw configError("protect() is used outside its plugin's scope")
      if (policies.policyOf(request).isAlwaysPublic) return
      return applyGuard(this.#parts, request, guard, stateOf(request).rows.isValidated ? 'final' : 'early')
    }
    const hook = (request: FastifyRequest, reply: FastifyReply, done: Done): void => {
      // At once and for everyone: a promise in its place would guard nothing where the `await` is forgotten.
      if (typeof done !== 'function') {
        throw configError('A protect() hook takes (request, reply, done). In async code, await app.guard.enforce()')
      }
      if (guard.watchMs !== null) this.#watch(reply, guard.watchMs)
      runAsHook(check, request, done)
    }
    Object.defineProperty(hook, 'name', { value: `gatehouseProtect${++this.#made}` })
    if (!this.#started) {
      if (this.#guardsByHook.size === 0) this.#addPreview()
      this.#guardsByHook.set(hook.name, guard)
    }
    return hook as GuardHook
  }

  /** The guards of those among the route's hooks of these kinds that `protect` made. */
  guardsAmong(route: Readonly<Record<string, unknown>>, kinds: readonly string[]): CompiledGuard[] {
    return hooksOf(route, ...kinds).flatMap(
      (hook) => (typeof hook === 'function' && this.#guardsByHook.get(originalNameOf(hook))) || []
    )
  }

  /** The route may not know of this hook, since tracing or the app can have wrapped it. */
  #watch(reply: FastifyReply, intervalMs: number): void {
    const { watches } = this.#parts
    if (watches === undefined) throw configError('A protect() hook with watch must be made before the app is ready')
    watches.begin(reply, intervalMs)
  }

  /**
   * Refuses, before the body is read, whom a later `protect` hook would refuse anyway. It comes after all
   * `onRequest` hooks, such as CORS's, and an app that never calls `protect` does not pay for it.
   */
  #addPreview(): void {
    const preview = (request: FastifyRequest): MaybePromise<void> =>
      applyGuards(this.#parts, request, this.#parts.policies.policyOf(request).guardsAfterParsing, 'preview')
    this.#app.addHook('preParsing', function gatehousePreview(request, _reply, _payload, done) {
      runAsHook(preview, request, done)
    })
  }
}
