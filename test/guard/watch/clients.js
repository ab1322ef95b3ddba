import { once } from 'node:events'
import { get } from 'node:http'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { memoryStore } from 'fastify-gatehouse'
import WebSocket from 'ws'
import { bearer, buildApp } from '../../support/app.js'
import { eventually } from '../../support/eventually.js'

export const OFTEN = '5ms'
export const EVENT_STREAM = { 'content-type': 'text/event-stream' }
export const watched = (guard) => ({ config: { guard: { watch: OFTEN, ...guard } } })
export const until = (attempt) => eventually(attempt, 10_000)

/** An app whose events are in `app.events`, and whose `app.feed` is a handler that stays open. */
export async function watchingApp(t, options, serverOptions) {
  const events = []
  const app = await buildApp(t, { onEvent: (event) => events.push(event), ...options }, serverOptions)
  app.events = events
  app.feed = (_request, reply) => {
    app.runs++
    reply.raw.writeHead(200, EVENT_STREAM).write('hello\n')
  }
  /** Waits for `count` connections to have been ended, and gives the codes. */
  app.endings = async (count = 1) => {
    const codes = () => events.filter(({ type }) => type === 'connection.ended').map(({ code }) => code.slice(10))
    await until(() => codes().length >= count)
    return codes()
  }
  return app
}

export async function portOf(app) {
  if (!app.server.listening) await app.listen({ port: 0, host: '127.0.0.1' })
  return app.server.address().port
}

/** Resolves with the headers. `ended` gives the body, and whether it came whole. */
export async function open(app, token, { path = '/', headers, agent = false } = {}) {
  const options = { host: '127.0.0.1', port: await portOf(app), path, agent }
  const request = get({ ...options, headers: { ...(token && bearer(token)), ...headers } })
  const [response] = await once(request, 'response')
  const client = { request, status: response.statusCode, headers: response.headers, body: '', isOpen: true }
  response.on('data', (chunk) => (client.body += chunk)).on('error', () => {})
  client.ended = new Promise((resolve) => response.on('close', resolve)).then(() => {
    client.isOpen = false
    return { body: client.body, isWhole: response.complete }
  })
  return client
}

/** `ended` gives the code and the reason. */
export async function openWebSocket(app, token) {
  const socket = new WebSocket(`ws://127.0.0.1:${await portOf(app)}/`, { headers: bearer(token) })
  const messages = []
  socket.on('message', (data) => messages.push(String(data)))
  const ended = once(socket, 'close').then(([code, reason]) => [code, String(reason)])
  await once(socket, 'open')
  return { socket, messages, ended }
}

export const requestText = (token, lines = [], start = 'GET /') =>
  [`${start} HTTP/1.1`, 'Host: localhost', `Authorization: Bearer ${token}`, ...lines, '', ''].join('\r\n')

export const UPGRADE = [
  ...['Connection: Upgrade', 'Upgrade: websocket'],
  ...['Sec-WebSocket-Version: 13', 'Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==']
]

/** A client that never hangs up by itself, and reads only if it is to. */
export async function openSocket(t, app, text, { reads = true } = {}) {
  const socket = connect({ host: '127.0.0.1', port: await portOf(app), allowHalfOpen: true })
  t.teardown(() => socket.destroy())
  const client = { socket, received: '' }
  socket.on('error', () => {}).write(text)
  if (reads) socket.on('data', (chunk) => (client.received += chunk.toString('latin1')))
  return client
}

export const countSockets = (app) => new Promise((resolve) => app.server.getConnections((_, count) => resolve(count)))

/** A store of the app's own that counts its reads. While `instead` is set, that answers them. */
export function countingStore() {
  const inner = memoryStore()
  const store = {
    ...inner,
    reads: 0,
    instead: undefined,
    async get(keys) {
      store.reads++
      return store.instead ? store.instead(keys) : inner.get(keys)
    },
    /** Waits for that many more reads. */
    async hasRead(count) {
      const total = store.reads + count
      await until(() => store.reads >= total)
    }
  }
  return store
}

/** Long enough for several checks, where none is expected. */
export const aWhile = () => sleep(25)
