import type { FastifyRequest } from 'fastify'
import type { Credential } from '../../tokens/index.js'
import { partsOf } from '../parts.js'

/** For a request whose `token` has just become one from `impersonate`. No rule has been asked yet. */
export function reportImpersonation(request: FastifyRequest, { subject }: Credential): void {
  partsOf(request, 'A guard').tokens.events.emit('impersonation.used', subject, undefined, request)
}
