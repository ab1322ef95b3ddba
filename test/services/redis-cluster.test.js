import { readFileSync } from 'node:fs'
import { redisStore } from 'fastify-gatehouse'
import t from 'tap'
import { conformance } from '../stores/conformance.js'
import { assertAllowed, assertRefused, guardedApp } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startRedisCluster } from '../support/services.js'
import { closeAfter, clusterClients } from './clients.js'

const cluster = await startRedisCluster()
const { nodes } = cluster
t.teardown(cluster.close)

// The stores below have only the rights that the docs name.
const page = readFileSync(new URL('../../docs/stores/stores.md', import.meta.url), 'utf8')
const rights = page.match(/(?<=[ `])\+[a-z|]+/g)
const login = { username: 'gatehouse', password: 'secret' }
for (const { admin } of nodes) await admin.acl('SETUSER', login.username, 'on', `>${login.password}`, '~*', ...rights)
const asUser = { ioredis: { redisOptions: login }, redis: { defaults: login } }

const keysByNode = (pattern) => Promise.all(nodes.map(({ admin }) => admin.keys(pattern)))

/** Moves the slot of `key` to the next node as `redis-cli --cluster reshard` does, with `check` after each step. */
async function moveSlotOf(key, check) {
  const from = (await keysByNode(key)).findIndex((keys) => keys.length > 0)
  const [source, target, third] = [0, 1, 2].map((step) => nodes[(from + step) % 3])
  const slot = await source.admin.cluster('KEYSLOT', key)
  await target.admin.cluster('SETSLOT', slot, 'IMPORTING', source.id)
  await source.admin.cluster('SETSLOT', slot, 'MIGRATING', target.id)
  await check('before any key has moved')
  const keys = new Set([key, ...(await source.admin.cluster('GETKEYSINSLOT', slot, 1000))])
  for (const moving of keys) {
    await source.admin.migrate('127.0.0.1', target.port, moving, 0, 5000)
    if (moving === key) await check('after one key has moved')
  }
  await check('after all keys have moved')
  for (const { admin } of [target, source, third]) await admin.cluster('SETSLOT', slot, 'NODE', target.id)
  await check('after the slot has moved')
}

for (const [name, create] of Object.entries(clusterClients)) {
  for (const prefix of [`${name}:`, `{${name}}:`]) {
    const isTagged = prefix.includes('{')

    t.test(`${prefix} conforms, on ${isTagged ? 'one node' : 'all nodes'}`, async (t) => {
      const client = closeAfter(t, create(cluster, nodes, asUser[name]))
      await conformance(t, () => redisStore(client, { prefix }))
      const store = redisStore(client, { prefix })
      t.equal(store.keysPerRead, isTagged ? 256 : 1)
      // The few keys that are left above are random, and may miss a node.
      for (let index = 0; index < 30; index++) await store.swap(`spread-${index}`, null, '1', 60_000)
      t.equal((await keysByNode(`${prefix}*`)).filter((keys) => keys.length > 0).length, isTagged ? 1 : 3)
    })

    t.test(`${prefix} serves checks and writes while a slot moves`, async (t) => {
      const moving = `moving-${prefix}`.replace('}', '2}')
      const store = redisStore(closeAfter(t, create(cluster, nodes, asUser[name])), { prefix: moving })
      const app = await guardedApp(t, { store })
      const [good, revoked, cutOff] = ['ada', 'ada', 'eve'].map((sub) => app.guard.sign({ sub }))
      await app.guard.revoke(revoked)
      await app.guard.revokeAll('eve')
      let count = (await store.increment('count', 1, Infinity)).value
      let pair = await app.guard.issue({ sub: 'ada' })
      const check = async (when) => {
        await assertAllowed(t, app, good, when)
        for (const token of each(t, [revoked, cutOff])) await assertRefused(t, app, token, 'TOKEN_REVOKED', when)
        t.equal((await store.increment('count', 1, Infinity)).value, ++count, when)
        pair = await app.guard.refresh(pair.refresh_token)
        const another = app.guard.sign({ sub: 'ada' })
        await app.guard.revoke(another)
        await assertRefused(t, app, another, 'TOKEN_REVOKED', when)
      }
      const keys = (await keysByNode(`${moving}*`)).flat()
      t.ok(keys.length >= 4)
      for (const key of keys) await moveSlotOf(key, check)
    })
  }
}

// Last, since a node that restarts forgets its ACL.
for (const [name, create] of Object.entries(clusterClients)) {
  t.test(`${name}: a cluster that is away at the start is connected when it is back`, async (t) => {
    await nodes[0].stop()
    const store = redisStore(closeAfter(t, create(cluster)))
    await t.rejects(store.get(['a']))
    await nodes[0].start()
    t.strictSame(await eventually(() => store.get(['a', 'b', 'c'])), [null, null, null])
  })
}
