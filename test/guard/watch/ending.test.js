import { once } from 'node:events'
import { Agent } from 'node:http'
import { connect as connectHttp2 } from 'node:http2'
import { PassThrough, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import sse from '@fastify/sse'
import websocket from '@fastify/websocket'
import { GatehouseError } from 'fastify-gatehouse'
import t from 'tap'
import { bearer, send } from '../../support/app.js'
import { each } from '../../support/each.js'
import {
  aWhile,
  countingStore,
  countSockets,
  EVENT_STREAM,
  open,
  openSocket,
  openWebSocket,
  portOf,
  requestText,
  UPGRADE,
  until,
  watched,
  watchingApp
} from './clients.js'

const REVOKED = 'GATEHOUSE_TOKEN_REVOKED'
const onAbort = (app, request, listener) => app.guard.watch(request).addEventListener('abort', listener)

async function openStream(session, token, path = '/') {
  const stream = session.request({ ':path': path, ...bearer(token) })
  const client = { stream, body: '' }
  stream.on('data', (chunk) => (client.body += chunk)).on('error', () => {})
  client.ended = new Promise((resolve) => stream.on('close', () => resolve([client.body, stream.rstCode])))
  client.status = (await once(stream, 'response'))[0][':status']
  return client
}

t.test('reply.raw ends after the goodbye, and what the handler writes later goes nowhere', async (t) => {
  for (const [hijacks, type, isWhole] of each(t, [
    [false, 'text/event-stream', true],
    [true, 'text/event-stream; charset=utf-8', true],
    [false, 'text/csv', false],
    [true, 'text/csv', false]
  ])) {
    const app = await watchingApp(t)
    let [raw, signal] = []
    app.get('/', watched(), async (request, reply) => {
      if (hijacks) reply.hijack()
      raw = reply.raw
      raw.writeHead(200, { 'Content-Type': type }).write('hello ')
      signal = app.guard.watch(request)
      onAbort(app, request, () => raw.write(signal.reason.code))
      await once(signal, 'abort')
      raw.write(' bye')
      // Between the end and the closing of the socket.
      setImmediate(() => raw.write(' secret'))
    })
    const token = app.guard.sign({ sub: 'ada' })
    const client = await open(app, token)
    await aWhile()
    t.same([client.isOpen, signal.aborted], [true, false])
    await app.guard.revoke(token)
    t.same(await client.ended, { body: `hello ${REVOKED} bye`, isWhole })
    t.type(signal.reason, GatehouseError)
    t.equal(await new Promise((resolve) => raw.write('secret', resolve)), signal.reason)
  }
})

t.test("a stream's source is destroyed", async (t) => {
  const app = await watchingApp(t)
  const released = []
  const sources = {
    node: () => new PassThrough().on('close', () => released.push('node')),
    web: () => new ReadableStream({ start: (queue) => queue.enqueue('hello'), cancel: () => released.push('web') })
  }
  app.get('/:kind', watched(), async ({ params, query }, reply) => {
    const source = sources[params.kind]()
    source.write?.('hello')
    return reply.type(query.type).send(source)
  })
  for (const kind of each(t, ['node', 'web'])) {
    for (const type of each(t, ['text/event-stream', 'application/zip'])) {
      const token = app.guard.sign({})
      const client = await open(app, token, { path: `/${kind}?type=${type}` })
      await app.guard.revoke(token)
      t.same(await client.ended, { body: 'hello', isWhole: type === 'text/event-stream' })
      t.equal(await until(() => released.pop()), kind)
    }
  }
})

t.test('@fastify/sse', async (t) => {
  const app = await watchingApp(t)
  await app.register(sse)
  let hasClosed = false
  app.get('/', { sse: true, ...watched() }, async (request, reply) => {
    reply.sse.keepAlive()
    reply.sse.onClose(() => (hasClosed = true))
    onAbort(app, request, () => reply.sse.send({ data: 'bye' }))
    await reply.sse.send({ data: 'hello' })
  })
  const token = app.guard.sign({})
  const client = await open(app, token, { headers: { accept: 'text/event-stream' } })
  await app.guard.revoke(token)
  t.same(await client.ended, { body: 'data: "hello"\n\ndata: "bye"\n\n', isWhole: true })
  t.ok(await until(() => hasClosed))
})

t.test('a handler that has not begun its answer loses it to the refusal', async (t) => {
  const source = new PassThrough()
  let isCancelled = false
  const lateAnswers = [
    () => ({ secret: 1 }),
    () => source,
    () => new Response(new ReadableStream({ cancel: () => (isCancelled = true) })),
    (reply) => void reply.raw.setHeader('a', 'b').writeHead(200).end('secret'),
    (reply) => new Promise((resolve) => setImmediate(() => resolve(void reply.raw.writeHead(200)))),
    (reply) => void reply.hijack().raw.writeHead(200).write('secret'),
    () => Promise.reject(new Error('aborted'))
  ]
  const app = await watchingApp(t, { header: { scheme: 'JWT' } })
  app.addHook('onSend', () => sleep(1))
  app.get('/:index', watched(), async (request, reply) => {
    reply.headers({ 'set-cookie': 'secret=1', 'access-control-allow-origin': '*' })
    await app.guard.revoke(request.token)
    await once(app.guard.watch(request), 'abort')
    return lateAnswers[request.params.index](reply)
  })
  for (const index of each(t, lateAnswers.keys())) {
    const client = await open(app, null, { path: `/${index}`, headers: { authorization: `JWT ${app.guard.sign({})}` } })
    t.match(JSON.parse((await client.ended).body), { statusCode: 401, code: REVOKED, error: 'Unauthorized' })
    const {
      'set-cookie': cookie,
      'access-control-allow-origin': origin,
      'www-authenticate': challenge
    } = client.headers
    t.same([client.status, cookie, origin, challenge], [401, undefined, '*', 'JWT realm="api", error="invalid_token"'])
  }
  t.same([source.destroyed, isCancelled], [true, true])
})

t.test("the signal's listener may give its own answer, and one that cannot be sent cuts the connection", async (t) => {
  const app = await watchingApp(t)
  app.get('/:how', watched(), (request, reply) => {
    if (request.params.how === 'own') onAbort(app, request, () => reply.code(410).send('gone'))
    else reply.header('vary', 'line\nbreak')
    app.guard.revoke(request.token)
  })
  const client = await open(app, app.guard.sign({}), { path: '/own' })
  t.same([client.status, await client.ended], [410, { body: 'gone', isWhole: true }])
  await t.rejects(open(app, app.guard.sign({}), { path: '/bad' }), { code: 'ECONNRESET' })
})

t.test('an upload that is refused on its way never reaches the handler', async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  app.post('/', { preHandler: app.guard.protect({ watch: '5ms' }) }, app.handler)
  const token = app.guard.sign({})
  const lines = ['Content-Type: text/plain', 'Content-Length: 2']
  const client = await openSocket(t, app, `${requestText(token, lines, 'POST /')}a`)
  await store.hasRead(2)
  await app.guard.revoke(token)
  await until(async () => client.received.includes(REVOKED) && (await countSockets(app)) === 0)
  t.equal(app.runs, 0)
})

