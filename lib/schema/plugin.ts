import type { FastifyInstance, FastifyPluginAsync, RouteOptions } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { configError } from '../common/errors.js'
import { refuseUnlistedTypes } from '../fastify-internals/schema-content-types.js'
import { adaptControllers, type Compiler } from '../fastify-internals/schema-controllers.js'
import { bypassTransform } from '../fastify-internals/schema-swagger-transform.js'
import { editApiDocument } from '../fastify-internals/swagger-document.js'
import { AjvPool } from './ajv.js'
import { adapterFor, enforceKeywords, hasKeywords } from './compilers.js'
import { cleanApiDocument } from './openapi.js'
import { byContentType, indexSchemas, SchemaGraph, type SchemaIndex } from './refs.js'
import { specOf } from './spec.js'
import type { Dictionary } from './values.js'

/** Makes `s` schemas and our keywords work in this scope and all below it. Calling it again does no harm. */
export function installSchemas(app: FastifyInstance): void {
  const byType = new Set<unknown>()
  const controllers = adaptControllers(app, (options, shared) => adapterFor(options, shared, byType))
  if (controllers === 'already') return
  const isReachable = controllers === 'adapted'
  const assertEnforceable = isReachable ? refuseOwnCompilers : refuseUnreachable
  const stockAjv = new AjvPool()
  const routes: [FastifyInstance, RouteOptions][] = []
  const bypassOurs = (): void => {
    for (const [scope, route] of routes) if (compilersOf(scope, route).length > 0) bypassTransform(route)
  }
  if (isReachable) editApiDocument(app, cleanApiDocument, bypassOurs)

  app.addHook('onRoute', function (route) {
    // At once as well, or Fastify's compiler would fail first and blame a missing plugin.
    if (!isReachable) assertEnforceable(this, route)
    if (route.schema) routes.push([this, route])
    if (route.validatorCompiler && compilersOf(this, route, hasKeywords).includes('validatorCompiler')) {
      route.validatorCompiler = enforceKeywords(
        route.validatorCompiler as Compiler,
        () => sharedIn(this),
        stockAjv
      ) as never
    }
  })
  // By then every shared schema has been added.
  app.addHook('onReady', async () => {
    for (const [scope, route] of routes) assertEnforceable(scope, route)
    refuseUnlistedTypes(app, byType)
  })
}

function sharedIn(scope: FastifyInstance): SchemaIndex {
  return indexSchemas(Object.values(scope.getSchemas()))
}

/** Which of its two compilers the route hands an `s` schema to, or else one that passes `test`. */
function compilersOf(
  scope: FastifyInstance,
  route: RouteOptions,
  test: (schema: Dictionary) => unknown = specOf
): ('validatorCompiler' | 'serializerCompiler')[] {
  const { body, querystring, query, params, headers, response } = (route.schema ?? {}) as Dictionary
  const handed = {
    validatorCompiler: [body, querystring, query, params, headers],
    serializerCompiler: Object.values(response ?? {})
  }
  const usesOurs = (schema: unknown): boolean => new SchemaGraph(schema, () => sharedIn(scope)).some(test)
  const options = ['validatorCompiler', 'serializerCompiler'] as const
  return options.filter((option) => handed[option].flatMap((one) => byContentType(one) ?? [one]).some(usesOurs))
}

function refuseOwnCompilers(scope: FastifyInstance, route: RouteOptions): void {
  if (!route.validatorCompiler && !route.serializerCompiler) return
  const option = compilersOf(scope, route).find((name) => route[name])
  if (option) throw configError(`${route.method} ${route.url}: its own ${option} cannot enforce an s schema`)
}

function refuseUnreachable(scope: FastifyInstance, route: RouteOptions): void {
  if (compilersOf(scope, route).length === 0) return
  const reason = `this version of fastify-gatehouse cannot enforce an s schema on Fastify ${scope.version}`
  throw configError(`${route.method} ${route.url}: ${reason}`)
}

/** Enforces `s` schemas and our keywords, for an app that needs no tokens. The main plugin includes it. */
export const schemas: FastifyPluginAsync = fastifyPlugin(async (app: FastifyInstance) => installSchemas(app), {
  name: 'fastify-gatehouse-schemas',
  fastify: '^5.12.4'
})
