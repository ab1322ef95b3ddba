// One process of an app with sign-in: node openid-worker.js <the store's url> <issuer>
import Fastify from 'fastify'
import gatehouse, { postgresStore, redisStore } from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import openid from 'fastify-gatehouse/openid'
import Redis from 'ioredis'
import pg from 'pg'
import { usersTable } from '../support/accounts.js'
import { SECRET } from '../support/app.js'
import { ORIGIN } from '../support/sign-in.js'
import { CLIENT } from '../support/sign-in-provider.js'

const [url, issuer] = process.argv.slice(2)
const store = url.startsWith('redis')
  ? redisStore(new Redis(url))
  : postgresStore(new pg.Pool({ connectionString: url }))
const { users } = usersTable()

const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store, storeTimeout: 10 })
await app.register(accounts, { users, routes: { prefix: '/auth' } })
await app.register(openid, {
  prefix: '/auth',
  origin: ORIGIN,
  providers: { acme: { issuer, ...CLIENT } },
  findUser: () => users.identify('1'),
  link: () => true
})
app.post('/auth/revoke-all', async () => app.guard.revokeAll(1).then(() => ({})))

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
