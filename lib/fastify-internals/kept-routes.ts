/*
 * Relies on: the router showing each route's record to `buildPrettyMeta` while `printRoutes` runs.
 * Without it: the list is empty. Start-up checks and the report then miss routes that were declared before the
 * plugin loaded. A guard's own hooks never rest on this.
 */
import type { FastifyInstance, FastifySchema } from 'fastify'
import { isRecord } from '../common/options.js'

/** The `config` of a route, which Fastify completes with its method and pattern. */
export interface RouteConfig {
  readonly method?: string | readonly string[] | undefined
  /** Undefined for the 404 handler. */
  readonly url?: string | undefined
  readonly guard?: unknown
}

/** A route as Fastify keeps it, with the hooks of its scopes beside its own. */
export interface KeptRoute {
  readonly config: RouteConfig
  readonly schema: FastifySchema | undefined
  readonly server: FastifyInstance
  readonly [hook: string]: unknown
}

export type Constraints = Readonly<Record<string, unknown>>

export function isKeptRoute(value: unknown): value is KeptRoute {
  return isRecord(value) && isRecord(value.config) && isRecord(value.server)
}

/** Every route of a ready app, in any scope. `onRoute` misses those declared before the plugin loaded. */
export function listKeptRoutes(app: FastifyInstance): Map<KeptRoute, Constraints | undefined> {
  const routes = new Map<KeptRoute, Constraints | undefined>()
  const collect = ({ store, opts }: { store?: unknown; opts?: { constraints?: Constraints } }): object => {
    if (isKeptRoute(store)) routes.set(store, opts?.constraints)
    return {}
  }
  for (const method of app.supportedMethods) {
    // The router assigns a function of its own to this option, hence the setter.
    const options = Object.defineProperty({ method, includeMeta: true }, 'buildPrettyMeta', {
      get: () => collect,
      set: () => {}
    })
    app.printRoutes(options)
  }
  return routes
}
