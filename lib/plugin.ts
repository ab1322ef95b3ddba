import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { createApi } from './api.js'
import { askInTime } from './common/deadline.js'
import { configError } from './common/errors.js'
import { Events, type SecurityEvent } from './common/events.js'
import { REGISTER_OPTIONS, readFields, readFunction } from './common/options.js'
import { installHooks } from './guard/enforce/hooks.js'
import { RoutePolicies } from './guard/enforce/policies.js'
import { ProtectHooks } from './guard/enforce/protect.js'
import type { Guard } from './guard/guard.js'
import { type GuardParts, kParts } from './guard/parts.js'
import { Catalog } from './guard/report/catalog.js'
import { installOpenApi } from './guard/report/openapi.js'
import { GUARD_OPTIONS, type GuardOptions, readGuardSettings } from './guard/settings.js'
import { prepareRoutes } from './guard/startup/routes.js'
import type { SchemaQuestions } from './guard/startup/wiring.js'
import { serveMetadata } from './guard/transport/protected-resource.js'
import { installSliding } from './guard/transport/sliding.js'
import { LoaderBans } from './rules/lists/loader-ban.js'
import { canHold } from './schema/can-hold.js'
import { needsField } from './schema/needs-field.js'
import { installSchemas } from './schema/plugin.js'
import { hasUnopenedClient } from './stores/batching.js'
import type { Lease } from './stores/lease/lease.js'
import { assertCanLease } from './stores/lease/option.js'
import { isMemoryStore } from './stores/memory.js'
import { type ApiKeyOptions, createTokenService, TOKEN_OPTIONS, type TokenOptions } from './tokens/index.js'

/** The plugin's options. One of `secret`, `keys` and `providers` is needed. */
export interface GatehouseOptions extends TokenOptions, GuardOptions {
  /** Accepts API keys, on the guards that have `apiKey`. */
  apiKeys?: ApiKeyOptions | undefined
  /** Guards every route that has no `config.guard`. */
  defaultGuard?: Guard | undefined
  /** Told of each security event, for an audit log or an alert. It is not awaited. */
  onEvent?: ((event: SecurityEvent) => unknown) | undefined
}

const OPTIONS = [...TOKEN_OPTIONS, ...GUARD_OPTIONS, 'apiKeys', 'defaultGuard', 'onEvent', ...REGISTER_OPTIONS]

// Long enough for PGlite to create a database, and short of Fastify's 10 s limit on a plugin.
const STORE_START_MS = 8000

async function register(app: FastifyInstance, options: GatehouseOptions): Promise<void> {
  readFields(options, "fastify-gatehouse's options", OPTIONS)
  if (app.hasDecorator('guard')) throw configError('app.guard exists already. Is fastify-gatehouse registered twice?')
  const events = new Events(readFunction(options.onEvent, 'onEvent'), app.log)
  const tokens = await createTokenService(options, events, (message, err) => app.log.warn({ err }, message))
  const settings = readGuardSettings(options, tokens)
  const policies = new RoutePolicies(settings, options.defaultGuard)
  const parts: GuardParts = { settings, tokens, policies, loaderBans: new LoaderBans(), filterGuards: new WeakMap() }
  const hooks = new ProtectHooks(app, parts)
  const catalog = new Catalog()

  app.decorate('guard', createApi(parts, hooks, catalog))
  app.decorate(kParts, parts)
  prepareRoutes(app, parts, hooks, catalog, SCHEMAS)
  installSchemas(app)
  installHooks(app, parts)
  installOpenApi(app, catalog)
  if (settings.autoUpdate) installSliding(app, settings, tokens)
  if (settings.protectedResource !== null) {
    serveMetadata(app, settings.protectedResource, tokens.providers.issuers, settings.lookup.from)
  }

  if (settings.reportOnly) app.log.warn('fastify-gatehouse: reportOnly is on, so no rule refuses anyone')
  if (isMemoryStore(tokens.settings.store) && process.env.NODE_ENV === 'production') {
    app.log.warn('fastify-gatehouse: the memory store serves one process, and forgets revocations on a restart')
  }
  if (isMemoryStore(tokens.settings.store) && tokens.apiKeys !== null) {
    app.log.warn('fastify-gatehouse: apiKeys needs a store that lasts. The memory store forgets API keys on a restart')
  }
  await prepareStore(app, options, tokens.settings.lease)
}

const SCHEMAS: SchemaQuestions = {
  canHold: (schema, pointer, { scope, part, sent }) =>
    canHold(schema, pointer, { sharedSchemas: scope.getSchemas(), headers: part === 'headers', sent }),
  needsField: (schema, pointer, route) => needsField(schema, pointer, route.server.getSchemas())
}

/** A store that is down does not stop the start: guarded routes answer 503 until it is back. */
async function prepareStore(app: FastifyInstance, options: GatehouseOptions, lease: Lease): Promise<void> {
  const { store } = options
  if (store === undefined) return
  // A later plugin may patch the store's client.
  if (options.lease !== undefined) app.addHook('onReady', async () => assertCanLease(store))
  try {
    await askInTime('The token store', STORE_START_MS, async () => {
      await store.ready?.()
      if (!hasUnopenedClient(store)) await lease.open()
    })
  } catch (err) {
    app.log.warn({ err }, 'fastify-gatehouse: the store is not ready yet')
  }
}

/**
 * Guards, tokens and schemas for the scope that it is registered in.
 *
 * @example A route for tokens with the scope `read`
 * ```ts
 * await app.register(gatehouse, { secret: process.env.JWT_SECRET })
 * app.get('/me', { config: { guard: 'read' } }, async (request) => request.requireToken().subject)
 * ```
 */
export const gatehouse: FastifyPluginAsync<GatehouseOptions> = fastifyPlugin(register, {
  name: 'fastify-gatehouse',
  fastify: '^5.12.4'
})
