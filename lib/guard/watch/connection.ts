import { type ServerResponse, STATUS_CODES } from 'node:http'
import type { ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
// Not the global one, which a test's fake timers would stop.
import { setImmediate } from 'node:timers'
import type { FastifyReply } from 'fastify'
import type { GatehouseError } from '../../common/errors.js'
import { isDetached, sentContentType, type WebSocket, webSocketOn } from '../../fastify-internals/open-answers.js'
import { discardPayload } from '../enforce/early-answers.js'

const WRITING_METHODS = ['writeHead', 'setHeader', 'setHeaders', 'appendHeader', 'removeHeader', 'flushHeaders', 'end']
const READING_METHODS = ['GET', 'HEAD']

/** The way to one request's client, and how to end it whatever the handler has made of it. */
export class Connection {
  readonly #reply: FastifyReply
  readonly #response: ServerResponse
  /** Only in HTTP/2, where the socket is shared with other requests. */
  readonly #stream: ServerHttp2Stream | undefined
  /** `inject` has only a part of one. */
  readonly #socket: Partial<Socket>
  readonly #bytesBefore: number | undefined
  /** Only for a write whose handler has begun: whether it has sent an answer that is no stream. */
  #isWhole: boolean | undefined

  constructor(reply: FastifyReply) {
    const { raw } = reply.request
    this.#reply = reply
    this.#response = reply.raw
    this.#stream = (raw as { stream?: ServerHttp2Stream }).stream
    this.#socket = this.#stream === undefined ? (reply.raw.socket ?? raw.socket) : {}
    this.#bytesBefore = this.#socket.bytesWritten
  }

  /** An answer that waits behind another on its socket gets no `close` event. */
  get isGone(): boolean {
    return this.#response.closed || (this.#stream ?? this.#socket).destroyed === true
  }

  /** A handler or an upgrade may have written to the socket itself. */
  get hasBegun(): boolean {
    const hasWritten = this.#socket.bytesWritten !== this.#bytesBefore
    const isTaken = webSocketOn(this.#socket) !== undefined || isDetached(this.#response, this.#socket)
    return this.#response.headersSent || hasWritten || isTaken
  }

  /** Whether a handler is at work on a write that it has received in full, and has done nothing out of the ordinary. */
  get isOrdinaryWrite(): boolean {
    const { complete, headers } = this.#reply.request.raw
    const isUploading = this.#stream === undefined ? complete === false : !this.#stream.state.remoteClose
    return this.#isWhole !== undefined && !(isUploading || headers.upgrade || this.#reply.sent || this.hasBegun)
  }

  noteHandler(): void {
    const { send, request } = this.#reply
    if (READING_METHODS.includes(request.method)) return
    this.#isWhole = false
    this.#reply.send = (payload?: unknown): FastifyReply => {
      this.#isWhole = !(payload instanceof Response || payload instanceof ReadableStream || isStream(payload))
      return send.call(this.#reply, payload)
    }
  }

  /** Calls `refuse` before anything goes out but a whole answer from `reply.send`. */
  allowOnlyWholeAnswer(refuse: () => void): void {
    const gate = (target: object, name: string): void => {
      const method = Reflect.get(target, name)
      Reflect.set(target, name, (...given: unknown[]) => {
        Reflect.set(target, name, method)
        if (!this.#isWhole) refuse()
        return Reflect.get(target, name).apply(target, given)
      })
    }
    for (const name of ['writeHead', 'flushHeaders', 'write', 'end']) gate(this.#response, name)
    gate(this.#reply, 'hijack')
  }

  /** Makes safe what a handler may do on the signal. */
  prepareForListeners(error: GatehouseError): void {
    const response = this.#response
    const { end, destroy } = response
    if (response.writableEnded) mute(response, error)
    else {
      response.end = (...given: unknown[]) => {
        Reflect.apply(end, response, given)
        mute(response, error)
        return response
      }
    }
    // Without an error, the client would take an HTTP/2 stream for complete. Fastify gives none when a source fails.
    if (this.#stream !== undefined) response.destroy = (cause) => destroy.call(response, cause ?? error)
    // Node asks a listener's result for a rejection alone. On `() => reply.send()`, Fastify's `then` would throw uncaught.
    const { then } = this.#reply
    // biome-ignore lint/suspicious/noThenProperty: a reply has one already
    this.#reply.then = (fulfilled = () => {}, rejected) => then.call(this.#reply, fulfilled, rejected)
  }

  /** Ends it in good order, which takes the client's help. One that has begun gets a turn for the handler's goodbye. */
  end(error: GatehouseError, closeCode: number): void {
    const webSocket = webSocketOn(this.#socket)
    this.#reply.send = (payload?: unknown): FastifyReply => {
      release(payload)
      return this.#reply
    }
    // Else the handler could go on reading from the client.
    if (!this.#reply.request.raw.complete) this.#hangUpAfterAnswer()
    if (webSocket !== undefined) closeWebSocket(webSocket, closeCode, error.code)
    else if (this.hasBegun) setImmediate(() => this.#breakOff(error))
    else this.#refuse(error)
  }

  /** Ends it now, whatever is still unsent. */
  destroy(): void {
    if (isDetached(this.#response, this.#socket)) this.#socket.destroy?.()
    this.#response.destroy()
  }

  /** A server that closes waits for each socket and session, even an idle one. Other streams still finish. */
  preventReuse(): void {
    this.#stream?.session?.close()
    this.#hangUpAfterAnswer()
  }

  #hangUpAfterAnswer(): void {
    this.#response.once('finish', () => this.#socket.destroySoon?.())
  }

  /** Not by the error handler: while that is at work, the route's handler could still get its own answer out. */
  #refuse(error: GatehouseError): void {
    const { statusCode, code, message } = error
    const body = JSON.stringify({ statusCode, code, error: STATUS_CODES[statusCode], message })
    discardPayload(this.#reply, undefined)
    // The handler could still write to the socket itself. Node does not close that of an upgrade.
    if (this.#stream === undefined) this.#reply.header('connection', 'close')
    this.#hangUpAfterAnswer()
    const content = { 'content-type': 'application/json; charset=utf-8', 'content-length': Buffer.byteLength(body) }
    this.#response.writeHead(statusCode, { ...(this.#reply.getHeaders() as object), ...error.headers, ...content })
    this.#response.end(body)
  }

  /** An event stream may stop anywhere. Any other that its handler has not ended is cut, or half a download would pass for the whole. */
  #breakOff(error: GatehouseError): void {
    const response = this.#response
    if (!response.headersSent || isDetached(response, this.#socket)) this.destroy()
    else if (/^text\/event-stream/i.test(sentContentType(response))) response.end()
    else if (!response.writableEnded) response.write('', () => this.destroy())
    mute(response, error)
  }
}

function closeWebSocket(webSocket: WebSocket, code: number, reason: string): void {
  const { emit } = webSocket
  // `ws` hands on messages until the client has answered the close frame, which it need not do.
  webSocket.emit = (event, ...details) =>
    !['message', 'ping', 'pong'].includes(event as string) && emit.call(webSocket, event, ...details)
  // @fastify/websocket calls it when a handler rejects, as one may on the signal. The client would learn no code.
  webSocket.terminate = () => {}
  setImmediate(() => webSocket.close(code, reason))
}

/** The handler may still be running, and a write after the end would throw where nobody catches it. */
function mute(response: ServerResponse, error: GatehouseError): void {
  for (const name of [...WRITING_METHODS, 'write']) {
    Reflect.set(response, name, (...given: unknown[]) => {
      const callback = given.at(-1)
      if (typeof callback === 'function') process.nextTick(callback, error)
      return name !== 'write' && response
    })
  }
}

/** A stream that comes too late has no reader, and would stay open. */
function release(payload: unknown): void {
  const body = payload instanceof Response ? payload.body : payload
  if (body instanceof ReadableStream) body.cancel().catch(() => {})
  else if (isStream(body)) body.on('error', () => {}).destroy?.()
}

/** As Fastify tells one. */
function isStream(payload: unknown): payload is Readable {
  return typeof (payload as Partial<Readable> | null | undefined)?.pipe === 'function'
}
