import { memoryStore } from 'fastify-gatehouse'
import { buildApp } from './app.js'

export const inHeader = (key, more) => ({ headers: { 'x-api-key': key }, ...more })

/** An app with API keys, whose `GET /` takes any key and whose `GET /people` takes none. */
export async function keyApp(t, { apiKeys, ...options } = {}, server = {}) {
  const app = await buildApp(t, { apiKeys: { prefix: 'acme', ...apiKeys }, ...options }, server)
  app.get('/', { config: { guard: { apiKey: true } } }, app.handler)
  app.get('/people', { config: { guard: true } }, app.handler)
  app.create = (given) => app.guard.apiKeys.create({ owner: 'ada', name: 'CI', ...given })
  app.keyWith = async (given) => (await app.create(given)).key
  app.tokenOf = (key) => app.guard.verify(key, { type: 'api_key' })
  return app
}

/** An async store that notes its calls, and each entry with its ttl. `before` may wait or throw. */
export function watchedStore() {
  const inner = memoryStore()
  const watch = { calls: [], entries: new Map(), before: () => {} }
  const call = async (method, ...args) => {
    watch.calls.push([method, ...args])
    await watch.before(method, ...args)
    return inner[method](...args)
  }
  watch.store = {
    get: (keys) => call('get', keys),
    increment: (...args) => call('increment', ...args),
    async swap(key, expected, value, ttl) {
      const isSwapped = await call('swap', key, expected, value, ttl)
      if (isSwapped && value === null) watch.entries.delete(key)
      else if (isSwapped) watch.entries.set(key, { value, ttl })
      return isSwapped
    }
  }
  watch.lasting = () => [...watch.entries].flatMap(([key, { ttl }]) => (ttl === Infinity ? key.split(':')[1] : []))
  return watch
}
