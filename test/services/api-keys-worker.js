// One process with API keys on a shared store, which runs the calls that it is sent.
import Fastify from 'fastify'
import gatehouse, { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { SECRET } from '../support/app.js'

const [url] = process.argv.slice(2)
const store = url.startsWith('redis')
  ? redisStore(new Redis(url))
  : postgresStore(new pg.Pool({ connectionString: url }))
const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store, apiKeys: { prefix: 'acme' }, storeTimeout: 10 })
app.get('/', { config: { guard: { apiKey: true } } }, async () => ({ code: 'ok' }))
await app.ready()

const methods = {
  ...app.guard.apiKeys,
  revokeAll: app.guard.revokeAll,
  use: async (key) => (await app.inject({ url: '/', headers: { 'x-api-key': key } })).json().code
}
process.on('message', async (calls) => {
  process.send(await Promise.all(calls.map(([method, ...args]) => methods[method](...args).catch(({ code }) => code))))
})
process.on('disconnect', () => process.exit())
process.send('ready')
