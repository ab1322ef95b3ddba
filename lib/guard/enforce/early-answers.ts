import { Stream } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { originalNameOf } from '../../fastify-internals/hook-names.js'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addFirstHook, addLastHook, hooksOf } from '../../fastify-internals/late-changes.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import { applyGuards } from './apply.js'
import { runCheck } from './run-check.js'

/** Headers that say nothing of the content. Any other, such as a cookie or a link, goes with a refused answer. */
const FOR_ANY_ANSWER = new RegExp(
  '^(access-control-|cross-origin-|(x-)?ratelimit|content-security-policy|strict-transport-security|referrer-policy|' +
    'x-content-type-options|x-frame-options|x-request-id|vary|connection)'
)

/**
 * A hook that answers by itself, as a cache does, ends the request before the guards after it have run.
 * Where a route has such hooks, this applies its guards to a successful answer that did not come from the handler.
 */
export function guardEarlyAnswers(route: KeptRoute, guards: readonly CompiledGuard[], parts: GuardParts): void {
  if (!hasHookBeforeGuards(route, guards)) return
  addLastHook(route, 'preHandler', (request, _reply, done) => {
    const state = stateOf(request)
    state.isCleared = true
    if (!state.isAnsweredEarly) done()
  })
  addFirstHook(route, 'onSend', (request, reply, payload, done) => {
    const state = stateOf(request)
    if (state.isCleared || !givesContent(request, reply)) return done()
    state.isAnsweredEarly = true
    runCheck(
      () => applyGuards(parts, request, guards, 'final'),
      request,
      (error) => {
        if (error === undefined) return done()
        discardPayload(reply, payload)
        done(error)
      }
    )
  })
}

/** Drops an answer that an error is about to replace, with the headers that speak of it. */
export function discardPayload(reply: FastifyReply, payload: unknown): void {
  for (const name of Object.keys(reply.getHeaders())) if (!FOR_ANY_ANSWER.test(name)) reply.removeHeader(name)
  if (payload instanceof Stream && 'destroy' in payload) (payload.destroy as () => void)()
}

function hasHookBeforeGuards(route: KeptRoute, guards: readonly CompiledGuard[]): boolean {
  if (guards.length === 0) return false
  const names = hooksOf(route, 'onRequest', 'preParsing', 'preValidation', 'preHandler').map(originalNameOf)
  const readsRequest = guards.some(({ keyTree, fields }) => (keyTree?.reads ?? 0) !== 0 || fields.length > 0)
  const last = names.findLastIndex(
    (name) => /^gatehouse(Begin|Protect)/.test(name) || (readsRequest && name === 'gatehouseFinish')
  )
  // Tracing may have wrapped every hook, ours too, under a name of its own.
  return last === -1 || names.slice(0, last).some((name) => !name.startsWith('gatehouse'))
}

// A CORS preflight brings no token, and a redirect to https or a maintenance page is for everyone.
function givesContent({ method }: FastifyRequest, { statusCode }: FastifyReply): boolean {
  return method !== 'OPTIONS' && (statusCode < 300 || statusCode === 304)
}
