// How long a verification takes, and the longest stall of the event loop meanwhile. Then a rush of logins.
// node bench/passwords.js [rush]

import { readFileSync } from 'node:fs'
import { hashPassword, verifyPassword } from 'fastify-gatehouse/accounts'
import { printTable } from './support/rounds.js'
import { measureRush } from './support/rush.js'

const STALL_LIMIT_MS = 50
const WRONG = 'a wrong password'

const vectors = ['password-hashes', 'edge-hashes'].flatMap((name) =>
  JSON.parse(readFileSync(new URL(`../test/accounts/fixtures/${name}.json`, import.meta.url), 'utf8'))
)
const hashOf = (scheme) => vectors.find((vector) => vector.scheme === scheme).hash

const current = await hashPassword('correct horse battery')
const sha512Crypt = hashOf('sha512_crypt, passlib default rounds')

// A wrong password costs what the right one does, so a vector's cost can be raised without rehashing.
const cases = [
  ['Argon2id, 19 MiB', current],
  ['Argon2id, 100 at once', current, WRONG, 100],
  ['a user without a hash', null],
  ['bcrypt, cost 12', hashOf('bcrypt').replace('$06', () => '$12')],
  ['`bcrypt_sha256`, cost 12', hashOf('bcrypt_sha256 v2').replace('r=6', 'r=12')],
  ['`pbkdf2_sha256`, 29,000 rounds', hashOf('pbkdf2_sha256')],
  ['`pbkdf2_sha512`, 25,000 rounds', hashOf('pbkdf2_sha512')],
  ["Werkzeug's PBKDF2, 260,000 rounds", hashOf('werkzeug pbkdf2')],
  ["Werkzeug's scrypt", hashOf('werkzeug scrypt, default cost')],
  ['`sha256_crypt`, 535,000 rounds', hashOf('sha256_crypt, cheap').replace('=1000', '=535000')],
  ['`sha512_crypt`, 656,000 rounds', sha512Crypt],
  ['the same, 8 at once', sha512Crypt, WRONG, 8],
  ['the same, once, with a password of 1,024 bytes', sha512Crypt, 'x'.repeat(1024)],
  ['7,000 rounds with such a password, 100 at once', hashOf('sha512_crypt'), 'x'.repeat(1024), 100]
]

async function measure(work) {
  const start = performance.now()
  let lastTurn = start
  let stall = 0
  const noteTurn = () => {
    const now = performance.now()
    stall = Math.max(stall, now - lastTurn)
    lastTurn = now
  }
  const timer = setInterval(noteTurn, 1)
  await work()
  clearInterval(timer)
  noteTurn()
  return { duration: lastTurn - start, stall }
}

async function measureSchemes() {
  const rows = []
  for (const [scheme, hash, password = WRONG, atOnce = 1] of cases) {
    const { duration, stall } = await measure(() =>
      Promise.all(Array.from({ length: atOnce }, () => verifyPassword(password, hash)))
    )
    rows.push([scheme, `${Math.round(duration).toLocaleString('en')} ms`, `${stall.toFixed(1)} ms`])
    if (stall > STALL_LIMIT_MS) process.exitCode = 1
  }
  printTable('Passwords', ['Verifying', 'Takes', 'Longest stall'], rows)
  if (process.exitCode) console.error(`A stall was over ${STALL_LIMIT_MS} ms`)
}

if (process.argv[2] !== 'rush') await measureSchemes()
await measureRush()
