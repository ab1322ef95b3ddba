// Runs Movie Night as its users do: a process of its own on a loopback port, set up by its environment.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { eventually } from '../support/eventually.js'
import { findFreePort } from '../support/services.js'
import { UNOPTIMIZED_WASM } from '../support/wasm.js'
import { bundledServer, EXAMPLE } from './bundle.js'

export const DEMO_PASSWORD = 'pass-the-popcorn'
export const PASSWORD = 'a good long password'

const PRELOADS = ['deadlines.js', 'clock.js'].map((file) => `--import=${new URL(file, import.meta.url)}`)
const NODE_FLAGS = [...UNOPTIMIZED_WASM, ...PRELOADS]

const running = new Set()
const folders = []
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
})

export function makeDataFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'movie-night-')))
  return folders.at(-1)
}

/**
 * Resolves once it listens, and rejects with its output if it ends first. It is stopped when `t` ends.
 * `fromSource` starts it through tsx, as `npm start` does, which is slower.
 */
export async function startMovieNight(t, env, flags = ['--demo'], { fromSource = false } = {}) {
  const program = fromSource ? ['--import', 'tsx', 'server/main.ts'] : [await bundledServer()]
  const port = env.PORT ?? (await findFreePort())
  const child = spawn(process.execPath, [...NODE_FLAGS, ...program, ...flags], {
    cwd: EXAMPLE,
    env: { PATH: process.env.PATH, ...env, PORT: port }
  })
  running.add(child)
  const closed = once(child, 'close').finally(() => running.delete(child))
  const server = {
    url: `http://127.0.0.1:${port}`,
    /** Where a browser opens it. */
    site: `http://localhost:${port}`,
    output: '',
    expireDeadlines: () => child.kill('SIGUSR2'),
    async skipMinute() {
      const from = server.output.length
      child.kill('SIGHUP')
      await eventually(() => server.output.includes('A minute has passed', from))
    },
    async stop(signal = 'SIGINT') {
      child.kill(signal)
      return (await closed)[0]
    }
  }
  t.teardown(() => server.stop())
  await new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(`Movie Night ended:\n${server.output}`)))
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        server.output += text
        if (server.output.includes('Movie Night is at')) resolve()
      })
    }
  })
  return server
}

/** Gives `call(method, path, body)`, which answers `{ status, body }`. */
export function clientOf(server, token) {
  return async (method, path, body) => {
    const response = await fetch(`${server.url}/api${path}`, {
      method,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { 'content-type': 'application/json' })
      },
      body: body && JSON.stringify(body)
    })
    return { status: response.status, body: response.status === 204 ? null : await response.json() }
  }
}

/** The link to `page` in a mail that was printed for `email`. */
export async function mailedLink(server, email, page) {
  const pattern = new RegExp(`http\\S+/${page}\\?token=[\\w.-]+(?=\\s)`)
  const mails = () => server.output.split('Mail to ').filter((mail) => mail.startsWith(`${email}:`))
  return new URL(await eventually(() => pattern.exec(mails().join())[0]))
}

export async function logIn(server, username, password = DEMO_PASSWORD) {
  const { status, body } = await clientOf(server)('POST', '/auth/login', { username, password })
  if (status !== 200) throw new Error(`${username} cannot log in: ${status} ${body.message}`)
  return Object.assign(clientOf(server, body.access_token), { username, token: body.access_token })
}

let userCount = 0

export async function signUp(server, username = `user${++userCount}`) {
  const email = `${username.toLowerCase()}@example.com`
  await clientOf(server)('POST', '/auth/register', { username, email, password: PASSWORD })
  const link = await mailedLink(server, email, 'confirm')
  await clientOf(server)('POST', '/auth/confirm', { token: link.searchParams.get('token') })
  return logIn(server, username, PASSWORD)
}

export async function addFilm(user, number) {
  const film = { imdbId: `tt${String(number).padStart(7, '0')}`, title: `Film ${number}` }
  return (await user('POST', '/watchlist', film)).body.id
}

/** Gives the path of a new house, which the users join in order. */
export async function makeHouse(creator, ...others) {
  const path = `/houses/${(await creator('POST', '/houses', { name: 'Shared flat' })).body.id}`
  for (const user of others) await user('POST', `${path}/memberships`)
  return path
}
