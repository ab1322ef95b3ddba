import { isDeepStrictEqual } from 'node:util'
import type { FastifyRequest } from 'fastify'
import { GatehouseError } from '../../common/errors.js'
import { type MaybePromise, orElse } from '../../common/promises.js'
import { tryParse } from '../../common/try-parse.js'
import { KeyRefusal, peek, readActor, type TokenService } from '../../tokens/index.js'
import { firstAuthentication, stateOf } from '../request-state.js'

// Not REFRESH_REUSED, which has an event of its own.
const REFUSES_A_TOKEN =
  /^GATEHOUSE_(TOKEN_(INVALID|EXPIRED|REVOKED|MISUSED)|CLAIM_MISSING|REFRESH_EXPIRED|USER_MISSING)$/

// Notes on an error, kept beside it because a logger prints whatever an error holds.
const refusedTokens = new WeakMap<GatehouseError, unknown>()
const reported = new WeakSet<GatehouseError>()

/** Runs `check`, and remembers which token its refusal is about. */
export function noteToken<T>(raw: unknown, check: () => MaybePromise<T>): MaybePromise<T> {
  return orElse(check, (error) => {
    if (error instanceof GatehouseError) refusedTokens.set(error, raw)
    throw error
  })
}

/** Sends the event for a refused token or a cross-site request, once, however many places the error passes. */
export function reportRefusal(tokens: TokenService, error: unknown, request: FastifyRequest | undefined): void {
  const { events } = tokens
  if (!events.hasListener || !(error instanceof GatehouseError) || reported.has(error)) return
  reported.add(error)
  const { code } = error
  const caller = (request && firstAuthentication(request))?.credential.owner ?? null
  if (code === 'GATEHOUSE_CROSS_ORIGIN') {
    events.emit('access.refused', caller, { code, reasons: ['same origin'], reportOnly: false }, request)
  } else if (REFUSES_A_TOKEN.test(code)) {
    const refusal = { raw: refusedTokens.get(error), code }
    if (request !== undefined) {
      if (isDeepStrictEqual(stateOf(request).reportedToken, refusal)) return
      stateOf(request).reportedToken = refusal
    }
    // Only a good signature names anyone: else a stranger could write any name into the audit log.
    const subject = refusedTokens.has(error) ? tokens.signatures.signedSubject(refusal.raw) : caller
    const actor = subject === null ? null : tryParse(() => readActor(peek(refusal.raw as string, 'payload')))
    events.emit('token.refused', subject ?? KeyRefusal.ownerIn(error), { code, actor }, request)
  }
}
