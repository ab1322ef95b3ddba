import { AsyncLocalStorage } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { connect } from 'node:http2'
import { promisify } from 'node:util'
import { hashPassword, verifyPassword } from 'fastify-gatehouse/accounts'
import t from 'tap'
import { takeTurn } from '../../../dist/lib/accounts/passwords/queue.js'
import { NEW_PASSWORD, outcome, PASSWORD, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { failure } from '../../support/app.js'
import { each } from '../../support/each.js'
import { eventually } from '../../support/eventually.js'

const BUSY = '503 UNAVAILABLE'
const bob = { username: 'bob', email: 'bob@example.com', password: PASSWORD }
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** Takes every thread that hashes may use, until the function that it gives is called. */
function occupyThreads(t) {
  let release
  const held = new Promise((resolve) => {
    release = resolve
  })
  times(1024, () => takeTurn(undefined, () => held))
  t.teardown(release)
  return release
}

/** Gives a function that posts to the app, hangs up once `isWaiting` says so, and waits until the app has seen that. */
async function impatientClient(app) {
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  return async (path, body, isWaiting, headers) => {
    const connected = once(app.server, 'connection')
    const options = { method: 'POST', agent: false, headers: { 'content-type': 'application/json', ...headers } }
    const client = httpRequest(origin + path, options).on('error', () => {})
    client.end(JSON.stringify(body))
    const [socket] = await connected
    await eventually(isWaiting)
    client.destroy()
    await new Promise((resolve) => socket.once('close', resolve))
  }
}

/** Collects the message of each error that a route ends with. */
function errorsOf(app) {
  const messages = []
  app.addHook('onError', async (_request, _reply, error) => {
    messages.push(error.message)
  })
  return messages
}

t.test('hashes of every kind leave a thread of the pool free', async (t) => {
  const script = `
    const { createHook } = require('node:async_hooks')
    const { hashPassword, verifyPassword } = require('fastify-gatehouse/accounts')
    const jobs = new Set()
    let most = 0
    createHook({
      init: (id, type) => type === 'PROMISE' || (most = Math.max(most, jobs.add(id).size)),
      before: (id) => jobs.delete(id)
    }).enable()
    const hashes = [null, process.argv[1], '$2b$04$' + '.'.repeat(53), 'scrypt:16:8:1$salt$' + '0'.repeat(128)]
    Promise.all([hashPassword('a'), ...hashes.map((hash) => verifyPassword('a', hash))]).then(() => console.log(most))`
  for (const [size, expected] of each(t, [
    ['3', '2'],
    ['0', '1']
  ])) {
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script, QUICK_HASH], {
      cwd: new URL('../../..', import.meta.url),
      env: { ...process.env, NODE_OPTIONS: '', UV_THREADPOOL_SIZE: size }
    })
    t.equal(stdout.trim(), expected)
  }
})

t.test('a script is never refused, however much it asks for at once', async (t) => {
  const verdicts = await Promise.all(times(2000, () => verifyPassword(PASSWORD, QUICK_HASH)))
  t.same(new Set(verdicts), new Set([true]))
  t.equal(await verifyPassword('a', await ['a'].map(hashPassword)[0]), true)
  const { accounts, rows } = await quickApp(t, { maxPendingPasswords: 1 })
  const register = (name) => accounts.register({ username: name, email: `${name}@example.com`, password: PASSWORD })
  await Promise.all([register('bob'), register('cy'), accounts.setPassword(rows[0], NEW_PASSWORD)])
  t.equal(rows.length, 3)
})

t.test('a full queue refuses at once, looks nobody up, and counts and uses up nothing', async (t) => {
  const site = await quickApp(t, { maxPendingPasswords: 2, throttle: { attempts: 1 } })
  const { app, accounts, rows, users, logIn, post } = site
  app.post('/register', (request) => accounts.forRequest(request).register(bob))
  app.post('/set', (request) => accounts.forRequest(request).setPassword(rows[0], NEW_PASSWORD))
  const [token, link] = [await accounts.tokenFor(rows[0]), await site.resetToken()]
  const lookups = t.capture(users, 'lookup', users.lookup)
  const release = occupyThreads(t)
  const admitted = ['127.0.1.1', '127.0.1.2'].map((remoteAddress) => logIn('ada', PASSWORD, { remoteAddress }))
  await eventually(() => lookups.calls.length === 2)

  const refused = await logIn()
  t.same([outcome(refused), refused.headers['retry-after']], [BUSY, '2'])
  for (const attempt of each(t, [['ada', 'wrong'], ['nobody']])) t.equal((await logIn(...attempt)).body, refused.body)
  for (const ask of each(t, [
    () => post('register', bob),
    () => post('register', { ...bob, email: 'ada@example.com' }),
    () => post('change-password', { current_password: 'wrong', password: NEW_PASSWORD }, { token }),
    () => post('reset-password', { token: link, password: NEW_PASSWORD }),
    () => app.inject({ method: 'POST', url: '/register' }),
    () => app.inject({ method: 'POST', url: '/set' })
  ])) {
    t.equal((await ask()).body, refused.body)
  }
  await t.rejects(accounts.authenticate('ada', PASSWORD), failure('UNAVAILABLE', /Too many/))
  t.same([lookups.calls.length, rows.length, rows[0].passwordHash], [2, 1, QUICK_HASH])

  release()
  t.same((await Promise.all(admitted)).map(outcome), ['200', '200'])
  t.equal(outcome(await logIn()), '200')
  t.equal((await accounts.checkResetToken(link)).id, 1)
  await t.resolves(accounts.changePassword(rows[0], PASSWORD, NEW_PASSWORD))
  await t.rejects(quickApp(t, { maxPendingPasswords: 0 }), failure('CONFIG', /maxPendingPasswords/))
})

