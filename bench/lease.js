// A shared store with a lease, beside the memory store and the same store without one.
import { setTimeout as sleep } from 'node:timers/promises'
import { startPostgres, startRedis } from '../test/support/services.js'
import { pinDatabase } from './support/cores.js'
import { medianOf, printTable, race, ratio, withContenders } from './support/rounds.js'
import { keysFor, RETURNING_TOKENS, returningRequests } from './support/workload.js'

const LABELS = {
  gatehouse: 'memory',
  'gatehouse again': 'a second server with memory',
  'Redis, leased': 'Redis with a lease',
  'PostgreSQL, leased': 'PostgreSQL with a lease',
  'Redis, this plugin': 'Redis without',
  'PostgreSQL, this plugin': 'PostgreSQL without'
}
const SHARED = Object.keys(LABELS).slice(2)
const REQUESTS_PER_SECOND = 100
/** Long enough for each token to be read again once. */
const LEASED_MS = 30_000
const UNLEASED_MS = 3000
const REVOCATIONS = Array.from({ length: 9 }, (_, user) =>
  Buffer.from(`DELETE /users/leaving-${user} HTTP/1.1\r\nhost: localhost\r\n\r\n`)
)

async function measure(contender, requests) {
  return { lone: await contender.burst(requests, 200, 1), busy: await contender.burst(requests) }
}

async function sendSteadily(server, requests, milliseconds) {
  const start = performance.now()
  for (let sent = 0; sent < (milliseconds * REQUESTS_PER_SECOND) / 1000; sent++) {
    await server.send(requests[sent % RETURNING_TOKENS])
    await sleep(start + ((sent + 1) * 1000) / REQUESTS_PER_SECOND - performance.now())
  }
}

/** The commands per second that reach the database from all servers, and the milliseconds that a revocation takes. */
async function measureFleet(servers, requests) {
  const countCalls = async () =>
    (await Promise.all(servers.map((server) => server.databaseCalls()))).reduce((a, b) => a + b)
  const isLeased = servers[0].name.includes('leased')
  const milliseconds = isLeased ? LEASED_MS : UNLEASED_MS
  const sendToAll = (duration) => Promise.all(servers.map((server) => sendSteadily(server, requests, duration)))
  // With a lease, until each token has come once.
  await sendToAll(isLeased ? (RETURNING_TOKENS / REQUESTS_PER_SECOND) * 1000 : UNLEASED_MS)
  const [before, start] = [await countCalls(), performance.now()]
  await sendToAll(milliseconds)
  const commands = Math.round((((await countCalls()) - before) / (performance.now() - start)) * 1000)
  return [commands.toLocaleString('en'), `${(await servers[0].oneByOne(REVOCATIONS)).toFixed(1)} ms`]
}

const [redis, postgres] = [await startRedis(), await startPostgres()]
try {
  for (const database of [redis, postgres]) database.pids().forEach(pinDatabase)
  const keys = keysFor('HS256')
  const settings = { keys, module: './guard-contenders.js', redis: redis.url, postgres: postgres.url }
  const requests = await returningRequests(keys)
  const rounds = await race(Object.keys(LABELS), settings, () => requests, measure)
  const ratesOf = (name, load) => rounds[name].map((round) => round[load])
  printTable(
    'With a lease, against the memory store',
    ['Store', '1 connection', '32 connections', 'A lone request'],
    Object.entries(LABELS).map(([name, label]) => [
      label,
      ...['lone', 'busy'].map((load) =>
        name === 'gatehouse' ? '' : ratio(ratesOf(name, load), ratesOf('gatehouse', load))
      ),
      `${medianOf(ratesOf(name, 'lone'), 'p50').toFixed(3)} ms`
    ])
  )

  const rows = []
  for (const name of SHARED) {
    const measureWith = (count) =>
      withContenders(Array(count).fill(name), settings, (servers) => measureFleet(servers, requests))
    const [one, eight] = [await measureWith(1), await measureWith(8)]
    rows.push([LABELS[name], one[0], eight[0], one[1], eight[1]])
  }
  printTable(
    "The database's commands per second, and a revocation",
    ['Store', 'Commands, 1 server', '8 servers', 'A revocation, 1 server', '8 servers'],
    rows
  )
} finally {
  await Promise.all([redis.close(), postgres.close()])
}
