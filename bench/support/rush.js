// 1,500 logins at once, while a file is read again and again. The client is this same file, in a process of its own.
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import accounts, { hashPassword } from 'fastify-gatehouse/accounts'
import { printTable } from './rounds.js'

const LOGINS = 1500
const MOST_HASHES_WAITED = 2
const PASSWORD = 'correct horse battery'
const THIS_FILE = fileURLToPath(import.meta.url)

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))]

async function timeOf(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

export async function measureRush() {
  const hashTimes = []
  for (let round = 0; round < 9; round++) hashTimes.push(await timeOf(() => hashPassword(PASSWORD)))
  const hashTime = quantile(hashTimes, 0.5)
  const passwordHash = await hashPassword(PASSWORD)
  const find = (id) => ({ id, username: id, passwordHash })
  const app = Fastify()
  await app.register(gatehouse, { secret: randomBytes(32).toString('hex') })
  await app.register(accounts, { users: { lookup: find, identify: find }, routes: { register: false } })
  const origin = await app.listen({ host: '127.0.0.1', port: 0, backlog: LOGINS })

  let [answers, arrived] = [undefined, 0]
  app.server.on('request', () => arrived++)
  const client = fork(THIS_FILE, [origin]).once('message', (message) => {
    answers = message
  })
  const exited = once(client, 'exit')
  await once(app.server, 'request')
  // While requests pour in, a read waits for the event loop that parses them. After that, only for the pool.
  const [whileArriving, whileHashing] = [[], []]
  while (answers === undefined && client.exitCode === null) {
    const reads = arrived < LOGINS ? whileArriving : whileHashing
    reads.push(await timeOf(() => readFile(THIS_FILE)))
    await sleep(10)
  }
  await Promise.all([exited, app.close()])

  const timesOf = (status) => answers.filter((answer) => answer.status === status).map(({ time }) => time)
  const rows = [
    ['one hash, alone', hashTimes],
    ['a file read, while the requests arrive', whileArriving],
    ['a file read, while they wait for hashes', whileHashing],
    ...[...new Set(answers.map(({ status }) => status))].sort().map((status) => [`answer ${status}`, timesOf(status)])
  ]
  printTable(
    `A rush of ${LOGINS.toLocaleString('en')} logins`,
    ['', 'Count', 'Median', '95%', 'Longest'],
    rows.map(([name, times]) => [
      name,
      times.length,
      ...[0.5, 0.95, 1].map((share) => `${quantile(times, share)?.toFixed(1)} ms`)
    ])
  )
  if (quantile(whileHashing, 0.95) <= MOST_HASHES_WAITED * hashTime) return
  console.error(`File reads waited for more than ${MOST_HASHES_WAITED} hashes`)
  process.exitCode = 1
}

async function logIn(origin, index) {
  const start = performance.now()
  const sent = request(`${origin}/login`, { method: 'POST', agent: false })
  const [response] = await once(sent.end(JSON.stringify({ username: `user${index}`, password: PASSWORD })), 'response')
  await once(response.resume(), 'end')
  return { status: response.statusCode, time: performance.now() - start }
}

if (process.argv[1] === THIS_FILE) {
  const answers = await Promise.all(Array.from({ length: LOGINS }, (_, index) => logIn(process.argv[2], index)))
  process.send(answers, () => process.disconnect())
}
