/*
 * Relies on: `ws` keeping a WebSocket on its socket under a symbol named `websocket`, and Node keeping the text of the
 * headers that it has sent in `_header`.
 * Without it: a watched WebSocket or event stream still ends, but is cut off with no closing code or last chunk.
 */
import type { EventEmitter } from 'node:events'
import type { ServerResponse } from 'node:http'

export interface WebSocket extends EventEmitter {
  close(code: number, reason: string): void
  terminate(): void
}

/** The WebSocket that has taken this socket over, whichever plugin made it. */
export function webSocketOn(socket: object): WebSocket | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'websocket')
  return key && Reflect.get(socket, key)
}

/** `getHeader` misses what was given to `writeHead`. */
export function sentContentType(response: ServerResponse & { _header?: string | null }): string {
  return String(response.getHeader('content-type') ?? /^content-type: (.*)/im.exec(response._header ?? '')?.[1])
}
