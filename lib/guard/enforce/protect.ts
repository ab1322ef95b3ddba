import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { configError } from '../../common/errors.js'
import type { MaybePromise } from '../../common/promises.js'
import { originalNameOf } from '../../fastify-internals/hook-names.js'
import { hooksOf } from '../../fastify-internals/late-changes.js'
import { kValidated } from '../../rules/loading.js'
import { type CompiledGuard, compileGuard } from '../guard.js'
import type { GuardedRequest } from './authentication.js'
import type { Enforcement } from './enforcement.js'
import { type Done, runAsHook } from './run-check.js'

/** A guard as an `onRequest`, `preValidation` or `preHandler` hook. */
export type GuardHook = (request: unknown, reply: unknown, done: (error?: Error) => void) => void

let hooksMade = 0

/** Makes the hooks that `app.guard.protect` gives, and knows them again on a route. */
export class Protector {
  readonly #app: FastifyInstance
  readonly #parts: Enforcement
  /** By name, which is all that survives Fastify's binding of a hook. */
  readonly #guardsByHook = new Map<string, CompiledGuard>()
  #started = false

  constructor(app: FastifyInstance, parts: Enforcement) {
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

  protect(rules: readonly unknown[]): GuardHook {
    const { settings, policies, enforcer } = this.#parts
    const guard = compileGuard(rules.length > 1 ? rules : rules.length === 0 || rules[0], settings, 'protect()')
    if (guard === null) throw configError('protect(false) would protect nothing')
    const check = (request: GuardedRequest): MaybePromise<void> => {
      // Out there, nothing would evaluate the rules that wait for validation.
      if (request.server.guard !== this.#app.guard) throw configError("protect() is used outside its plugin's scope")
      const { unsettled, isAlwaysPublic } = policies.policyOf(request)
      if (!isAlwaysPublic) return enforcer.enforce(request, guard, request[kValidated] ? 'final' : 'early', unsettled)
    }
    const hook = (request: FastifyRequest, _reply: FastifyReply, done: Done): void => {
      // At once and for everyone: a promise in its place would guard nothing where the `await` is forgotten.
      if (typeof done !== 'function') {
        throw configError('A protect() hook takes (request, reply, done). In async code, await app.guard.enforce()')
      }
      runAsHook(check, request, done)
    }
    Object.defineProperty(hook, 'name', { value: `gatehouseProtect${++hooksMade}` })
    if (!this.#started) {
      if (this.#guardsByHook.size === 0) this.#addPreview()
      this.#guardsByHook.set(hook.name, guard)
    }
    return hook as GuardHook
  }

  /** The guards of those among the route's hooks of these kinds that `protect` made. */
  guardsAmong(route: Readonly<Record<string, unknown>>, ...kinds: string[]): CompiledGuard[] {
    return hooksOf(route, ...kinds).flatMap(
      (hook) => (typeof hook === 'function' && this.#guardsByHook.get(originalNameOf(hook))) || []
    )
  }

  /**
   * Refuses, before the body is read, whom a later `protect` hook would refuse anyway. It comes after all
   * `onRequest` hooks, such as CORS's, and an app that never calls `protect` does not pay for it.
   */
  #addPreview(): void {
    const { policies, enforcer } = this.#parts
    const preview = (request: FastifyRequest): MaybePromise<void> => {
      const { lateHooks, unsettled } = policies.policyOf(request)
      return enforcer.enforceAll(request, lateHooks, 'preview', unsettled)
    }
    this.#app.addHook('preParsing', function gatehousePreview(request, _reply, _payload, done) {
      runAsHook(preview, request, done)
    })
  }
}