t.test('a handler that writes to the socket itself is cut off', async (t) => {
  const app = await watchingApp(t)
  app.get('/', watched(), (request, reply) => {
    reply.hijack()
    request.socket.write('HTTP/1.1 200 OK\r\n\r\nhello')
    app.guard.revoke(request.token)
  })
  t.equal((await (await open(app, app.guard.sign({}))).ended).body, 'hello')
})

t.test('nor can it use the socket after its refusal, or upgrade it', async (t) => {
  const app = await watchingApp(t)
  await app.register(websocket)
  const outlast = async (request) => {
    await app.guard.revoke(request.token)
    await once(app.guard.watch(request), 'abort')
    await aWhile()
    request.socket.write('secret')
  }
  app.route({
    method: 'GET',
    url: '/',
    ...watched(),
    preHandler: outlast,
    handler: app.handler,
    wsHandler: app.handler
  })
  for (const lines of each(t, [[], UPGRADE])) {
    const client = await openSocket(t, app, requestText(app.guard.sign({}), lines))
    await once(client.socket, 'end')
    t.match(client.received, /^HTTP\/1.1 401 .*connection: close.*}$/s)
  }
  await aWhile()
  t.same([app.runs, await countSockets(app)], [0, 0])
})

t.test('an event stream that ends stops its upload too', async (t) => {
  const app = await watchingApp(t)
  app.addContentTypeParser('*', (_request, _body, done) => done(null))
  app.post('/', watched(), (request, reply) => {
    app.feed(request, reply)
    app.guard.revoke(request.token)
  })
  const lines = ['Content-Type: audio/ogg', 'Content-Length: 100']
  const client = await openSocket(t, app, requestText(app.guard.sign({}), lines, 'POST /'))
  await t.resolves(until(async () => client.received.endsWith('0\r\n\r\n') && (await countSockets(app)) === 0))
})

