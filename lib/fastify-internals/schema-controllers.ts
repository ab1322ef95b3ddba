/*
 * Relies on: Fastify keeping a schema controller for each scope under a private symbol, and asking it for compilers
 * when the app is ready. The public setSchemaController cannot see the app's own factories, misses scopes that already
 * exist, and is undone by a later setValidatorCompiler.
 * Without it: a route with an s schema stops the start, and so does Ajv's strict mode for one of our keywords.
 */
import type { FastifyInstance } from 'fastify'
import { configError } from '../common/errors.js'
import { findSymbol, listScopes } from './scopes.js'

export type Compiler = (route: { schema: unknown; httpPart?: string | null; contentType?: string }) => unknown
export type Serialize = (value: unknown) => string

/** Fastify's `ajv` option. */
export interface AjvSettings {
  customOptions?: Record<string, unknown>
  plugins?: unknown[]
  onCreate?: ((ajv: never) => void) | undefined
}

export interface ServerOptions {
  ajv?: AjvSettings
  serializerOpts?: { rounding?: 'floor' | 'ceil' | 'round' | 'trunc' }
}

/** What takes the place of a scope's own settings and compilers. */
export interface Adapter {
  ajv: AjvSettings
  validator(theirs: Compiler, scope: { isCustom: boolean }): Compiler
  /** `stock` compiles with Fastify's own serializer. */
  serializer(theirs: Compiler, stock: (schema: unknown) => Serialize): Compiler
}

type MakeAdapter = (options: ServerOptions, sharedSchemas: unknown[]) => Adapter

interface Controller {
  parent?: Controller
  opts: { compilersFactory?: { buildSerializer?: (shared: object, options?: object) => Compiler } }
  isCustomValidatorCompiler: boolean
  validatorCompiler: Compiler
  serializerCompiler: Compiler
  getSchemas(): Record<string, unknown>
  setupValidator(options: ServerOptions): void
  setupSerializer(options: ServerOptions): void
}

// The controllers and compilers that are ours already, whichever registration of the plugin made them so.
const adapted = new WeakSet<object>()

/** Adapts the compilers of this scope and all below it, if this version of Fastify allows. */
export function adaptControllers(app: FastifyInstance, make: MakeAdapter): 'adapted' | 'already' | 'unreachable' {
  const controllerKey = findSymbol(app, 'fastify.schemaController')
  const childrenKey = findSymbol(app, 'fastify.children')
  if (!controllerKey || !childrenKey || !isController(Reflect.get(app, controllerKey))) return 'unreachable'
  if (!Array.isArray(Reflect.get(app, childrenKey))) return 'unreachable'
  if (adapted.has(Reflect.get(app, controllerKey))) return 'already'

  // The setter sees setSchemaController, and each new child scope, which inherits it.
  const watch = function (this: object, controller: Controller): void {
    adapt(controller, make)
    const accessors = { get: () => controller, set: watch }
    Object.defineProperty(this, controllerKey, { configurable: true, enumerable: true, ...accessors })
  }
  for (const scope of listScopes(app, childrenKey)) watch.call(scope, Reflect.get(scope, controllerKey))
  return 'adapted'
}

function isController(value: Partial<Controller> | undefined): boolean {
  return [value?.getSchemas, value?.setupValidator, value?.setupSerializer].every((one) => typeof one === 'function')
}

function adapt(controller: Controller, make: MakeAdapter): void {
  if (adapted.has(controller)) return
  adapted.add(controller)
  const { setupValidator, setupSerializer } = controller
  let adapter: Adapter | undefined

  controller.setupValidator = (options) => {
    adapter ??= make(options, Object.values(controller.getSchemas()))
    setupValidator.call(controller, { ...options, ajv: adapter.ajv })
    if (adapted.has(controller.validatorCompiler)) return
    const isCustom = controller.isCustomValidatorCompiler
    controller.validatorCompiler = adapter.validator(controller.validatorCompiler, { isCustom })
    adapted.add(controller.validatorCompiler)
  }
  controller.setupSerializer = (options) => {
    adapter ??= make(options, Object.values(controller.getSchemas()))
    setupSerializer.call(controller, options)
    if (adapted.has(controller.serializerCompiler)) return
    const stock = (schema: unknown): Serialize => stockSerializer(controller, options, schema)
    controller.serializerCompiler = adapter.serializer(controller.serializerCompiler, stock)
    adapted.add(controller.serializerCompiler)
  }
}

// `opts` still has the factory that setSerializerCompiler replaced, and Zod's could not take a JSON Schema.
function stockSerializer(controller: Controller | undefined, options: ServerOptions, schema: unknown): Serialize {
  if (!controller) throw configError('This app has no serializer for the plain parts of a response schema')
  const factory = controller.opts.compilersFactory?.buildSerializer
  if (!factory) return stockSerializer(controller.parent, options, schema)
  return factory({}, options.serializerOpts)({ schema }) as Serialize
}
