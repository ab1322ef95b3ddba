import type { FastifyRequest } from 'fastify'
import { configError, GatehouseError } from './errors.js'
import { isRecord } from './options.js'

/** Any route's request, whatever its schemas and server type. */
export interface AnyRequest {
  readonly params: unknown
  readonly query: unknown
  readonly headers: unknown
  readonly raw: unknown
}

/** A resolver's context or Node's own request is easily passed by mistake, and would seem to have no token. */
export function readRequest(value: unknown, caller: string): FastifyRequest {
  if (!isRecord(value) || !('raw' in value && 'headers' in value))
    throw configError(`${caller} needs Fastify's request`)
  return value as unknown as FastifyRequest
}

/** Ends the work for a request that nobody waits for. It says nothing of the state of the server. */
export class ClientGoneError extends GatehouseError {
  constructor() {
    super('GATEHOUSE_UNAVAILABLE', 'The client has gone, so its request was dropped')
  }
}

/** Not `request.signal`, which also aborts once the body has been read. In HTTP/2 this socket stands for the stream. */
export function hasClientGone(request: AnyRequest | undefined): boolean {
  return (request as FastifyRequest | undefined)?.raw.socket?.destroyed === true
}

export function assertClientWaits(request: AnyRequest | undefined): void {
  if (hasClientGone(request)) throw new ClientGoneError()
}