t.test('a kept-alive socket is not ended for a request that is over', async (t) => {
  const app = await watchingApp(t)
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => agent.destroy())
  app.get('/short', watched(), app.handler)
  app.get('/', watched(), app.feed)
  const [first, second, third] = ['a', 'b', 'c'].map((sub) => app.guard.sign({ sub }))
  await (await open(app, first, { path: '/short', agent })).ended
  const feed = await open(app, second, { agent })
  await app.guard.revoke(first)
  await aWhile()
  t.same([feed.request.reusedSocket, feed.isOpen, await app.endings(0)], [true, true, []])
  await app.guard.revoke(second)
  await feed.ended
  const next = await open(app, third, { agent })
  await aWhile()
  t.same([next.request.reusedSocket, next.isOpen], [true, true])
})

t.test('a WebSocket is closed with 1008 and the code, or with 1013 for an outage', async (t) => {
  const store = countingStore()
  const app = await watchingApp(t, { store })
  await app.register(websocket)
  app.get('/', { websocket: true, ...watched() }, async (socket, request) => {
    const signal = app.guard.watch(request)
    await once(signal, 'abort')
    socket.send('bye')
    throw signal.reason
  })
  const [ada, bob] = ['ada', 'bob'].map((sub) => app.guard.sign({ sub }))
  const clients = [await openWebSocket(app, ada), await openWebSocket(app, bob)]
  const injected = once(await app.injectWS('/', { headers: bearer(ada) }), 'close')
  await app.guard.revokeAll('ada')
  t.same([await clients[0].ended, clients[0].messages], [[1008, REVOKED], ['bye']])
  await app.endings(2)
  t.equal(clients[1].socket.readyState, 1)
  store.instead = () => Promise.reject(new Error('down'))
  t.same(await clients[1].ended, [1013, 'GATEHOUSE_UNAVAILABLE'])
  t.equal((await injected)[0], 1008)
})

t.test('in HTTP/2 only the one stream ends', async (t) => {
  const app = await watchingApp(t, {}, { http2: true })
  const source = new PassThrough()
  app.get('/', watched(), app.feed)
  app.get('/file', watched(), async () => source.write('hello') && source)
  app.get('/slow', watched(), (request) => void app.guard.revoke(request.token))
  const session = connectHttp2(`http://127.0.0.1:${await portOf(app)}`)
  const [ada, bob] = ['ada', 'bob'].map((sub) => app.guard.sign({ sub }))
  const [feed, file, other] = await Promise.all([
    openStream(session, ada),
    openStream(session, ada, '/file'),
    openStream(session, bob)
  ])
  t.equal((await openStream(session, ada, '/slow')).status, 401)
  t.same(await feed.ended, ['hello\n', 0])
  t.same(await file.ended, ['hello', 2], 'a download is reset')
  await until(() => source.destroyed)
  await aWhile()
  t.same([other.stream.closed, session.closed], [false, false])
  await app.close()
  t.same(await other.ended, ['hello\n', 0], 'and the session does not hold app.close() up')
})

