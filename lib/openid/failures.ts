import type { FastifyRequest } from 'fastify'
import { GatehouseError } from '../common/errors.js'
import type { Events } from '../common/events.js'
import { ClientGoneError } from '../common/request.js'

// What a page can act on: Cancel, and the answers to `prompt=none`. Any other text from a provider stays out of our URLs.
const FOR_THE_PAGE = /^(access_denied|(login|interaction|consent|account_selection)_required)$/
const REFUSED_SIGN_IN = /_(CREDENTIALS_INVALID|USER_MISSING|STEP_UP_REQUIRED)$/

/** The provider, or the user there, has said no (RFC 6749 section 4.1.2.1). */
class Declined extends Error {}

export function fromProvider(error: string): Error {
  if (FOR_THE_PAGE.test(error)) return new Declined(error)
  const why = `it is the error ${JSON.stringify(error.slice(0, 50))}`
  return badAnswer(why, /^(server_error|temporarily_unavailable)$/.test(error) ? 'GATEHOUSE_UNAVAILABLE' : undefined)
}

export function badAnswer(why: string, code: GatehouseError['code'] = 'GATEHOUSE_CREDENTIALS_INVALID'): GatehouseError {
  return new GatehouseError(code, `The provider's answer was refused: ${why}`)
}

/** Logs why a sign-in failed, since no error handler sees it, and gives the code for `#error=`. */
export function reportFailure({ events }: { events: Events }, { log }: FastifyRequest, err: unknown): string {
  if (err instanceof Declined) return err.message
  const { code, statusCode } =
    err instanceof GatehouseError ? err : { code: 'GATEHOUSE_UNAVAILABLE' as const, statusCode: 500 }
  if (!(err instanceof ClientGoneError)) log[statusCode < 500 ? 'warn' : 'error']({ err }, 'A sign-in failed')
  if (REFUSED_SIGN_IN.test(code)) events.emit('credentials.refused', null, { code })
  return code
}
