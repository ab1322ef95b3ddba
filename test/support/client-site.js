import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { stepUp } from 'fastify-gatehouse'
import { PASSWORD, QUICK_HASH } from './accounts.js'
import { stopClock } from './app.js'
import { totpApp } from './totp.js'

// The same source as the minified module that the browser tests load, in a form whose coverage can be counted.
export const { createClient } = createRequire(import.meta.url)('fastify-gatehouse/client')

export const ADA = { username: 'ada', password: PASSWORD }
export const BOB = { username: 'bob', password: PASSWORD }

export function memoryStorage() {
  const items = new Map()
  return {
    items,
    getItem: (key) => items.get(key) ?? null,
    setItem: (key, value) => items.set(key, value),
    removeItem: (key) => items.delete(key)
  }
}

/** What can happen to a request on its way. `pass` hands it to the app. */
export const faults = {
  unreachable: (request) => request.socket.destroy(),
  lostAnswer(request, response, pass) {
    response.writeHead = () => request.socket.destroy()
    response.end = () => {}
    pass()
  },
  answer:
    (status, body, headers = {}) =>
    (_request, response) =>
      response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body))
}

/**
 * A listening app with the users ada and bob, whose clock stands still. `/notes` takes any login and records who sent
 * what, and `/vault` needs a recent one. `build` gets the origin and the options, and gives another app than `totpApp`.
 */
export async function clientSite(t, { cookies = false, host = '127.0.0.1', core, build, ...options } = {}) {
  const [seen, notes, hindrances] = [[], [], new Map()]
  const server = createServer((request, response) => {
    const [path] = request.url.split('?')
    if (request.method !== 'OPTIONS') seen.push({ path, headers: request.headers })
    const pass = () => site.app.routing(request, response)
    const hinder = hindrances.get(path)
    return hinder ? hinder(request, response, pass) : pass()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const origin = `http://${host}:${server.address().port}`
  const advance = stopClock(t)
  const all = {
    core: { from: ['header', 'cookie'], ...core },
    routes: { prefix: '/auth', cookies, stepUp: true },
    ...options
  }
  const site = await (build ? build(origin, all) : totpApp(t, all))
  site.rows[1] = { id: 2, username: 'bob', email: 'bob@example.com', passwordHash: QUICK_HASH }
  async function note(request) {
    notes.push([request.token.subject, request.body ?? null])
    return { subject: request.token.subject }
  }
  site.app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body))
  site.app.all('/notes', { config: { guard: true } }, note)
  site.app.all('/vault', { config: { guard: stepUp({ within: '5m' }) } }, note)

  const storage = cookies ? undefined : memoryStorage()
  const open = (more) => createClient({ baseUrl: origin, prefix: '/auth', storage, ...more })
  return {
    ...site,
    origin,
    storage,
    seen,
    notes,
    advance,
    expire: () => advance(16 * 60),
    count: (path) => seen.filter((request) => request.path === path).length,
    /** Gives the function that ends the fault. */
    hinder(path, fault) {
      hindrances.set(path, fault)
      return () => hindrances.delete(path)
    },
    /** Keeps the next request for `path` from the app, and gives a promise of the function that lets it go on. */
    hold: (path) =>
      new Promise((resolve) =>
        hindrances.set(path, (_request, _response, pass) => {
          hindrances.delete(path)
          resolve(pass)
        })
      ),
    /** A client in Node. With a storage, all of them share it as tabs do. */
    async open(more) {
      await site.app.ready()
      return open(more)
    },
    /** One at which ada has logged in. */
    async loggedIn(more) {
      await site.app.ready()
      const auth = open(more)
      await auth.login(ADA)
      seen.length = 0
      return auth
    }
  }
}

/** Runs a test once with cookies and once with a storage. `work` gets the site. */
export function inBothModes(t, name, work, options) {
  for (const cookies of [true, false]) {
    t.test(`${name}, with ${cookies ? 'cookies' : 'a storage'}`, async (t) =>
      work(t, await clientSite(t, { cookies, ...options }))
    )
  }
}
