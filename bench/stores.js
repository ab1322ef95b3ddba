// A guarded route on a shared store, beside a hand-written hook with one look-up. It reads /proc, so it needs Linux.
import { startPostgres, startRedis } from '../test/support/services.js'
import { pinDatabase } from './support/cores.js'
import { cpuTimes } from './support/database-cpu.js'
import { medianOf, medianRate, printTable, race, ratio } from './support/rounds.js'
import { keysFor, returningRequests } from './support/workload.js'

const LONE_REQUESTS = 100
const LABELS = { bare: 'bare Fastify', 'bare again': 'a second bare server', gatehouse: 'memory, this plugin' }
const SHARED = [
  'Redis, by hand',
  'Redis, this plugin',
  'PostgreSQL, by hand',
  'PostgreSQL, this plugin',
  'PostgreSQL, this plugin with prepare'
]

const databases = { Redis: await startRedis(), PostgreSQL: await startPostgres() }

async function measure(contender, requests) {
  const database = databases[contender.name.split(',')[0]]
  const before = cpuTimes(database)
  const rate = await contender.burst(requests)
  const spent = [...cpuTimes(database)].reduce((sum, [pid, time]) => sum + time - (before.get(pid) ?? 0), 0)
  const lone = await contender.oneByOne(requests.slice(0, LONE_REQUESTS))
  return { ...rate, lone, databaseCpu: spent / requests.length }
}

try {
  for (const database of Object.values(databases)) database.pids().forEach(pinDatabase)
  const keys = keysFor('HS256')
  const settings = {
    keys,
    module: './guard-contenders.js',
    redis: databases.Redis.url,
    postgres: databases.PostgreSQL.url
  }
  const requests = await returningRequests(keys)
  const rounds = await race([...Object.keys(LABELS), ...SHARED], settings, () => requests, measure)
  const toRows = (names, toCells) => names.map((name) => [LABELS[name] ?? name, ...toCells(rounds[name], name)])

  printTable(
    'With a shared store',
    ['Contender', 'Against bare Fastify', 'Against by hand', 'Requests per second'],
    toRows(Object.keys(rounds), (own, name) => [
      name === 'bare' ? '' : ratio(own, rounds.bare),
      name.includes('this plugin') ? ratio(own, rounds[name.replace(/this plugin.*/, 'by hand')]) : '',
      medianRate(own, 'wall')
    ])
  )
  printTable(
    'Latency',
    ['Contender', 'A lone request', '99th percentile under load'],
    toRows(['bare', 'gatehouse', ...SHARED], (own) => [
      `${medianOf(own, 'lone').toFixed(3)} ms`,
      `${medianOf(own, 'p99').toFixed(1)} ms`
    ])
  )
  printTable(
    "The database's load",
    ['Contender', 'Commands per request', 'CPU time per request'],
    toRows(SHARED, (own) => [
      medianOf(own, 'databaseCalls').toFixed(2),
      `${medianOf(own, 'databaseCpu').toFixed(1)} µs`
    ])
  )
} finally {
  await Promise.all(Object.values(databases).map((database) => database.close()))
}
