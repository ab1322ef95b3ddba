import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'
import t from 'tap'
import { PASSWORD } from '../support/accounts.js'
import { bearer } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startPostgres, startRedis } from '../support/services.js'
import { testLogins } from '../tokens/logins/logins.js'

const PAST_GRACE_MS = 3100
const REVOKED = '401 TOKEN_REVOKED'

// With OTHER_VERSION set to the folder of a built release, one process of the two runs that, as during an upgrade.
const { OTHER_VERSION } = process.env

async function startWorker(t, client, url, ...folder) {
  const child = fork(new URL('worker.js', import.meta.url), [client, url, ...folder], { execArgv: [] })
  const exited = once(child, 'exit')
  t.teardown(() => child.kill('SIGKILL'))
  const [origin] = await once(child, 'message')
  async function call(path, init) {
    // A request that hangs fails here, long after the store's time-out.
    const response = await fetch(origin + path, { ...init, signal: AbortSignal.timeout(10_000) })
    const json = response.status === 204 ? {} : await response.json()
    return { ...json, outcome: [response.status, json.code?.replace('GATEHOUSE_', '')].filter(Boolean).join(' ') }
  }
  const post = (path, body) => call(path, { method: 'POST', body: body && JSON.stringify(body) })
  return {
    post,
    logIn: (username = 'ada') => post('/login', { username, password: PASSWORD }),
    use: async ({ access_token }) => (await call('/', { headers: bearer(access_token) })).outcome,
    runs: async () => (await call('/runs')).runs,
    kill: () => child.kill('SIGKILL') && exited
  }
}

for (const [client, startServer] of [
  ['ioredis', startRedis],
  ['redis', startRedis],
  ['pg', startPostgres]
]) {
  await t.test(`two processes on one store, with ${client}`, async (t) => {
    const server = await startServer()
    t.teardown(() => server.close())
    const folders = [[], OTHER_VERSION === undefined ? [] : [OTHER_VERSION]]
    // They change places at each start, so that each version plays each part.
    const startBoth = () =>
      Promise.all(folders.reverse().map((folder) => startWorker(t, client, server.url, ...folder)))
    let workers = await startBoth()
    const spread = (count, call) => Promise.all(Array.from({ length: count }, (_, index) => call(workers[index % 2])))
    const useInBoth = (pair) => spread(2, (worker) => worker.use(pair))

    await t.test('50 refreshes at once leave one login, which a replay ends', async (t) => {
      const first = await workers[0].logIn()
      const pairs = await spread(50, (worker) => worker.post('/refresh', first))
      t.same(new Set(pairs.map(({ outcome }) => outcome)), new Set(['200']))
      t.same(new Set((await Promise.all(pairs.map(useInBoth))).flat()), new Set(['200']))
      const next = await workers[1].post('/refresh', pairs[0])
      await sleep(PAST_GRACE_MS)
      const latest = await workers[0].post('/refresh', next)
      t.same(await useInBoth(latest), ['200', '200'])
      t.equal((await workers[1].post('/refresh', pairs[49])).outcome, '401 REFRESH_REUSED', 'the 50 were one token')
      t.same(await useInBoth(latest), [REVOKED, REVOKED])
      t.match(await spread(2, (worker) => worker.post('/refresh', latest)), [
        { outcome: REVOKED },
        { outcome: REVOKED }
      ])
    })

    await t.test('a revocation holds in the other process, and after both are killed', async (t) => {
      const [one, all] = [await workers[0].logIn(), await workers[0].logIn()]
      for (let sighting = 0; sighting < 3; sighting++) t.same(await useInBoth(one), ['200', '200'])
      await workers[0].post('/logout', one)
      t.same([await workers[1].use(one), await workers[1].use(all)], [REVOKED, '200'])
      await workers[1].post('/revoke-all')
      t.equal(await workers[0].use(all), REVOKED)
      const [ended, alive] = [await workers[0].logIn(), await workers[0].logIn()]
      await workers[1].post('/logout', ended)

      await Promise.all(workers.map((worker) => worker.kill()))
      workers = await startBoth()
      for (const pair of each(t, [all, ended])) t.same(await useInBoth(pair), [REVOKED, REVOKED])
      t.same(await useInBoth(await workers[1].post('/refresh', alive)), ['200', '200'])
    })

    await t.test('the throttle counts across processes', async (t) => {
      const outcomes = (await spread(30, (worker) => worker.logIn('nobody'))).map(({ outcome }) => outcome)
      t.same(outcomes.sort(), [...Array(5).fill('401 CREDENTIALS_INVALID'), ...Array(25).fill('429 THROTTLED')])
    })

    for (const [outage, recovery] of [
      ['freeze', 'thaw'],
      ['stop', 'start']
    ]) {
      await t.test(`the store is told to ${outage}`, async (t) => {
        const [pair, ended] = [await workers[0].logIn(), await workers[0].logIn()]
        await workers[0].post('/logout', ended)
        for (let sighting = 0; sighting < 3; sighting++) await useInBoth(pair)
        const runs = await spread(2, (worker) => worker.runs())
        await server[outage]()
        for (let wave = 0; wave < 3; wave++)
          t.same(new Set(await spread(40, (worker) => worker.use(pair))), new Set(['503 UNAVAILABLE']))
        t.same(await spread(2, (worker) => worker.runs()), runs, 'both are alive, and no handler ran')
        await server[recovery]()
        t.ok(await eventually(async () => (await useInBoth(pair)).every((outcome) => outcome === '200')))
        t.same(await useInBoth(ended), [REVOKED, REVOKED])
      })
    }
  })
}

await t.test('logins on Redis', async (t) => {
  const server = await startRedis()
  const client = new Redis(server.url)
  t.teardown(() => server.close())
  t.teardown(() => client.disconnect())
  let stores = 0
  testLogins(t, () => redisStore(client, { prefix: `${stores++}:` }))
})

await t.test('logins on PostgreSQL', async (t) => {
  const server = await startPostgres()
  const pool = new pg.Pool({ connectionString: server.url })
  t.teardown(() => server.close())
  t.teardown(() => pool.end())
  let stores = 0
  testLogins(t, () => postgresStore(pool, { table: `logins_${stores++}` }))
})
