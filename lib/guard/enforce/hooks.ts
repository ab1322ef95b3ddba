import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import type { MaybePromise } from '../../common/promises.js'
import { missingToken, type Token } from '../../tokens/index.js'
import type { GuardParts } from '../parts.js'
import { firstAuthentication, stateOf } from '../request-state.js'
import { hideQueryToken } from '../transport/locations.js'
import { applyGuard, applyGuards, applyPending } from './apply.js'
import { completeChallenge } from './challenge.js'
import { reportRefusal } from './refusal-events.js'
import { type Done, runAsHook } from './run-check.js'

/**
 * Adds the hooks that apply `config.guard`. They are the instance's and not each route's, because only
 * those reach a route that was declared before the plugin loaded.
 */
export function installHooks(app: FastifyInstance, parts: GuardParts): void {
  const { policies, settings, tokens } = parts
  decorateRequests(app)
  if (tokens.events.hasListener) trackRequests(app, tokens.events)

  const begin = (request: FastifyRequest): MaybePromise<void> => {
    const { guard, hidesQueryToken } = policies.policyOf(request)
    if (hidesQueryToken) hideQueryToken(request)
    if (guard !== null) return applyGuard(parts, request, guard, 'early')
  }
  const finish = (request: FastifyRequest): MaybePromise<void> => {
    stateOf(request).rows.markValidated()
    if (!request.is404) return applyPending(parts, request)
    // `reply.callNotFound()` reaches the 404 handler with only its `preHandler` hooks.
    const { guard, guardsBeforeValidation } = policies.policyOf(request)
    const applied = applyGuards(parts, request, [guard ?? [], guardsBeforeValidation].flat(), 'final')
    return applied ? applied.then(() => applyPending(parts, request)) : applyPending(parts, request)
  }

  app.addHook('onRequest', function gatehouseBegin(request, _reply, done) {
    runAsHook(begin, request, done)
  })
  app.addHook('preHandler', function gatehouseFinish(request, _reply, done) {
    runAsHook(finish, request, done)
  })
  app.addHook('onError', function gatehouseChallenge(request, reply, error, done) {
    // An error handler may answer a refusal with a page and a 200, or with a redirect.
    const state = stateOf(request)
    state.isCleared = true
    state.maySlide = false
    if (error instanceof GatehouseError) {
      completeChallenge(error, settings)
      // Fastify's own error handler sends `error.headers`; an app's may not.
      reply.headers(error.headers)
      reportRefusal(tokens, error, request)
      closeIfUpgrade(request, reply)
    }
    done()
  })
}

function decorateRequests(app: FastifyInstance): void {
  app.decorateRequest('token', {
    getter(this: FastifyRequest): Token | null {
      return firstAuthentication(this)?.credential.token ?? null
    }
  })
  // An app may have a helper of its own by this name.
  if (app.hasRequestDecorator('requireToken')) return
  app.decorateRequest('requireToken', function requireToken(this: FastifyRequest): Token {
    const authentication = firstAuthentication(this)
    if (authentication === null) throw missingToken()
    return authentication.credential.token
  })
}

/** At each stage anew, because reading the body and other plugins' hooks can lose the context. */
function trackRequests(app: FastifyInstance, events: Events): void {
  function gatehouseTrack(request: FastifyRequest, reply: FastifyReply, done: Done): void {
    events.during(request, reply, done)
  }
  app.addHook('onRequest', gatehouseTrack)
  app.addHook('preValidation', gatehouseTrack)
  app.addHook('preHandler', gatehouseTrack)
}

// Node no longer manages the socket of an upgrade, and @fastify/websocket closes it only if its own
// `onRequest` hook ran before the refusal.
function closeIfUpgrade({ raw }: FastifyRequest, reply: FastifyReply): void {
  if ('upgrade' in raw && raw.upgrade === true) reply.raw.once('finish', () => raw.socket.destroy())
}
