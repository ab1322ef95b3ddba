// Begins logins that never end, and says when all are under way: node stuck-logins-worker.js <Redis's url> <count>
import Fastify from 'fastify'
import gatehouse, { redisStore } from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import Redis from 'ioredis'
import { PASSWORD } from '../support/accounts.js'
import { SECRET } from '../support/app.js'

const [url, count] = [process.argv[2], Number(process.argv[3])]
let arrived = 0
const lookup = () => new Promise(() => ++arrived === count && process.send('stuck'))

const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store: redisStore(new Redis(url)) })
await app.register(accounts, { users: { lookup, identify: lookup } })
await app.ready()
process.on('disconnect', () => process.exit())
for (let index = 0; index < count; index++) app.accounts.authenticate(`user${index}`, PASSWORD, { ip: '127.0.0.1' })
