import { EventEmitter, on, once } from 'node:events'
import { request as http1 } from 'node:http'
import { connect } from 'node:http2'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { assertRefused, bearer, buildApp, collectLogs, failure, foreignToken, now, send } from './support/app.js'
import { each } from './support/each.js'
import { eventually } from './support/eventually.js'

async function listeningApp(t, options, server) {
  const events = []
  return { events, app: await buildApp(t, { onEvent: (event) => events.push(event), ...options }, server) }
}

t.test('each refusal is one event, with no token in it', async (t) => {
  const { app, events } = await listeningApp(t, {
    from: ['header', 'cookie', 'query'],
    isRevoked: async ({ subject }) => subject === 'eve'
  })
  const preHandler = app.guard.protect()
  app.post('/users/:id', { config: { guard: ['read', async () => false] }, preHandler }, app.handler)
  const lenient = { optional: true, ignoreInvalid: true }
  app.post('/page', { config: { guard: lenient }, preHandler: app.guard.protect(lenient) }, app.handler)
  app.post('/enforce', (request) => app.guard.enforce(request, true))
  app.post('/allows', (request) => app.guard.allows(request, 'read'))
  app.post('/verify', (request) => app.guard.verify(request.body.token).catch(() => 'caught'))
  const ada = app.guard.sign({ sub: 'ada' })
  const expired = await foreignToken({ sub: 'ada', exp: now() - 1 })
  const forged = await foreignToken({ sub: 'ada' }, { key: Buffer.alloc(32) })
  const refused = (subject, cause) => [{ type: 'token.refused', subject, code: `GATEHOUSE_${cause}` }]
  const denied = (subject, cause, reason) => [
    { type: 'access.refused', subject, code: `GATEHOUSE_${cause}`, reasons: [reason], reportOnly: false }
  ]
  const cases = [
    [{}, []],
    [{ token: forged }, refused(null, 'TOKEN_INVALID')],
    [{ query: { access_token: expired } }, refused('ada', 'TOKEN_EXPIRED')],
    [{ token: app.guard.sign({ sub: 'eve' }) }, refused('eve', 'TOKEN_REVOKED')],
    [{ token: ada }, denied('ada', 'FORBIDDEN', 'scope read')],
    [{ token: app.guard.sign({ sub: 'ada' }, { scopes: ['read'] }) }, denied('ada', 'FORBIDDEN', 'callback')],
    [
      { headers: { cookie: `access_token=${ada}`, origin: 'https://example.com' } },
      denied(null, 'CROSS_ORIGIN', 'same origin')
    ],
    [{ url: '/page', token: expired }, refused('ada', 'TOKEN_EXPIRED')],
    [{ url: '/enforce', token: expired }, refused('ada', 'TOKEN_EXPIRED')],
    [{ url: '/verify', body: { token: expired } }, refused('ada', 'TOKEN_EXPIRED')],
    [{ url: '/allows', token: expired }, []],
    [{ url: '/allows', token: ada }, []]
  ]
  for (const [request, expected] of each(t, cases)) {
    await send(app, { method: 'POST', url: '/users/7', ...request })
    t.notMatch(JSON.stringify(events), 'eyJ')
    t.strictSame(
      events.splice(0).map(({ time, request, actor, ...rest }) => rest),
      expected
    )
  }
  await send(app, { method: 'POST', url: '/users/7?secret=1', token: ada, remoteAddress: '192.0.2.1' })
  t.match(events, [{ time: Date, request: { id: /^req-/, ip: '192.0.2.1', method: 'POST', route: /^\/users\/:id$/ } }])
})