t.test('a write after the end harms nothing, whether the handler or the listener made that end', async (t) => {
  const body = 'x'.repeat(2 ** 24)
  for (const http2 of each(t, [false, true])) {
    const app = await watchingApp(t, {}, { http2 })
    app.get('/:who', watched(), (request, { raw }) => {
      raw.writeHead(200, EVENT_STREAM).write('x')
      if (request.params.who === 'handler') raw.end(body)
      else onAbort(app, request, () => raw.end(body))
      onAbort(app, request, () => raw.write('late'))
    })
    const port = await portOf(app)
    const session = http2 && connectHttp2(`http://127.0.0.1:${port}`)
    for (const [index, path] of each(t, ['/handler', '/listener'].entries())) {
      const token = app.guard.sign({})
      const client = http2 ? await openStream(session, token, path) : await open(app, token, { path })
      const reader = (client.stream ?? client.request.res).pause()
      await app.guard.revoke(token)
      await app.endings(index + 1)
      reader.resume()
      await client.ended
      t.equal(client.body.length, body.length + 1)
    }
    if (http2) session.close()
  }
})

t.test("a handler's own end stands, and it cuts a download by a throw or by destroy", async (t) => {
  for (const http2 of each(t, [false, true])) {
    const app = await watchingApp(t, {}, { http2 })
    app.get('/:how', watched(), (request, reply) => {
      const [{ how }, signal] = [request.params, app.guard.watch(request)]
      async function* rows() {
        yield 'row '
        await once(signal, 'abort')
        signal.throwIfAborted()
      }
      if (how === 'throw') return void reply.send(Readable.from(rows()))
      reply.raw.write('row ')
      onAbort(app, request, () => (how === 'end' ? reply.raw.end('bye') : reply.raw.destroy()))
    })
    const port = await portOf(app)
    const session = http2 && connectHttp2(`http://127.0.0.1:${port}`)
    for (const path of each(t, ['/end', '/throw', '/destroy'])) {
      const token = app.guard.sign({})
      const client = http2 ? await openStream(session, token, path) : await open(app, token, { path })
      await app.guard.revoke(token)
      const ended = await client.ended
      t.same([client.body, ended.isWhole ?? ended[1] === 0], path === '/end' ? ['row bye', true] : ['row ', false])
    }
    if (http2) session.close()
  }
})

t.test("a listener's answer on reply.raw is in time, whatever the hooks", async (t) => {
  const app = await watchingApp(t)
  app.get('/', { ...watched(), onSend: () => sleep(1) }, (request, reply) => {
    onAbort(app, request, () => reply.raw.writeHead(410).end('gone'))
    app.guard.revoke(request.token)
  })
  t.same(await (await open(app, app.guard.sign({}))).ended, { body: 'gone', isWhole: true })
})

t.test('a detached socket is cut at once, but not one that serves another request', async (t) => {
  const app = await watchingApp(t)
  const sockets = []
  app.get('/:how', watched(), (request, reply) => {
    const { socket, params } = request
    reply.hijack()
    if (params.how !== 'silent') reply.raw.writeHead(200, params.how === 'feed' ? EVENT_STREAM : {}).write('hello')
    if (params.how !== 'queued') reply.raw.detachSocket(socket)
    if (params.how === 'queued') reply.raw.destroy = () => sockets.push(socket)
    else onAbort(app, request, () => setImmediate(() => setImmediate(() => sockets.push(socket.destroyed))))
    app.guard.revoke(request.token)
  })
  app.get('/', watched(), app.feed)
  for (const how of each(t, ['silent', 'feed', 'file'])) {
    await openSocket(t, app, requestText(app.guard.sign({}), [], `GET /${how}`))
    await until(() => sockets.length > 0)
    t.equal(sockets.pop(), true)
  }
  await openSocket(t, app, requestText(app.guard.sign({})) + requestText(app.guard.sign({}), [], 'GET /queued'))
  t.equal((await until(() => sockets.pop())).destroyed, false)
})

