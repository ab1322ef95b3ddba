// Real Redis and PostgreSQL servers, each on a free loopback port with its data in a temporary folder.
import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { promisify } from 'node:util'
import Redis from 'ioredis'
import { eventually } from './eventually.js'

const HOST = '127.0.0.1'
const DEBIAN_POSTGRES = '/usr/lib/postgresql'
const START_TIMEOUT_MS = 60_000

/** A way to kill each server that is not closed yet, for a test that ends without closing it. */
const cleanups = new Set()
process.on('exit', () => {
  for (const cleanup of cleanups) cleanup()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(1))

/** Redis, keeping its data across `stop()` and `start()`. `extraArguments` go to redis-server. */
export async function startRedis(extraArguments = []) {
  const command = findProgram('redis-server', 'redis-server')
  const port = await findFreePort()
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-redis-'))
  return startService({
    url: `redis://${HOST}:${port}`,
    command,
    args: ['--bind', HOST, '--port', `${port}`, '--dir', folder, '--appendonly', 'yes', ...extraArguments],
    folder,
    readyText: 'Ready to accept connections',
    stopSignal: 'SIGTERM'
  })
}

/** A Redis Cluster of three masters, each with a third of the slots. A node has its `id`, and a client `admin`. */
export async function startRedisCluster() {
  const nodes = []
  for (const [first, last] of [
    [0, 5460],
    [5461, 10_922],
    [10_923, 16_383]
  ]) {
    const busPort = await findFreePort()
    const settings = ['--cluster-enabled', 'yes', '--cluster-port', `${busPort}`, '--cluster-announce-ip', HOST]
    const server = await startRedis(settings)
    const admin = new Redis(server.url).on('error', () => {})
    const port = Number(new URL(server.url).port)
    await admin.cluster('ADDSLOTSRANGE', first, last)
    await admin.cluster('SET-CONFIG-EPOCH', nodes.length + 1)
    for (const other of nodes) await other.admin.cluster('MEET', HOST, port, busPort)
    nodes.push({ ...server, port, admin, id: await admin.cluster('MYID') })
  }
  for (const { admin } of nodes) await eventually(async () => (await admin.cluster('INFO')).includes('state:ok'))
  const close = () => Promise.all(nodes.map((node) => node.admin.disconnect() ?? node.close()))
  return { nodes, close }
}

/** PostgreSQL, with a superuser `postgres` and no passwords. */
export async function startPostgres() {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => b - a) : []
  const folders = versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin'))
  const initdb = findProgram('initdb', 'postgresql', folders)
  const folder = mkdtempSync(join(tmpdir(), 'gatehouse-postgres-'))
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : {}
  const settings = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync']
  try {
    if (user.uid) chownSync(folder, user.uid, user.gid)
    await promisify(execFile)(initdb, ['-D', folder, ...settings], { cwd: folder, ...user })
  } catch (error) {
    rmSync(folder, { recursive: true, force: true })
    throw error
  }
  const port = await findFreePort()
  return startService({
    url: `postgres://postgres@${HOST}:${port}/postgres`,
    command: join(dirname(initdb), 'postgres'),
    args: ['-D', folder, '-h', HOST, '-p', `${port}`, '-k', '', '-c', 'fsync=off'],
    folder,
    user,
    readyText: 'ready to accept connections',
    stopSignal: 'SIGINT'
  })
}

export async function startService({ url, command, args, folder, user, readyText, stopSignal }) {
  let server
  let frozen = []
  const isRunning = () => server?.pid !== undefined && server.exitCode === null && server.signalCode === null

  async function start() {
    if (isRunning()) return
    server = spawn(command, args, { cwd: folder, stdio: ['ignore', 'pipe', 'pipe'], ...user })
    await waitForOutput(server, readyText)
    for (const handle of [server, server.stdout, server.stderr]) handle.unref()
  }

  // Each PostgreSQL connection is a process in a group of its own. The parent goes first, so that it forks no more.
  function freeze() {
    if (!isRunning()) return
    server.kill('SIGSTOP')
    frozen = [server.pid, ...childrenOf(server.pid)]
    signalAll(frozen, 'SIGSTOP')
  }

  function thaw() {
    signalAll(frozen.splice(0), 'SIGCONT')
  }

  async function stop() {
    if (!isRunning()) return
    thaw()
    server.ref()
    server.kill(stopSignal)
    await once(server, 'exit')
  }

  function cleanup() {
    cleanups.delete(cleanup)
    freeze()
    signalAll(frozen.splice(0), 'SIGKILL')
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  }

  cleanups.add(cleanup)
  try {
    await start()
  } catch (error) {
    cleanup()
    throw error
  }
  const pids = () => [server.pid, ...childrenOf(server.pid)]
  return { url, pids, start, stop, freeze, thaw, close: () => stop().finally(cleanup) }
}

function waitForOutput(child, text) {
  return new Promise((resolve, reject) => {
    let output = ''
    const fail = (what) => reject(new Error(`${child.spawnfile} ${what}:\n${output}`))
    setTimeout(fail, START_TIMEOUT_MS, 'did not start in time').unref()
    child.on('error', reject).on('close', () => fail('ended'))
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output = output.slice(-4000) + chunk
        if (output.includes(text)) resolve()
      })
    }
  })
}

function childrenOf(parent) {
  return execFileSync('ps', ['-A', '-o', 'pid=', '-o', 'ppid='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number))
    .filter(([, ppid]) => ppid === parent)
    .map(([pid]) => pid)
}

function signalAll(pids, signal) {
  for (const pid of pids) {
    try {
      process.kill(pid, signal)
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
  }
}

export function findProgram(name, debianPackage, otherFolders = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...otherFolders]
  const path = folders.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate))
  if (path) return path
  throw new Error(`These tests need ${name}, which is not on the PATH. On Debian: apt-get install ${debianPackage}`)
}

function idOfNobody(flag) {
  return Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
}

export async function findFreePort() {
  const listener = createServer().listen(0, HOST)
  await once(listener, 'listening')
  const { port } = listener.address()
  await once(listener.close(), 'close')
  return port
}
