// One process that keeps the list of logins on a shared store, and runs the calls of `app.guard` that it is sent.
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
await app.register(gatehouse, { secret: SECRET, store, listLogins: true, refreshGrace: 0, storeTimeout: 10 })
await app.ready()

process.on('message', async (calls) => {
  process.send(
    await Promise.all(calls.map(([method, ...args]) => app.guard[method](...args).catch(({ code }) => code)))
  )
})
process.on('disconnect', () => process.exit())
process.send('ready')