t.test("an event names its own request, also when requests share the store's reads", async (t) => {
  const memory = memoryStore()
  const store = { ...memory, get: async (keys) => memory.get(keys) }
  const { app, events } = await listeningApp(t, { store }, { requestIdHeader: 'x-id' })
  app.post('/', { config: { guard: true } }, (request) => app.guard.revokeAll(request.body.sub).then(() => 'done'))
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const names = Array.from({ length: 20 }, (_, index) => `user${index}`)
  const post = (sub) => {
    const headers = {
      'x-id': sub,
      authorization: `Bearer ${app.guard.sign({ sub })}`,
      'content-type': 'application/json'
    }
    return fetch(url, { method: 'POST', headers, body: JSON.stringify({ sub }) }).then((response) => response.text())
  }
  await Promise.all(names.map(post))
  t.same(
    events.splice(0).map(({ subject, request }) => subject === request.id),
    names.map(() => true)
  )
  await app.guard.revokeAll('ada')
  t.match(events, [{ type: 'subject.revoked', subject: 'ada', request: null }])
})

t.test('an event has the address of a caller who has left meanwhile', async (t) => {
  const clients = {
    'HTTP/1.1': (url, headers) =>
      http1(url, { headers, agent: false })
        .on('error', () => {})
        .end(),
    'HTTP/2': (url, headers) => {
      const session = connect(url)
      session.request(headers).on('error', () => {})
      return session
    }
  }
  for (const [protocol, trustProxy, ip] of each(t, [
    ['HTTP/1.1', false, '127.0.0.1'],
    ['HTTP/1.1', '127.0.0.1', '198.51.100.4'],
    ['HTTP/2', false, '127.0.0.1'],
    ['HTTP/2', '127.0.0.1', '198.51.100.4']
  ])) {
    const { app, events } = await listeningApp(t, {}, { http2: protocol === 'HTTP/2', trustProxy })
    const refuseOnceGone = async (token, { raw }) => {
      client.destroy()
      await once(raw.stream ?? raw.socket, 'close')
      await app.guard.revokeAll(token.subject)
      return false
    }
    app.get('/', { config: { guard: refuseOnceGone } }, app.handler)
    const headers = { ...bearer(app.guard.sign({ sub: 'ada' })), 'x-forwarded-for': '198.51.100.4' }
    const client = clients[protocol](await app.listen({ host: '127.0.0.1', port: 0 }), headers)
    await eventually(() => events.length === 2)
    t.strictSame([events.map(({ request }) => request?.ip), app.runs], [[ip, ip], 0])
  }
})

t.test('what a request has started names it only for as long as it is served', async (t) => {
  const { app, events } = await listeningApp(t)
  const jobs = new EventEmitter()
  const startWorker = async () => {
    for await (const [subject] of on(jobs, 'ban')) await app.guard.revokeAll(subject)
  }
  let socket
  app.get('/plain', (_request, reply) => {
    startWorker()
    reply.send()
  })
  app.get('/stream', (request, reply) => {
    socket = request.socket
    reply.hijack().raw.write('open')
    startWorker()
  })
  const routesNamed = async () => {
    jobs.emit('ban', 'ada')
    await eventually(() => events.length === jobs.listenerCount('ban'))
    return events.splice(0).map(({ request }) => request?.route ?? null)
  }
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  await app.inject('/plain')
  t.strictSame(await routesNamed(), [null])
  const client = http1(`${url}/stream`, { agent: false }).end()
  await once(client, 'response')
  t.strictSame(new Set(await routesNamed()), new Set([null, '/stream']))
  client.destroy()
  await once(socket, 'close')
  t.strictSame(await routesNamed(), [null, null])
})

t.test('a listener that fails or hangs changes nothing', async (t) => {
  const throws = (event) => {
    event.reasons.length = 0
    throw new Error('No log')
  }
  for (const [onEvent, logged] of each(t, [
    [throws, 1],
    [async (event) => throws(event), 1],
    [() => new Promise(() => {}), 0]
  ])) {
    const { lines, server } = collectLogs()
    const app = await buildApp(t, { onEvent, explain: true }, server)
    app.get('/', { config: { guard: 'read' } }, app.handler)
    t.match((await assertRefused(t, app, app.guard.sign({}), 'FORBIDDEN')).json().message, 'scope read')
    t.equal(lines.filter((line) => line.includes('onEvent failed')).length, logged)
  }
  await t.rejects(buildApp(t, { onEvent: true }), failure('CONFIG', /onEvent/))
})
