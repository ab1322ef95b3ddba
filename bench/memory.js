// What many valid tokens leave on the heap, and whether expired entries leave the memory store.
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import gatehouse, { memoryStore } from 'fastify-gatehouse'
import { liveMegabytes } from './support/heap.js'
import { printTable } from './support/rounds.js'
import { keysFor } from './support/workload.js'

const TOKENS = 300_000
const LEASED_TOKENS = 1_000_000
const LOGINS = 100_000
const LOGIN_SECONDS = 3600
const SWEEP_SECONDS = 12

const { guard } = await Fastify().register(gatehouse, keysFor('HS256'))
const rows = []
let baseline = liveMegabytes()
const record = (label) => rows.push([label, `${(liveMegabytes() - baseline).toFixed(1)} MB`])

for (let user = 0; user < TOKENS; user++) {
  const raw = guard.sign({ sub: user }, { scopes: ['read'], roles: ['member'] })
  // Twice, so that each one enters the cache.
  await guard.verify(raw)
  await guard.verify(raw)
}
record('300,000 distinct valid tokens, each verified twice')

const store = { ...memoryStore(), keysPerRead: 256 }
const leased = (await Fastify().register(gatehouse, { ...keysFor('HS256'), store, lease: '1s' })).guard
baseline = liveMegabytes()
for (let first = 0; first < LEASED_TOKENS; first += 100) {
  const tokens = Array.from({ length: 100 }, (_, index) => leased.sign({ sub: first + index }, { scopes: ['read'] }))
  for (let round = 0; round < 2; round++) await Promise.all(tokens.map((raw) => leased.verify(raw)))
  if (first + 100 === LEASED_TOKENS / 10) record('100,000 such tokens, with a lease')
}
record('1,000,000 such tokens, with a lease')

baseline = liveMegabytes()
for (let user = 0; user < LOGINS; user++) {
  await guard.revoke((await guard.issue({ sub: user }, { refreshLifespan: LOGIN_SECONDS })).access_token)
}
record('100,000 logins in the memory store, each revoked')
const { now } = Date
Date.now = () => now() + LOGIN_SECONDS * 1000
await sleep(SWEEP_SECONDS * 1000)
record('the same, 12 seconds after the last has expired, with no traffic')

// Keeps the apps alive until after the last measurement.
for (const app of [guard, leased]) await app.verify(app.sign({}))
printTable('Memory', ['After', 'Heap growth'], rows)