t.test('with a request, hashPassword and verifyPassword are refused in a rush', async (t) => {
  const { app } = await quickApp(t)
  app.post('/', async (request) => {
    const admitted = times(256, () => verifyPassword(PASSWORD, QUICK_HASH, { request }))
    const late = [hashPassword(PASSWORD, { request }), verifyPassword(PASSWORD, QUICK_HASH, { request })]
    const codes = await Promise.all(late.map((call) => call.catch((error) => error.code)))
    return [...new Set(await Promise.all(admitted)), ...codes]
  })
  t.same((await app.inject({ method: 'POST', url: '/' })).json(), [true, ...times(2, () => 'GATEHOUSE_UNAVAILABLE')])
  await t.rejects(hashPassword(PASSWORD, { request: {} }), failure('CONFIG', /hashPassword.*Fastify's request/))
  t.throws(() => app.accounts.forRequest({}), failure('CONFIG', /forRequest/))
})

t.test('what waits for a hash is dropped when its client hangs up, and changes nothing', async (t) => {
  const site = await quickApp(t, { throttle: { attempts: 1 } })
  const { app, accounts, rows } = site
  const errors = errorsOf(app)
  let arrived = 0
  app.addHook('preHandler', async () => {
    arrived++
  })
  app.post('/own', (request) => accounts.forRequest(request).authenticate('ada', 'wrong'))
  app.post('/verify', (request) => verifyPassword(PASSWORD, `$5$salt$${'.'.repeat(43)}`, { request }))
  app.post('/hash', (request) => hashPassword(PASSWORD, { request }))
  const hangUp = await impatientClient(app)
  const [token, link] = [await accounts.tokenFor(rows[0]), await site.resetToken()]

  for (const [path, body] of each(t, [
    ['/auth/login', { username: 'ada', password: PASSWORD }],
    ['/auth/login', { username: 'ada', password: 'wrong' }],
    ['/auth/register', bob],
    ['/auth/reset-password', { token: link, password: NEW_PASSWORD }],
    ['/auth/change-password', { current_password: 'wrong', password: NEW_PASSWORD }],
    ['/own', {}],
    ['/verify', {}],
    ['/hash', {}]
  ])) {
    const [release, before] = [occupyThreads(t), arrived]
    await hangUp(path, body, () => arrived > before, { authorization: `Bearer ${token}` })
    release()
    t.match(await eventually(() => errors.shift(), 5000), /client has gone/)
  }
  t.same([rows.length, rows[0].passwordHash], [1, QUICK_HASH])
  t.equal(outcome(await site.logIn()), '200')
  t.equal((await accounts.checkResetToken(link)).id, 1)
  await t.resolves(accounts.changePassword(rows[0], PASSWORD, NEW_PASSWORD))
})

t.test('a client that has gone gives up its place, and does not fail the same user behind it', async (t) => {
  const { app, users, logIn } = await quickApp(t, { maxPendingPasswords: 1 })
  const lookups = t.capture(users, 'lookup', users.lookup)
  let arrived = 0
  app.addHook('preHandler', async () => {
    arrived++
  })
  const hangUp = await impatientClient(app)
  const release = occupyThreads(t)
  await hangUp('/auth/login', { username: 'ada', password: PASSWORD }, () => lookups.calls.length === 1)
  const retry = logIn()
  await eventually(() => arrived === 2)
  release()
  t.equal(outcome(await retry), '200')
})

t.test('in HTTP/2, a cancelled stream is dropped and the others of its connection are served', async (t) => {
  const { app, accounts, users } = await quickApp(t, { server: { http2: true }, throttle: false })
  const [errors, lookups] = [errorsOf(app), t.capture(users, 'lookup', users.lookup)]
  const streams = []
  app.get('/own', (request) => {
    streams.push(request.raw.stream)
    return accounts.forRequest(request).authenticate('ada', PASSWORD)
  })
  const session = connect(await app.listen({ host: '127.0.0.1', port: 0 }))
  const release = occupyThreads(t)
  const [cancelled, patient] = times(2, () => session.request({ ':path': '/own' }).resume())
  await eventually(() => lookups.calls.length === 2)
  cancelled.destroy()
  await eventually(() => streams[0].destroyed)
  release()
  const [headers] = await once(patient, 'response')
  session.destroy()
  t.equal(headers[':status'], 200)
  t.match(errors, [/client has gone/])
})

t.test('a login that has waited goes on in its own async context', async (t) => {
  const [tenant, seen] = [new AsyncLocalStorage(), []]
  t.teardown(() => tenant.disable())
  const { accounts, users } = await quickApp(t)
  const { lookup } = users
  users.lookup = (name) => seen.push(tenant.getStore()) && lookup(name)
  const names = times(12, (index) => `tenant${index}`)
  const after = await Promise.all(
    names.map((name, index) =>
      tenant.run(name, async () => {
        await accounts.authenticate('ada', PASSWORD, { ip: `127.0.1.${index % 6}` })
        return takeTurn(undefined, async () => tenant.getStore())
      })
    )
  )
  t.same([seen.toSorted(), after], [names.toSorted(), names])
})
