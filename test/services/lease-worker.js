// One server with a lease. It keeps using the tokens that it is told to hold, as their clients would.
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import gatehouse, { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { SECRET } from '../support/app.js'

const [url, lease] = process.argv.slice(2)
const inner = url.startsWith('redis')
  ? redisStore(new Redis(url))
  : postgresStore(new pg.Pool({ connectionString: url }))
let diesAtLog = false
const swap = (key, ...rest) =>
  diesAtLog && key.includes(':log:') ? process.kill(process.pid, 'SIGKILL') : inner.swap(key, ...rest)
const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store: { ...inner, swap, keysPerRead: 256 }, lease, storeTimeout: 1 })
app.get('/', { config: { guard: true } }, async () => 'in')
await app.listen({ host: '127.0.0.1', port: 0 })

let held = []
const calls = {
  hold: async (tokens) => {
    held = tokens
    await Promise.allSettled(tokens.map((token) => app.guard.verify(token)))
  },
  revoke: (token) => app.guard.revoke(token),
  revokeAll: (subject) => app.guard.revokeAll(subject),
  revokeAndDie(token) {
    diesAtLog = true
    return app.guard.revoke(token)
  }
}

process.on('message', async ([id, name, argument]) => {
  const [{ status }] = await Promise.allSettled([calls[name](argument)])
  process.send([id, status === 'fulfilled'])
})
process.on('disconnect', () => process.exit())
process.send(app.server.address().port)

for (;;) {
  for (const token of held) app.guard.verify(token).catch(() => {})
  await sleep(10)
}
