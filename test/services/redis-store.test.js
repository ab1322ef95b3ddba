import { readFileSync } from 'node:fs'
import { redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import nodeRedis, { createClient } from 'redis'
import t from 'tap'
import { conformance } from '../stores/conformance.js'
import { assertAllowed, assertRefused, guardedApp } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startRedis } from '../support/services.js'
import { closeAfter } from './clients.js'
import { outages } from './outages.js'

const server = await startRedis()
const { url } = server

function connecting(client) {
  client.connect()
  return client
}

async function connected(client) {
  await client.connect()
  return client
}

const { RESP_TYPES } = nodeRedis
/** Version 4, on which test:lowest runs this too, has neither type mappings nor a `keyPrefix`. */
const isRedis4 = RESP_TYPES === undefined
const mapped = (client) =>
  isRedis4 ? client : client.withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer, [RESP_TYPES.NUMBER]: String })
const clients = {
  'ioredis, connecting': () => new Redis(url),
  'ioredis, lazy, RESP2': () => new Redis(url, { lazyConnect: true, enableOfflineQueue: false, protocol: 2 }),
  'ioredis, mapped replies': () => new Redis(url, { protocol: 3, replyMapping: 'resp3', stringNumbers: true }),
  'redis, connected': () => connected(createClient({ url })),
  'redis, connecting, RESP2': () => connecting(createClient({ url, RESP: 2, disableOfflineQueue: true })),
  'redis, lazy, mapped replies': () => mapped(createClient({ url, RESP: 3 })),
  'redis, with a cache': () => connected(createClient({ url, RESP: 3, clientSideCache: { ttl: 0 } }))
}
for (const [name, create] of Object.entries(clients)) {
  await t.test(name, (t) => conformance(t, async () => redisStore(closeAfter(t, await create()))))
}

await t.test("both clients keep one layout: the client's keyPrefix, the prefix, the key", async (t) => {
  const plain = closeAfter(t, new Redis(url))
  await redisStore(plain).swap('a', null, '1', Infinity)
  t.equal(await plain.get('gatehouse:a'), '1')
  for (const client of each(t, [new Redis(url, { keyPrefix: 'app:' }), createClient({ url, keyPrefix: 'app:' })])) {
    const prefix = isRedis4 && 'isOpen' in client ? 'app:auth:' : 'auth:'
    const store = redisStore(closeAfter(t, client), { prefix })
    const { value } = await store.increment('a', 1, Infinity)
    t.strictSame(await store.get(['a']), [String(value)])
  }
  t.equal(await plain.get('app:auth:a'), '2')
  await plain.lpush('gatehouse:list', 'x')
  await t.rejects(redisStore(plain).get(['list']), /WRONGTYPE/, 'a key of another type is not absent')
})

await t.test('a key of another type fails its own request, and no other of the batch', async (t) => {
  const client = closeAfter(t, new Redis(url))
  const app = await guardedApp(t, { store: redisStore(client) })
  await client.lpush('gatehouse:v1:cutoff:local:bad', 'x')
  const [good, bad] = ['good', 'bad'].map((sub) => app.guard.sign({ sub }))
  t.match(await Promise.allSettled([good, bad].map((token) => app.guard.verify(token))), [
    { value: { subject: 'good' } },
    { reason: { code: 'GATEHOUSE_UNAVAILABLE' } }
  ])
  await assertAllowed(t, app, good)
  await assertRefused(t, app, bad, 'UNAVAILABLE')
})

await t.test('the ACL in the docs is enough for both clients', async (t) => {
  const page = readFileSync(new URL('../../docs/stores/stores.md', import.meta.url), 'utf8')
  const [, user, ...rules] = /^ACL (SETUSER .*)$/m.exec(page)[1].split(' ')
  await closeAfter(t, new Redis(url)).acl('SETUSER', user, ...rules)
  const restricted = url.replace('//', `//${user}:PASSWORD@`)
  for (const client of [new Redis(restricted), createClient({ url: restricted })]) {
    await t.test('conformance', (t) => conformance(t, () => redisStore(client)))
    closeAfter(t, client)
  }
})

await t.test('the owner may connect after start-up, and a closed client stays closed', async (t) => {
  for (const client of each(t, [new Redis(url, { lazyConnect: true }), createClient({ url })])) {
    const store = redisStore(closeAfter(t, client))
    await store.ready()
    await client.connect()
    await client.quit()
    await t.rejects(store.get(['a']))
    t.notOk(client.isOpen || client.status === 'ready')
  }
})

for (const [name, create] of [
  ['ioredis', () => new Redis(url)],
  ['redis', () => createClient({ url })]
]) {
  await t.test(`outages, ${name}`, (t) =>
    outages(t, server, redisStore(closeAfter(t, create()), { prefix: `${name}:` }), { maxSent: 1000 })
  )
  await t.test(`starting while the server is down, ${name}`, async (t) => {
    await server.stop()
    const store = redisStore(closeAfter(t, create()), { prefix: `${name}:` })
    await t.rejects(store.get(['kept']), { cause: { code: 'ECONNREFUSED' } })
    await server.start()
    t.strictSame(await eventually(() => store.get(['kept'])), ['yes'])
  })
}
await server.close()
t.end()