t.test('injectWS with a stub for the socket gets its close code', async (t) => {
  const app = await watchingApp(t)
  await app.register(websocket)
  app.get('/', { websocket: true, ...watched() }, () => {})
  await app.ready()
  const token = app.guard.sign({})
  const closed = once(await app.injectWS('/', { headers: bearer(token), socket: { remoteAddress: '::1' } }), 'close')
  await app.guard.revoke(token)
  await app.endings()
  t.equal((await closed)[0], 1008)
})

t.test('a write that is refused midway may still give a whole answer, and nothing else', async (t) => {
  const answers = {
    whole: () => 'done',
    stream: () => Readable.from(['secret']),
    web: () => new Response('secret'),
    head: (reply) => void reply.raw.writeHead(200, EVENT_STREAM).write('secret'),
    write: (reply) => void reply.raw.write('secret'),
    end: (reply) => void reply.raw.end('secret'),
    hijack: (reply) => void reply.hijack().raw.end('secret'),
    signal: () => 'secret',
    hook: () => 'secret'
  }
  for (const http2 of each(t, [false, true])) {
    const app = await watchingApp(t, { defaultGuard: { watch: '5ms' } }, { http2 })
    const outlast = async (request) => {
      app.events.length = 0
      await app.guard.revoke(request.token)
      await app.endings()
    }
    const preHandler = async (request) => request.params.how === 'hook' && outlast(request)
    app.all('/:how', { preHandler }, async (request, reply) => {
      if (request.params.how === 'signal') app.guard.watch(request)
      if (request.params.how !== 'hook') await outlast(request)
      return answers[request.params.how](reply)
    })
    const origin = `http://127.0.0.1:${await portOf(app)}`
    const session = http2 && connectHttp2(origin)
    async function ask(method, how) {
      const headers = bearer(app.guard.sign({}))
      if (!http2) return (await fetch(`${origin}/${how}`, { method, headers })).text()
      return (
        await session
          .request({ ':method': method, ':path': `/${how}`, ...headers })
          .end()
          .toArray()
      ).join('')
    }
    for (const how of each(t, Object.keys(answers))) {
      t.match(await ask('POST', how), how === 'whole' ? /^done$/ : /^{"statusCode":401.*}$/)
      await aWhile()
    }
    t.match(await ask('GET', 'whole'), REVOKED)
    if (http2) session.close()
  }
})

t.test('app.inject is answered too', async (t) => {
  const app = await watchingApp(t)
  app.get('/', watched(), (request) => void app.guard.revoke(request.token))
  const [response] = await Promise.all([send(app, app.guard.sign({})), app.endings()])
  t.equal(response.json().code, REVOKED)
})

