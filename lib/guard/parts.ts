import type { FastifyReply, FastifyRequest } from 'fastify'
import { configError } from '../common/errors.js'
import type { LoaderBans } from '../rules/lists/loader-ban.js'
import type { ResourceDefinition } from '../rules/rows.js'
import type { Rule } from '../rules/rule.js'
import type { TokenService } from '../tokens/index.js'
import type { RoutePolicies } from './enforce/policies.js'
import type { CompiledGuard } from './guard.js'
import type { GuardSettings } from './settings.js'

/** What one registration of the plugin applies its guards with. */
export interface GuardParts {
  readonly settings: GuardSettings
  readonly tokens: TokenService
  readonly policies: RoutePolicies
  readonly loaderBans: LoaderBans
  /** The rules that `filter` has compiled. */
  readonly filterGuards: WeakMap<Rule, { readonly resource: ResourceDefinition; readonly guard: CompiledGuard }>
  /** There once the app is ready, if some guard has `watch`. */
  watches?: { begin(reply: FastifyReply, intervalMs: number): void }
}

/** Decorates the app, since a resource is made apart from any. */
export const kParts = Symbol('gatehouse.parts')

export function partsOf(request: FastifyRequest, caller: string): GuardParts {
  const parts = (request.server as { [kParts]?: GuardParts } | undefined)?.[kParts]
  if (parts === undefined) throw configError(`${caller} needs a request to a route in the scope of fastify-gatehouse`)
  return parts
}
