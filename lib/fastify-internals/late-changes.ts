/*
 * Relies on: Fastify reading a route's hooks and log serializers from its record at each request, so that one route
 * can be given more of them when the app is ready, and the others pay nothing.
 * Without it: an answer that a hook gives before a guard has run is not checked, a token in the query shows in
 * the request log, no answer is marked as private, field rules do not see what was sent or answered, and `watch` in
 * a route's config does nothing, so that `app.guard.watch` throws.
 */
import type { onErrorHookHandler, onSendHookHandler, preHandlerHookHandler, preSerializationHookHandler } from 'fastify'
import type { KeptRoute } from './kept-routes.js'
import type { Serializers } from './pino-serializers.js'

type Hooks = Record<'onRequest' | 'preValidation' | 'preHandler', preHandlerHookHandler> & {
  preSerialization: preSerializationHookHandler
  onSend: onSendHookHandler
  onError: onErrorHookHandler
}

/** The route's hooks of these kinds, in the order in which they run. */
export function hooksOf(route: Readonly<Record<string, unknown>>, ...kinds: string[]): { name: string }[] {
  return kinds.flatMap((kind) => (route[kind] ?? []) as { name: string }[])
}

export function addLastHook<Kind extends keyof Hooks>(route: KeptRoute, kind: Kind, hook: Hooks[Kind]): void {
  Object.assign(route, { [kind]: [...hooksOf(route, kind), hook] })
}

export function addFirstHook<Kind extends keyof Hooks>(route: KeptRoute, kind: Kind, hook: Hooks[Kind]): void {
  Object.assign(route, { [kind]: [hook, ...hooksOf(route, kind)] })
}

export function changeLogSerializers(route: KeptRoute, change: (own: Serializers | undefined) => Serializers): void {
  Object.assign(route, { logSerializers: change(route.logSerializers as Serializers | undefined) })
}
