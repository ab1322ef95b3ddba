import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import { isPlainObject } from '../../common/options.js'
import { type KeptRoute, listKeptRoutes, type RouteConfig } from '../../fastify-internals/kept-routes.js'
import { listNotFoundHandlers, onNotFoundHandler } from '../../fastify-internals/not-found-handlers.js'
import { guardEarlyAnswers } from '../enforce/early-answers.js'
import type { Enforcement } from '../enforce/enforcement.js'
import { nameRoute, schemaOf } from '../enforce/policies.js'
import type { Protector } from '../enforce/protect.js'
import type { CompiledGuard } from '../guard.js'
import { type Catalog, toEntries } from '../report/catalog.js'
import { QUERY_PARAMETER } from '../transport/locations.js'
import { redactQueryToken } from '../transport/redaction.js'
import { keepFromSharedCaches } from '../transport/shared-caches.js'
import { type CanHold, PathCheck } from './paths.js'
import { assertWellPlaced } from './placement.js'

const GUARDING_HOOKS = ['onRequest', 'preValidation', 'preHandler']

/** Checks each route's guards when it is declared, and again with the whole picture when the app is ready. */
export class Survey {
  readonly #app: FastifyInstance
  readonly #parts: Enforcement
  readonly #protector: Protector
  readonly #canHold: CanHold
  readonly #paths: PathCheck
  /** The `protect` hooks in each route's own options, by its name. */
  readonly #declared = new Map<string, CompiledGuard[]>()

  constructor(app: FastifyInstance, parts: Enforcement, protector: Protector, canHold: CanHold) {
    this.#app = app
    this.#parts = parts
    this.#protector = protector
    this.#canHold = canHold
    this.#paths = new PathCheck(canHold)
  }

  install(catalog: Catalog): void {
    const app = this.#app
    const { policies } = this.#parts
    app.addHook('onRoute', (route) => {
      const config: RouteConfig = { ...route.config, method: route.method, url: route.url }
      catalog.add(
        toEntries(config, route.constraints, this.#declare({ ...route }, config), policies.isDeclaredPublic(config))
      )
    })
    onNotFoundHandler(app, (options) => this.#declare(options, { ...(options.config as object | undefined) }))
    app.addHook('onReady', async () => {
      const entries = [...listKeptRoutes(app)].flatMap(([route, constraints]) => {
        const guards = this.#inspect(route)
        return guards === null
          ? []
          : toEntries(route.config, constraints, guards, policies.isDeclaredPublic(route.config))
      })
      for (const handler of listNotFoundHandlers(app)) this.#inspect(handler)
      this.#paths.finish()
      catalog.complete(entries)
      for (const warning of this.#paths.warnings) app.log.warn(`fastify-gatehouse: ${warning}`)
    })
  }

  /** Throws from the declaration itself, so that the error's stack shows the route. */
  #declare(options: Readonly<Record<string, unknown>>, config: RouteConfig): CompiledGuard[] {
    assertWellPlaced(options, config, this.#protector)
    const guard = this.#parts.policies.guardFor(config)
    const hooks = this.#protector.guardsAmong(options, ...GUARDING_HOOKS)
    if (hooks.length > 0) this.#declared.set(nameRoute(config), hooks)
    return [...(guard === null ? [] : [guard]), ...hooks]
  }

  /** The guards of a kept route; null if it belongs to another registration of the plugin. */
  #inspect(route: KeptRoute): CompiledGuard[] | null {
    const { config, server } = route
    if (server.guard === this.#app.guard) return this.#prepare(route)
    if (Object.prototype.isPrototypeOf.call(this.#app, server)) {
      throw configError('fastify-gatehouse is registered again inside its own scope')
    }
    if (server.hasDecorator('guard')) return null
    if (
      ('guard' in config && config.guard !== false) ||
      this.#protector.guardsAmong(route, ...GUARDING_HOOKS).length > 0
    ) {
      const name = nameRoute(config).replace(/^the/, 'The')
      throw configError(`${name} has a guard, but is outside the scope that fastify-gatehouse is registered in`)
    }
    return []
  }

  #prepare(route: KeptRoute): CompiledGuard[] {
    const { policies, enforcer, settings } = this.#parts
    const hooks = (...kinds: string[]): CompiledGuard[] => this.#protector.guardsAmong(route, ...kinds)
    assertWellPlaced(route, route.config, this.#protector)
    if (settings.locationsInUse.has('query')) redactQueryToken(route)
    const policy = policies.policyFor(route.config, route.schema)
    if (policy.isAlwaysPublic) return []
    const guards = [...(policy.guard === null ? [] : [policy.guard]), ...hooks(...GUARDING_HOOKS)]
    policy.earlyHooks = hooks('onRequest', 'preValidation')
    policy.lateHooks = hooks('preValidation', 'preHandler')
    policy.hidesQueryToken =
      [settings, ...guards].some(({ lookup }) => lookup.from.includes('query')) && this.#mayRefuseQueryToken(route)
    if (route.config.url !== undefined) this.#checkPaths(route, guards, 'guard' in route.config ? policy.guard : null)
    guardEarlyAnswers(route, guards, enforcer)
    keepFromSharedCaches(route, settings)
    return guards
  }

  #checkPaths(route: KeptRoute, guards: readonly CompiledGuard[], own: CompiledGuard | null): void {
    const ownHooks = this.#declared.get(nameRoute(route.config)) ?? []
    for (const guard of guards) {
      if (guard.tree === null) continue
      if (guard === own) this.#paths.checkOwn(route, guard.tree)
      else this.#paths.noteShared(route, guard.tree)
      if (ownHooks.includes(guard)) this.#paths.warnOfShared(route, guard.tree)
    }
  }

  #mayRefuseQueryToken(route: KeptRoute): boolean {
    const schema = schemaOf(route.schema, 'query')
    // Another library's schema, such as Zod's, cannot be looked into.
    return (
      schema !== undefined &&
      !(isPlainObject(schema) && this.#canHold(schema, [QUERY_PARAMETER], { scope: route.server, part: 'query' }))
    )
  }
}
