import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { mockTimeouts } from '../../stores/timers.js'
import { send } from '../../support/app.js'
import { each } from '../../support/each.js'
import { countingStore, watched, watchingApp } from './clients.js'

// test/services/watch.test.js has 10,000 of them on Redis and PostgreSQL.
t.test('requests that began at different moments share their reads, if the store asks for that', async (t) => {
  const passTime = mockTimeouts(t)
  for (const [keysPerRead, perStep, mostReads] of each(t, [
    [256, 6, 9],
    [undefined, 1, 50]
  ])) {
    const store = Object.assign(countingStore(), { keysPerRead })
    const app = await watchingApp(t, { store })
    app.get('/', watched({ watch: true }), () => {})
    await app.ready()
    const answers = []
    while (answers.length < 50 * perStep) {
      for (let n = 0; n < perStep; n++) answers.push(send(app, app.guard.sign({ sub: `user${answers.length}` })))
      await passTime(100)
    }
    const reads = []
    store.instead = (keys) => reads.push(keys) && keys.map(() => '1')
    await passTime(5100)
    t.ok(reads.length <= mostReads, `${reads.length} reads`)
    t.equal(reads.flat().length, 2 * answers.length, 'each is checked within the interval')
    t.ok(keysPerRead || reads.every((keys) => keys.length === 2))
    t.ok((await Promise.all(answers)).every(({ statusCode }) => statusCode === 401))
  }
})

t.test('there is one timer, and a closed connection leaves nothing behind', async (t) => {
  const source = `import { AsyncLocalStorage, createHook } from 'node:async_hooks'
    import { createRequire } from 'node:module'
    import { connect } from 'node:net'
    import { setImmediate as nextTurn } from 'node:timers/promises'
    import Fastify from 'fastify'
    import gatehouse from 'fastify-gatehouse'
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => /guard.watch.watches/.test(file))
    const until = async (isSo) => { while (!isSo()) await nextTurn().then(() => gc()) }
    setTimeout(() => process.exit(1), 15_000).unref()
    const secret = 'x'.repeat(32)
    await Fastify().register(gatehouse, { secret, defaultGuard: true }).get('/', () => {}).ready()
    const seen = { isLoadedUnused: isLoaded() }

    const timers = new Map()
    const init = (id, type, _, timer) => type === 'Timeout' && /Schedule/.test(new Error().stack) && timers.set(id, timer)
    createHook({ init, destroy: (id) => timers.delete(id) }).enable()
    const [app, context, requests] = [Fastify(), new AsyncLocalStorage(), []]
    app.addHook('onRequest', (request, _, done) => context.run(request, done))
    await app.register(gatehouse, { secret })
    const feed = (request) => void requests.push(new WeakRef(request))
    app.get('/', { config: { guard: { watch: '1h' } } }, feed)
    // Wrapped, so that its watch begins inside the request's context.
    const hook = app.guard.protect({ watch: '20ms' })
    app.get('/often', { onRequest: (...given) => hook(...given) }, feed)
    await app.listen({ port: 0, host: '127.0.0.1' })
    const ask = (path) => 'GET ' + path + ' HTTP/1.1\\r\\nHost: a\\r\\nAuthorization: Bearer ' + app.guard.sign({}) + '\\r\\n\\r\\n'
    const open = (text) => { const socket = connect(app.server.address().port, '127.0.0.1'); socket.write(text); return socket.resume() }
    const alive = () => requests.filter((request) => request.deref()).length
    seen.timersBefore = timers.size
    // The second of two requests on one socket gets no close event.
    const sockets = [ask('/'), ask('/often'), ask('/often') + ask('/often'), ask('/')].map(open)
    await until(() => alive() === 5 && timers.size === 1)
    seen.holdsProcess = [...timers.values()][0].hasRef()
    for (const socket of sockets.slice(0, -1)) socket.destroy()
    await until(() => alive() === 1)
    sockets.at(-1).destroy()
    await until(() => alive() === 0 && timers.size === 0)
    await app.close()
    console.log(JSON.stringify({ ...seen, isLoaded: isLoaded() }))`
  const args = ['--expose-gc', '--input-type=module', '--eval', source]
  const options = { cwd: new URL('.', import.meta.url), env: {} }
  const { stdout } = await promisify(execFile)(process.execPath, args, options)
  t.same(JSON.parse(stdout), { isLoadedUnused: false, timersBefore: 0, holdsProcess: false, isLoaded: true })
})
