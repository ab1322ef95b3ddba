import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import t from 'tap'
import { assertAllowed, assertRefused, bearer, buildApp, failure, guardedApp } from '../support/app.js'
import { eventually } from '../support/eventually.js'
import { startPostgres, startRedis, startRedisCluster } from '../support/services.js'
import { closeAfter, clusterClients } from './clients.js'
import { startProxy } from './proxy.js'

t.setTimeout(400_000)

const LOG = 'v1:log:local:changes'

async function startServer(t, url, lease) {
  const child = fork(new URL('lease-worker.js', import.meta.url), [url, lease], { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  const [port] = await once(child, 'message')
  const answers = new Map()
  child.on('message', ([id, hasResolved]) => answers.get(id)(hasResolved))
  return {
    child,
    /** Says whether the call resolved. */
    call: (name, argument) =>
      new Promise((resolve) => {
        answers.set(answers.size, resolve)
        child.send([answers.size - 1, name, argument])
      }),
    async statusOf(token) {
      const response = await fetch(`http://127.0.0.1:${port}/`, { headers: bearer(token) })
      await response.arrayBuffer()
      return response.status
    }
  }
}

const DATABASES = {
  Redis: [startRedis, (t, url) => redisStore(closeAfter(t, new Redis(url)))],
  PostgreSQL: [
    startPostgres,
    (t, connectionString) => {
      const pool = new pg.Pool({ connectionString })
      t.teardown(() => pool.end())
      return postgresStore(pool)
    }
  ]
}

for (const [name, [startDatabase, openStore]] of Object.entries(DATABASES)) {
  t.test(`three processes on ${name}`, async (t) => {
    const database = await startDatabase()
    t.teardown(() => database.close())
    const proxies = [await startProxy(t, database.url), await startProxy(t, database.url)]
    const servers = [
      await startServer(t, proxies[0].url, '100ms'),
      await startServer(t, proxies[1].url, '300ms'),
      await startServer(t, database.url, '30ms')
    ]
    const store = openStore(t, database.url)
    const unleased = await buildApp(t, { store })
    let users = 0

    async function holdNewToken() {
      const sub = `user-${++users}`
      const token = unleased.guard.sign({ sub })
      for (let round = 0; round < 2; round++) await Promise.all(servers.map(({ call }) => call('hold', [token])))
      return { sub, token }
    }

    /** Revokes in each process in turn, and asks every process the moment that this has resolved. */
    async function revokeWhile(t, trouble, rounds = 12) {
      let isOver = false
      const troubled = trouble().finally(() => {
        isOver = true
      })
      const statuses = []
      for (let resolved = 0; !isOver || resolved < rounds; ) {
        const { sub, token } = await holdNewToken()
        const writer = servers[users % servers.length]
        if (!(await (users % 2 === 0 ? writer.call('revoke', token) : writer.call('revokeAll', sub)))) continue
        resolved++
        statuses.push(...(await Promise.all(servers.map(({ statusOf }) => statusOf(token)))))
      }
      await troubled
      const counts = [401, 503].map((status) => statuses.filter((one) => one === status).length)
      t.equal(counts[0] + counts[1], statuses.length, `${counts[0]} were refused with 401, and ${counts[1]} with 503`)
      t.ok(counts[0] >= rounds)
    }

    const repeat = (count, pause, act) => async () => {
      for (let round = 0; round < count; round++) await sleep(pause).then(() => act(round))
    }

    await t.test('their leases are in use: a revocation that is not logged goes unseen for a while', async (t) => {
      const unseen = await eventually(async () => {
        const { token } = await holdNewToken()
        await sleep(400)
        await unleased.guard.revoke(token)
        return (await servers[1].statusOf(token)) === 200 && token
      })
      t.ok(await servers[2].call('revoke', unseen), 'revoking it again logs it')
      for (const { statusOf } of servers) t.equal(await statusOf(unseen), 401)
    })

    await t.test('at peace', (t) => revokeWhile(t, async () => {}))

    await t.test('while connections are cut', (t) =>
      revokeWhile(
        t,
        repeat(30, 130, (round) => proxies[round % 2].cutAll())
      )
    )

    await t.test('while the database is restarted', (t) =>
      revokeWhile(
        t,
        repeat(3, 1200, () => database.stop().then(database.start))
      )
    )

    await t.test('while processes are paused', (t) =>
      revokeWhile(
        t,
        repeat(8, 250, async (round) => {
          servers[round % 3].child.kill('SIGSTOP')
          await sleep(450)
          servers[round % 3].child.kill('SIGCONT')
        })
      )
    )

    await t.test('while the log is lost again and again', (t) =>
      revokeWhile(
        t,
        repeat(8, 500, async () => store.swap(LOG, (await store.get([LOG]))[0], null, 1)),
        4
      )
    )

    await t.test('a process whose connections have gone silent answers 503 once its lease has ended', async (t) => {
      const { token } = await holdNewToken()
      await eventually(async () => (await servers[1].statusOf(token)) === 200)
      proxies[1].swallow(true)
      proxies[1].silence()
      t.ok(await servers[2].call('revoke', token))
      t.equal(await servers[1].statusOf(token), 503)
      proxies[1].swallow(false)
      proxies[1].cutAll()
      t.ok(await eventually(async () => (await servers[1].statusOf(token)) === 401))
    })

    await t.test('a writer that dies between its entry and the log is made up for by a second try', async (t) => {
      const dying = await startServer(t, database.url, '100ms')
      const { token } = await holdNewToken()
      dying.call('revokeAndDie', token)
      await once(dying.child, 'exit')
      await t.rejects(unleased.guard.verify(token), failure('TOKEN_REVOKED'), 'its entry has landed')
      t.ok(await servers[2].call('revoke', token))
      for (const { statusOf } of servers) t.equal(await statusOf(token), 401)
    })

    await t.test('many revocations at once, in all processes, all resolve', async (t) => {
      const subjects = Array.from({ length: 600 }, (_, index) => `crowd-${index}`)
      const tokens = subjects.filter((_, index) => index % 20 === 0).map((sub) => unleased.guard.sign({ sub }))
      await Promise.all(servers.map(({ call }) => call('hold', tokens)))
      const results = await Promise.all(subjects.map((sub, index) => servers[index % 3].call('revokeAll', sub)))
      t.same(new Set(results), new Set([true]))
      const statuses = await Promise.all(servers.flatMap(({ statusOf }) => tokens.map(statusOf)))
      t.same(new Set(statuses), new Set([401]))
    })
  })
}

async function assertLeaseWorks(t, createStore) {
  const [holder, writer] = [
    await guardedApp(t, { store: createStore(), lease: '500ms' }),
    await guardedApp(t, { store: createStore() })
  ]
  const unseen = await eventually(async () => {
    const token = writer.guard.sign({ sub: 'ada' })
    await holder.guard.verify(token)
    await writer.guard.revoke(token)
    return (await holder.guard.verify(token)) && token
  })
  await (await guardedApp(t, { store: createStore(), lease: '50ms' })).guard.revoke(unseen)
  await assertRefused(t, holder, unseen, 'TOKEN_REVOKED')
}

t.test('a Redis cluster takes a lease, with a hash tag or without', async (t) => {
  const cluster = await startRedisCluster()
  t.teardown(cluster.close)
  for (const [name, create] of Object.entries(clusterClients)) {
    for (const prefix of [`${name}:`, `{${name}}:`]) {
      await t.test(prefix, (t) => assertLeaseWorks(t, () => redisStore(closeAfter(t, create(cluster)), { prefix })))
    }
  }
})

t.test('a client that the app connects after the start is left alone, and a wrapped pool is refused', async (t) => {
  const redis = await startRedis()
  t.teardown(() => redis.close())
  const client = closeAfter(t, createClient({ url: redis.url }))
  const app = await guardedApp(t, { store: redisStore(client), lease: '50ms' })
  await app.ready()
  await client.connect()
  await assertAllowed(t, app, app.guard.sign({ sub: 'ada' }))
  await assertLeaseWorks(t, () => redisStore(client))

  const pool = new pg.Pool().on('acquire', () => {})
  await t.rejects(buildApp(t, { store: postgresStore(pool), lease: '50ms' }), failure('CONFIG', /lease needs/))
})
