// A filtered page out of a million rows, beside the same query written by hand. It reads /proc, so it needs Linux.
import { deepStrictEqual } from 'node:assert'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import pg from 'pg'
import { startPostgres } from '../test/support/services.js'
import { pinDatabase } from './support/cores.js'
import { cpuTimes } from './support/database-cpu.js'
import { contenders } from './support/list-contenders.js'
import { medianOf, printTable, ratio, STARTS, withContenders } from './support/rounds.js'
import { keysFor } from './support/workload.js'

const ORGS = 200
const CALLERS = 200
// 24,000 requests, after which the compiler's threads are done.
const WARM_UP_BURSTS = 120
const ROUNDS_PER_START = 8
const NAMES = Object.keys(contenders)
const ROLES = {
  'one tenant': ['member'],
  'five tenants': ['admin', 'member', 'member', 'admin', 'member']
}

async function fill(url) {
  const client = new pg.Client(url)
  await client.connect()
  await client.query(`
    SELECT setseed(0.5);
    CREATE UNLOGGED TABLE documents WITH (autovacuum_enabled = false) AS SELECT
      id, 'org-' || floor(random() * ${ORGS}) AS org_id, (random() * 1000)::int AS author_id, random() < 0.5 AS private,
      CASE WHEN random() < 0.8 THEN now() - random() * interval '1000 days' END AS published_at,
      ARRAY[(random() * 1000)::int::text, (random() * 1000)::int::text] AS shared_with, 'Document ' || id AS title
    FROM generate_series(1, 1000000) AS id;
    ALTER TABLE documents ADD PRIMARY KEY (id);
    CREATE INDEX ON documents (org_id, id)`)
  await client.query('VACUUM ANALYZE documents')
  await client.end()
}

async function tokensFor(keys, roles) {
  const { guard } = await Fastify().register(gatehouse, { ...keys, lifespan: '1h' })
  return Array.from({ length: CALLERS }, (_, user) => {
    const tenants = Object.fromEntries(roles.map((role, index) => [`org-${(user + index * 7) % ORGS}`, [role]]))
    return guard.sign({ sub: `${user + 1}`, tenants })
  })
}

/** Checks that both give the same pages, and gives the steps of each one's plan. */
async function compare(settings, tokens) {
  const answers = []
  for (const name of ['by hand', 'filter']) {
    const app = Fastify()
    await contenders[name](app, settings)
    const get = async (url, token) => (await app.inject({ url, headers: { authorization: `Bearer ${token}` } })).json()
    const pages = await Promise.all(tokens.map((token) => get('/documents', token)))
    const lines = (await get('/plan', tokens[0])).map((row) => row['QUERY PLAN'])
    const steps = lines.filter((line) => !line.includes(':')).map((line) => line.replace('->', '').trim())
    answers.push({ pages, plan: steps.join(', ') })
    await app.close()
  }
  deepStrictEqual(answers[1].pages, answers[0].pages)
  deepStrictEqual(new Set(answers[0].pages.map((page) => page.length)), new Set([20]))
  return answers.map(({ plan }) => plan)
}

/** Here `cpu` counts the database's time with the server's. */
async function measure(database, contender, requests) {
  const before = cpuTimes(database)
  const server = 1e6 / (await contender.burst(requests)).cpu
  const spent = [...cpuTimes(database)].reduce((sum, [pid, time]) => sum + time - (before.get(pid) ?? 0), 0)
  return { server, database: spent / requests.length, cpu: 1e6 / (server + spent / requests.length) }
}

const database = await startPostgres()
try {
  await fill(database.url)
  const settings = { keys: keysFor('HS256'), module: './list-contenders.js', postgres: database.url }
  const workloads = []
  for (const [label, roles] of Object.entries(ROLES)) {
    const tokens = await tokensFor(settings.keys, roles)
    const requests = tokens.map(
      (token) => `GET /documents HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${token}\r\n\r\n`
    )
    const rounds = Object.fromEntries(NAMES.map((name) => [name, []]))
    workloads.push({ label, requests, rounds, plans: await compare(settings, tokens) })
  }
  database.pids().forEach(pinDatabase)

  for (let start = 0; start < Math.min(STARTS, 2); start++) {
    await withContenders(NAMES, settings, async (started) => {
      for (let burst = 0; burst < WARM_UP_BURSTS; burst++) {
        await Promise.all(started.map((contender) => contender.burst(workloads[burst % 5 === 0 ? 1 : 0].requests)))
      }
      for (let round = 0; round < ROUNDS_PER_START; round++) {
        for (const { requests, rounds } of workloads) {
          for (const turn of started.keys()) {
            const contender = started[(start + round + turn) % started.length]
            rounds[contender.name].push(await measure(database, contender, [...requests, ...requests]))
          }
        }
      }
    })
  }

  const both = (rounds, figure) =>
    ['filter', 'by hand'].map((name) => Math.round(medianOf(rounds[name], figure))).join(' and ')
  printTable(
    'A page of 20 out of a million rows',
    [
      'Caller',
      'Against its own SQL',
      'Against plain SQL',
      'Plain SQL against itself',
      'Server, µs each',
      'PostgreSQL, µs each'
    ],
    workloads.map(({ label, rounds }) => [
      label,
      ratio(rounds.filter, rounds['same SQL']),
      ratio(rounds.filter, rounds['by hand']),
      ratio(rounds['by hand again'], rounds['by hand']),
      both(rounds, 'server'),
      both(rounds, 'database')
    ])
  )
  printTable(
    'The plans',
    ['Caller', 'By hand', 'Filter'],
    workloads.map(({ label, plans: [byHand, filter] }) => [label, byHand, filter === byHand ? 'the same' : filter])
  )
} finally {
  await database.close()
}
