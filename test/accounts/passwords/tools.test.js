import { readFileSync } from 'node:fs'
import { hashPassword, needsRehash, verifyPassword } from 'fastify-gatehouse/accounts'
import t from 'tap'
import { isReadableHash } from '../../../dist/lib/accounts/passwords/passwords.js'
import { each } from '../../support/each.js'

const PASSWORD = 'grüne Wiese 42'
const lines = readFileSync(new URL('../fixtures/tool-hashes.tsv', import.meta.url), 'utf8').trim()
const hashes = new Map(lines.split('\n').map((line) => line.split('\t')))

t.test("each tool's hash opens with its password alone, also from a padded column", async (t) => {
  for (const [, hash] of each(t, [...hashes])) {
    t.equal(await verifyPassword(PASSWORD, hash), true)
    t.equal(await verifyPassword(PASSWORD, hash.padEnd(255)), true)
    t.equal(await verifyPassword('grune Wiese 42', hash), false)
  }
})

t.test("Argon2's parameters are read by name, each once", async (t) => {
  const hash = hashes.get('npm argon2, p before t')
  const having = (parameters) => hash.replace('m=64,p=3,t=2', parameters)
  for (const order of each(t, ['m=64,t=2,p=3', 't=2,p=3,m=64', 'p=3,m=64,t=2']))
    t.equal(await verifyPassword(PASSWORD, having(order)), true)
  t.equal(await verifyPassword(PASSWORD, having('m=64,p=2,t=3')), false)
  for (const parameters of each(t, [
    'm=64,p=3',
    'm=64,p=3,t=2,',
    'm=64,p=3,t=2,t=2',
    'm=64,p=3,t=2,keyid=YQ',
    'm=64,p=3,t=2,data=!',
    'p=3,t=2,m=1048577'
  ])) {
    t.equal(isReadableHash(having(parameters)), false)
  }
  t.equal(needsRehash((await hashPassword(PASSWORD)).replace('t=2,p=1', 'p=1,t=2')), false)
})

t.test("Argon2's associated data counts", async (t) => {
  const hash = hashes.get('npm argon2, associated data')
  for (const other of each(t, ['', ',data=b3RoZXI']))
    t.equal(await verifyPassword(PASSWORD, hash.replace(/,data=[^$]+/, other)), false)
})

t.test("the spare bits of bcrypt's salt are ignored", async (t) => {
  const hash = hashes.get('npm bcrypt')
  const withBitSet = { '.': '/', O: 'P', e: 'f', u: 'v' }[hash[28]]
  t.equal(await verifyPassword(PASSWORD, hash.slice(0, 28) + withBitSet + hash.slice(29)), true)
})

t.test('only the labels that stand before a hash are passed over', async (t) => {
  const [bcrypt, argon2] = [hashes.get('PHP bcrypt'), hashes.get('PHP argon2id')]
  for (const hash of each(t, [`{bcrypt}${bcrypt}`, `{argon2}${argon2}`]))
    t.equal(await verifyPassword(PASSWORD, hash), true)
  for (const label of each(t, ['{noop}', '{PLAIN}', '{CRYPT}!', '{CRYPT}{CRYPT}']))
    t.equal(isReadableHash(label + bcrypt), false)
})

t.test('a salt, cost or digest that its scheme does not allow is not run', async (t) => {
  for (const [name, from, to] of each(t, [
    ['openssl, salt of 16 bytes in 8 letters', 'ä', 'äa'],
    ['passlib scrypt', 'ln=4', 'ln=21'],
    ['passlib scrypt', /.{4}$/, ''],
    ['passlib pbkdf2_sha1', '$pbkdf2$', '$pbkdf2-sha256$'],
    ['Werkzeug sha3_256', 'sha3_256', 'constructor']
  ])) {
    t.equal(isReadableHash(hashes.get(name).replace(from, to)), false)
  }
})
