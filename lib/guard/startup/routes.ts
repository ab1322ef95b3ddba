import type { FastifyInstance } from 'fastify'
import { type KeptRoute, listKeptRoutes, type RouteConfig } from '../../fastify-internals/kept-routes.js'
import { listNotFoundHandlers, onNotFoundHandler } from '../../fastify-internals/not-found-handlers.js'
import { GUARDING_HOOKS, type ProtectHooks } from '../enforce/protect.js'
import { type CompiledGuard, watchMsOf } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { type Catalog, toEntries } from '../report/catalog.js'
import type { Watches } from '../watch/watches.js'
import { PathCheck } from './paths.js'
import { assertUnguardedOutside, assertWellPlaced } from './placement.js'
import { type SchemaQuestions, wireRoute } from './wiring.js'

/** Meets each route twice: it is checked when it is declared, and checked again and wired when the app is ready. */
export function prepareRoutes(
  app: FastifyInstance,
  parts: GuardParts,
  hooks: ProtectHooks,
  catalog: Catalog,
  schemas: SchemaQuestions
): void {
  const { policies } = parts
  const paths = new PathCheck(schemas.canHold)
  const watched = new Map<KeptRoute, number>()
  let watches: Watches | undefined

  /** Throws from the declaration itself, so that the error's stack shows the route. */
  function declare(options: Readonly<Record<string, unknown>>, config: RouteConfig): CompiledGuard[] {
    assertWellPlaced(options, config, hooks)
    const ownHooks = hooks.guardsAmong(options, GUARDING_HOOKS)
    paths.noteOwnHooks(config, ownHooks)
    return [policies.guardFor(config) ?? [], ownHooks].flat()
  }

  /** The route's guards; null if it belongs to another registration of the plugin. */
  function complete(route: KeptRoute): CompiledGuard[] | null {
    if (route.server.guard !== app.guard) {
      assertUnguardedOutside(app, route, hooks)
      return route.server.hasDecorator('guard') ? null : []
    }
    assertWellPlaced(route, route.config, hooks)
    const guards = wireRoute(route, parts, hooks, schemas)
    paths.check(route, guards)
    const intervalMs = watchMsOf(guards)
    if (intervalMs !== null) watched.set(route, intervalMs)
    return guards
  }

  async function startWatching(): Promise<void> {
    const { Watches } = await import('../watch/watches.js')
    watches = new Watches(parts)
    parts.watches = watches
    for (const [route, intervalMs] of watched) watches.wire(route, intervalMs)
  }

  app.addHook('onRoute', (route) => {
    const config: RouteConfig = { ...route.config, method: route.method, url: route.url }
    const guards = declare({ ...route }, config)
    catalog.entries.push(...toEntries(config, route.constraints, guards, policies.isDeclaredPublic(config)))
  })
  onNotFoundHandler(app, (options) => declare(options, { ...(options.config as object | undefined) }))
  app.addHook('onReady', async () => {
    const entries = [...listKeptRoutes(app)].flatMap(([route, constraints]) => {
      const guards = complete(route)
      return guards === null
        ? []
        : toEntries(route.config, constraints, guards, policies.isDeclaredPublic(route.config))
    })
    for (const handler of listNotFoundHandlers(app)) complete(handler)
    for (const warning of paths.finish()) app.log.warn(`fastify-gatehouse: ${warning}`)
    catalog.complete(entries)
    if (watched.size > 0 || hooks.hasWatch) await startWatching()
  })
  app.addHook('preClose', async () => watches?.close())
}
