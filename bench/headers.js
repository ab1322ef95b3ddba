// The CPU time of a request with 15 KB of hostile text in one place, and the wait for a key server that hangs.

import { generateKeyPairSync } from 'node:crypto'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import { SignJWT } from 'jose'
import { printTable } from './support/rounds.js'

const SIZE = 15_000
const ROUNDS = 50

function fill(piece) {
  let text = ''
  for (let index = 0; text.length < SIZE; index++) text += piece(index)
  return text
}

const foreignHost = fill((index) => encodeURIComponent(String.fromCharCode(0x4e00 + index)))
const posted = (headers) => ({ method: 'POST', headers: { cookie: 'access_token=a', ...headers } })

const requests = {
  'a token of one letter, to compare': { headers: { authorization: 'Bearer a' } },
  'a token of dots': { headers: { authorization: `Bearer ${fill(() => 'a.')}` } },
  'cookies of one name': { headers: { cookie: fill((index) => `access_token=${index};`) } },
  'the same, to `readToken`': { url: '/read', headers: { cookie: fill((index) => `access_token=${index};`) } },
  'malformed names in the query': { url: `/?${fill(() => '%=&')}` },
  'an `Origin` that is not ASCII': posted({ origin: `https://${foreignHost}` }),
  'such a `Host`': posted({ origin: 'https://example.com', host: foreignHost })
}

async function measureRequests() {
  const app = Fastify({ logger: { stream: { write() {} } } })
  await app.register(gatehouse, { secret: 'a-benchmark-secret-of-over-32-bytes', from: ['header', 'cookie', 'query'] })
  app.all('/', { config: { guard: true } }, async () => 'ok')
  app.get('/read', async (request) => String(app.guard.readToken(request)))
  const rows = []
  for (const [name, request] of Object.entries(requests)) {
    const repeat = async () => {
      for (let round = 0; round < ROUNDS; round++) await app.inject({ url: '/', ...request })
    }
    await repeat()
    const before = process.cpuUsage()
    await repeat()
    const { user, system } = process.cpuUsage(before)
    rows.push([name, `${((user + system) / 1000 / ROUNDS).toFixed(1)} ms`])
  }
  return rows
}

async function measureHang(minutes) {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const issuer = 'https://id.example.com'
  const answers = [Response.json({ keys: [publicKey.export({ format: 'jwk' })] })]
  const fetch = async () => answers.shift() ?? new Promise(() => {})
  const app = Fastify()
  await app.register(gatehouse, { providers: [{ issuer, jwksUrl: `${issuer}/keys`, audience: false, fetch }] })
  const raw = await new SignJWT({ iss: issuer })
    .setProtectedHeader({ alg: 'EdDSA' })
    .setExpirationTime('1d')
    .sign(privateKey)
  await app.guard.verify(raw)
  const realNow = Date.now
  Date.now = () => realNow() + minutes * 60_000
  const start = performance.now()
  await app.guard.verify(raw)
  Date.now = realNow
  return [`${minutes} minutes`, `${(performance.now() - start).toFixed(0)} ms`]
}

printTable('Hostile headers', ['Request', 'CPU time'], await measureRequests())
printTable('A key server that hangs', ['Age of the keys', 'Wait'], [await measureHang(6), await measureHang(60)])
