import { fork } from 'node:child_process'
import { once } from 'node:events'
import { redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import t from 'tap'
import { outcome, PASSWORD, quickApp } from '../support/accounts.js'
import { eventually } from '../support/eventually.js'
import { startRedis } from '../support/services.js'
import { closeAfter } from './clients.js'

const LOGINS = 100
const names = Array.from({ length: LOGINS }, (_, index) => `user${index}`)

async function startSite(t, server) {
  const store = redisStore(closeAfter(t, new Redis(server.url)))
  const site = await quickApp(t, { core: { store } })
  site.rows.push(...names.map((username, index) => ({ ...site.rows[0], id: index + 2, username })))
  await site.app.ready()
  return site
}

async function tally(answers) {
  const counts = {}
  for (const key of (await Promise.all(answers)).map(outcome)) counts[key] = (counts[key] ?? 0) + 1
  return counts
}

async function start(t) {
  const server = await startRedis()
  t.teardown(server.close)
  return { server, ...(await startSite(t, server)) }
}

t.test('right logins that meet a restart of Redis do not lock their address out', async (t) => {
  const { server, users, logIn } = await start(t)
  const { lookup } = users
  let arrived = 0
  const stopped = eventually(() => arrived === LOGINS).then(server.stop)
  users.lookup = async (name) => {
    arrived++
    await stopped
    return lookup(name)
  }
  t.same(await tally(names.map((name) => logIn(name))), { '503 UNAVAILABLE': LOGINS })
  await server.start()
  const answer = await eventually(async () => [outcome(await logIn())].find((text) => !text.startsWith('503')))
  t.equal(answer, '200')
})

t.test('right logins whose process is killed do not lock their address out', async (t) => {
  const { server, logIn } = await start(t)
  const child = fork(new URL('stuck-logins-worker.js', import.meta.url), [server.url, `${LOGINS}`], { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  await once(child, 'message')
  child.kill('SIGKILL')
  await once(child, 'exit')
  t.equal(outcome(await logIn()), '200')
})

t.test('guesses at one name over several connections stop at its limit', async (t) => {
  const first = await start(t)
  const sites = [first, await startSite(t, first.server), await startSite(t, first.server)]
  const guess = (index, password) => sites[index % 3].logIn('ada', password, { remoteAddress: `127.0.1.${index}` })
  t.same(await tally(names.map((_, index) => guess(index, 'wrong'))), {
    '401 CREDENTIALS_INVALID': 50,
    '429 THROTTLED': 50
  })
  t.equal(outcome(await guess(LOGINS, PASSWORD)), '429 THROTTLED')
})
