import { isPlainObject } from '../../common/options.js'
import { originalNameOf } from '../../fastify-internals/hook-names.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { hooksOf } from '../../fastify-internals/late-changes.js'
import { guardEarlyAnswers } from '../enforce/early-answers.js'
import { schemaOf } from '../enforce/policies.js'
import { GUARDING_HOOKS, type ProtectHooks } from '../enforce/protect.js'
import { type NeedsField, wireFields } from '../fields/wiring.js'
import { type CompiledGuard, letKeysThrough } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { QUERY_PARAMETER } from '../transport/locations.js'
import { redactQueryToken } from '../transport/redaction.js'
import { keepFromSharedCaches, keepKeyFromSharedCaches } from '../transport/shared-caches.js'
import type { CanHold } from './paths.js'

/** What guards ask of schemas, which they know nothing of. */
export interface SchemaQuestions {
  readonly canHold: CanHold
  readonly needsField: NeedsField
}

/** Completes the policy of a ready route, and adds the hooks that only some routes need. Gives all its guards. */
export function wireRoute(
  route: KeptRoute,
  parts: GuardParts,
  hooks: ProtectHooks,
  { canHold, needsField }: SchemaQuestions
): CompiledGuard[] {
  const { policies, settings, tokens } = parts
  if (settings.locationsInUse.has('query') || settings.hasApiKeys) redactQueryToken(route, tokens.apiKeys)
  const policy = policies.policyFor(route.config, route.schema)
  if (policy.isAlwaysPublic) return []
  const guards = [policy.guard ?? [], hooks.guardsAmong(route, GUARDING_HOOKS)].flat()
  policy.guardsBeforeValidation = hooks.guardsAmong(route, ['onRequest', 'preValidation'])
  policy.guardsAfterParsing = hooks.guardsAmong(route, ['preValidation', 'preHandler'])
  policy.hidesQueryToken =
    [settings, ...guards].some(({ lookup }) => lookup.from.includes('query')) && mayRefuseQueryToken(route, canHold)
  policy.guardsWithFields = [...new Set(guards)].filter(({ fields }) => fields.length > 0)
  wireFields(route, policy.guardsWithFields, parts, needsField)
  guardEarlyAnswers(route, guards, parts)
  policy.finishesAtOnce = policy.schemaParts === 0 && hasNoStepBeforeFinish(route)
  // A public route too, where `allows` may take a key.
  if (settings.hasApiKeys && letKeysThrough(guards)) keepKeyFromSharedCaches(route)
  keepFromSharedCaches(route, settings)
  return guards
}

function hasNoStepBeforeFinish(route: KeptRoute): boolean {
  const names = hooksOf(route, 'onRequest', 'preParsing', 'preValidation', 'preHandler').map(originalNameOf)
  const hasNoBody = [route.config.method].flat().every((method) => method === 'GET' || method === 'HEAD')
  return hasNoBody && names[names.indexOf('gatehouseFinish') - 1] === 'gatehouseBegin'
}

function mayRefuseQueryToken(route: KeptRoute, canHold: CanHold): boolean {
  const schema = schemaOf(route.schema, 'query')
  if (schema === undefined) return false
  // Another library's schema, such as Zod's, cannot be looked into.
  return !(isPlainObject(schema) && canHold(schema, [QUERY_PARAMETER], { scope: route.server, part: 'query' }))
}
