import type { FastifyRequest, FastifySchema } from 'fastify'
import type { RouteConfig } from '../../fastify-internals/kept-routes.js'
import { routeOf } from '../../fastify-internals/route-context.js'
import type { RequestPart } from '../../rules/paths/path.js'
import { Reads } from '../../rules/tree.js'
import { type CompiledGuard, compileGuard } from '../guard.js'
import type { GuardSettings } from '../settings.js'
import { kAlwaysPublic } from '../transport/protected-resource.js'

/** What each request to one route must pass. */
export interface RoutePolicy {
  /** From `config.guard` or `defaultGuard`. */
  readonly guard: CompiledGuard | null
  /** Of its `protect` hooks. One on `preValidation` is in both lists. */
  guardsBeforeValidation: readonly CompiledGuard[]
  guardsAfterParsing: readonly CompiledGuard[]
  /** Those whose field rules the route has hooks for. */
  guardsWithFields: readonly CompiledGuard[]
  /** The parts of the request that have a schema, as `Reads`. */
  readonly schemaParts: number
  /** Whether no body, schema or hook comes between our `onRequest` and our `preHandler`. */
  finishesAtOnce: boolean
  /** Whether the query's schema might refuse a token that a guard looks for there. */
  hidesQueryToken: boolean
  /** Whether even `protect` hooks leave the route alone. */
  readonly isAlwaysPublic: boolean
}

/** Works out each route's policy, once. */
export class RoutePolicies {
  readonly #settings: GuardSettings
  readonly #defaultGuard: CompiledGuard | null
  readonly #policies = new WeakMap<RouteConfig, RoutePolicy>()

  constructor(settings: GuardSettings, defaultGuard: unknown = false) {
    this.#settings = settings
    this.#defaultGuard = compileGuard(defaultGuard, settings, 'defaultGuard')
  }

  /** It goes by the config that Fastify keeps for the route, and so holds in any order of registration. */
  policyFor(config: RouteConfig, schema: FastifySchema | undefined): RoutePolicy {
    let policy = this.#policies.get(config)
    if (policy === undefined) {
      policy = {
        guard: this.guardFor(config),
        guardsBeforeValidation: [],
        guardsAfterParsing: [],
        guardsWithFields: [],
        schemaParts: partsWithSchema(schema),
        finishesAtOnce: false,
        hidesQueryToken: false,
        isAlwaysPublic: kAlwaysPublic in config
      }
      this.#policies.set(config, policy)
    }
    return policy
  }

  policyOf(request: FastifyRequest): RoutePolicy {
    const { config, schema } = routeOf(request)
    return this.policyFor(config, schema)
  }

  guardFor(config: RouteConfig): CompiledGuard | null {
    if ('guard' in config) return compileGuard(config.guard, this.#settings, `The guard of ${nameRoute(config)}`)
    const { url, method } = config
    if (url === undefined || [method].flat().every((name) => name === 'OPTIONS')) return null
    return this.isDeclaredPublic(config) ? null : this.#defaultGuard
  }

  /** Whether the app has said that the route is public. One that only lacks a guard may have checks of its own. */
  isDeclaredPublic(config: RouteConfig): boolean {
    if ('guard' in config) return config.guard === false
    const { url = '' } = config
    return this.#settings.publicPrefixes.some((prefix) => url === prefix || url.startsWith(`${prefix}/`))
  }
}

export function nameRoute({ method, url }: RouteConfig): string {
  return url === undefined ? 'the 404 handler' : `${method} ${url}`
}

export function schemaOf(schema: (FastifySchema & { query?: unknown }) | undefined, part: RequestPart): unknown {
  return part === 'query' ? (schema?.querystring ?? schema?.query) : schema?.[part]
}

function partsWithSchema(schema: FastifySchema | undefined): number {
  const parts = (['params', 'query', 'headers'] as const).filter((part) => schemaOf(schema, part) !== undefined)
  return parts.reduce((all, part) => all | Reads[part], 0)
}
