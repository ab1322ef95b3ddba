import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import type { MaybePromise } from '../../common/promises.js'
import { markValidated } from '../../rules/loading.js'
import { missingToken, type Token } from '../../tokens/index.js'
import { hideQueryToken } from '../transport/locations.js'
import { firstAuthentication } from './authentication.js'
import { completeChallenge } from './challenge.js'
import { noteFailure } from './early-answers.js'
import type { Enforcement } from './enforcement.js'
import { reportRefusal } from './refusal-events.js'
import { type Done, runAsHook } from './run-check.js'

/**
 * Adds the hooks that apply `config.guard`. They are the instance's and not each route's, because only
 * those reach a route that was declared before the plugin loaded.
 */
export function installHooks(app: FastifyInstance, { policies, enforcer, settings, tokens }: Enforcement): void {
  decorateRequests(app)
  if (tokens.events.hasListener) trackRequests(app, tokens.events)

  const begin = (request: FastifyRequest): MaybePromise<void> => {
    const { guard, unsettled, hidesQueryToken } = policies.policyOf(request)
    if (hidesQueryToken) hideQueryToken(request)
    if (guard !== null) return enforcer.enforce(request, guard, 'early', unsettled)
  }
  const finish = (request: FastifyRequest): MaybePromise<void> => {
    markValidated(request)
    if (!request.is404) return enforcer.finish(firstAuthentication(request))
    // `reply.callNotFound()` reaches the 404 handler with only its `preHandler` hooks.
    const { guard, earlyHooks } = policies.policyOf(request)
    const enforced = enforcer.enforceAll(request, guard === null ? earlyHooks : [guard, ...earlyHooks], 'final')
    const finishPending = (): MaybePromise<void> => enforcer.finish(firstAuthentication(request))
    return enforced === undefined ? finishPending() : enforced.then(finishPending)
  }

  app.addHook('onRequest', function gatehouseBegin(request, _reply, done) {
    runAsHook(begin, request, done)
  })
  app.addHook('preHandler', function gatehouseFinish(request, _reply, done) {
    runAsHook(finish, request, done)
  })
  app.addHook('onError', function gatehouseChallenge(request, reply, error, done) {
    noteFailure(request)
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
      return firstAuthentication(this)?.verified.token ?? null
    }
  })
  // An app may have a helper of its own by this name.
  if (app.hasRequestDecorator('requireToken')) return
  app.decorateRequest('requireToken', function requireToken(this: FastifyRequest): Token {
    const authentication = firstAuthentication(this)
    if (authentication === null) throw missingToken()
    return authentication.verified.token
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
