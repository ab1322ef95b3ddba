// One process of an API on a shared store: node worker.js <client> <url> [folder of another version, built]
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import Fastify from 'fastify'
import Redis from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import { usersTable } from '../support/accounts.js'
import { SECRET } from '../support/app.js'

const [client, url, folder] = process.argv.slice(2)
const load = createRequire(folder === undefined ? import.meta.url : resolve(folder, 'package.json'))
const { default: gatehouse, postgresStore, redisStore } = load('fastify-gatehouse')
const { default: accounts } = load('fastify-gatehouse/accounts')
const stores = {
  ioredis: () => redisStore(new Redis(url)),
  redis: () => redisStore(createClient({ url })),
  pg: () => postgresStore(new pg.Pool({ connectionString: url }))
}

const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store: stores[client](), refreshGrace: 3, storeTimeout: 1 })
await app.register(accounts, { users: usersTable().users, routes: {} })

let runs = 0
app.get('/', { config: { guard: true } }, async () => ({ runs: ++runs }))
app.get('/runs', async () => ({ runs }))
app.post('/revoke-all', async () => app.guard.revokeAll(1).then(() => ({})))

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
