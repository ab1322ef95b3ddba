/*
 * Relies on: each scope keeping the record of its 404 handler under the symbol `fastify.404ContextKey`, and on
 * `setNotFoundHandler` being a method that child scopes inherit.
 * Without it: a guard in the wrong place on a 404 handler does not stop the start, and `reply.callNotFound()` skips
 * that handler's `protect` hooks on `onRequest` and `preValidation`. Its `config.guard` holds all the same.
 */
import type { FastifyInstance } from 'fastify'
import { isRecord } from '../common/options.js'
import { isKeptRoute, type KeptRoute } from './kept-routes.js'
import { findSymbol, listScopes, rootOf } from './scopes.js'

/** The 404 handlers of a ready app, in any scope. */
export function listNotFoundHandlers(app: FastifyInstance): KeptRoute[] {
  const key = findSymbol(app, 'fastify.404ContextKey')
  const records: unknown[] = listScopes(rootOf(app)).map((scope) => key && Reflect.get(scope, key))
  return [...new Set(records)].filter(isKeptRoute)
}

/** What `onRoute` is for routes: shows `inspect` the options of each 404 handler that is set from now on. */
export function onNotFoundHandler(app: FastifyInstance, inspect: (options: Record<string, unknown>) => void): void {
  const original = app.setNotFoundHandler
  app.setNotFoundHandler = function (this: FastifyInstance, ...args: unknown[]): FastifyInstance {
    if (isRecord(args[0])) inspect(args[0])
    return Reflect.apply(original, this, args)
  }
}