// Side by side, since each waits out the second that a client is given.
t.test('whoever does not cooperate', async (t) => {
  t.jobs = 6
  t.test('a write that does not answer within its second is refused', async (t) => {
    const app = await watchingApp(t)
    app.post('/', watched(), (request) => void app.guard.revoke(request.token))
    const client = await openSocket(t, app, requestText(app.guard.sign({}), [], 'POST /'))
    t.ok(await until(() => client.received.includes(REVOKED)))
  })

  t.test('a client that does not read is cut off', async (t) => {
    const app = await watchingApp(t)
    const tooMuch = Buffer.alloc(32 * 2 ** 20)
    const responses = []
    app.get('/:how', watched(), ({ params: { how } }, reply) => {
      responses.push(reply.raw)
      if (how === 'whole') reply.send(tooMuch)
      else reply.raw.writeHead(200, how === 'feed' ? EVENT_STREAM : {}).write(tooMuch)
    })
    const token = app.guard.sign({})
    for (const how of ['whole', 'feed', 'file']) {
      await openSocket(t, app, requestText(token, [], `GET /${how}`), { reads: false })
    }
    await until(() => responses.length === 3 && responses.every(({ writableLength }) => writableLength > 0))
    await app.guard.revoke(token)
    t.ok(await until(async () => (await countSockets(app)) === 0))
  })

  t.test('an HTTP/2 stream that is not read is reset', async (t) => {
    const app = await watchingApp(t, {}, { http2: true })
    let hasClosed = false
    app.get('/', watched(), (request, reply) => {
      reply.raw.writeHead(200, EVENT_STREAM).write(Buffer.alloc(2 ** 20))
      reply.raw.on('close', () => (hasClosed = true))
      app.guard.revoke(request.token)
    })
    const session = connectHttp2(`http://127.0.0.1:${await portOf(app)}`)
    session.request(bearer(app.guard.sign({}))).on('error', () => {})
    await until(() => hasClosed)
    t.notOk(session.closed)
    session.destroy()
  })

  t.test('a WebSocket client that ignores the close frame is neither heard nor served', async (t) => {
    const app = await watchingApp(t)
    await app.register(websocket)
    const heard = []
    let server
    app.get('/', { websocket: true, ...watched() }, (socket) => {
      server = socket.on('message', (data) => heard.push(String(data))).on('close', () => heard.push('close'))
    })
    const token = app.guard.sign({})
    const client = await openSocket(t, app, requestText(token, UPGRADE))
    const say = (letter) => client.socket.write(Buffer.from([0x81, 0x81, 0, 0, 0, 0, letter.charCodeAt(0)]))
    await until(() => client.received.includes('101'))
    say('a')
    await until(() => heard.length === 1)
    await app.guard.revoke(token)
    await until(() => client.received.endsWith(REVOKED))
    say('b')
    server.send('secret')
    await until(() => heard.includes('close'))
    t.same(heard, ['a', 'close'])
    t.ok(client.received.endsWith(REVOKED))
  })

  t.test('app.close() ends what is watched, and lets an ordinary answer finish', async (t) => {
    const app = await watchingApp(t, { defaultGuard: { optional: true, watch: true } })
    await app.register(websocket)
    const reasons = []
    app.route({ method: 'GET', url: '/', handler: app.feed, wsHandler: () => {} })
    app.get('/poll', (request) => void onAbort(app, request, ({ target }) => reasons.push(target.reason.message)))
    app.get('/ordinary', async () => until(() => !app.server.listening && 'done'))
    const agent = new Agent({ keepAlive: true })
    const token = app.guard.sign({})
    const [feed, anonymous] = [await open(app, token, { agent }), await open(app, null, { agent })]
    const socket = await openWebSocket(app, token)
    await openSocket(t, app, requestText(token, UPGRADE))
    const waiting = ['/poll', '/ordinary'].map((path) => open(app, token, { path, agent }))
    await until(async () => (await countSockets(app)) === 6)
    await aWhile()
    await app.close()
    t.same(await socket.ended, [1001, 'GATEHOUSE_UNAVAILABLE'])
    t.same([(await feed.ended).isWhole, (await anonymous.ended).isWhole], [true, true])
    t.match(await Promise.all(waiting), [{ status: 503 }, { status: 200 }])
    t.same([reasons, await app.endings(0)], [['The server is closing'], []])
  })

  t.test('nor is it held up by a request that comes while it closes', async (t) => {
    const app = await watchingApp(t, {}, { return503OnClosing: false })
    app.get('/', watched(), app.feed)
    let client
    app.addHook('preClose', async () => {
      client = await open(app, app.guard.sign({}))
    })
    await portOf(app)
    await app.close()
    t.equal((await client.ended).body, 'hello\n')
  })
})
