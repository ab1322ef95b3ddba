/*
 * Relies on: `ws` keeping a WebSocket on its socket under a symbol named `websocket`, and Node keeping the text of the
 * headers that it has sent in `_header`, and a socket's current answer in `_httpMessage`.
 * Without it: a watched WebSocket or event stream still ends, but is cut off with no closing code or last chunk, and
 * one that waits behind another answer on its socket cuts that off too.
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

/** Whether a handler has taken the socket from its answer by `detachSocket`, and no other answer has it. */
export function isDetached(response: ServerResponse, socket: object): boolean {
  return response.socket === null && !response.closed && !Reflect.get(socket, '_httpMessage')
}

/** `getHeader` misses what was given to `writeHead`. */
export function sentContentType(response: ServerResponse & { _header?: string | null }): string {
  return String(response.getHeader('content-type') ?? /^content-type: (.*)/im.exec(response._header ?? '')?.[1])
}
