import { AsyncLocalStorage, createHook } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { pbkdf2Sync, scryptSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { hash as argon2 } from '@node-rs/argon2'
import { hash as bcrypt } from '@node-rs/bcrypt'
import fc from 'fast-check'
import { hashPassword, needsRehash, verifyPassword } from 'fastify-gatehouse/accounts'
import t from 'tap'
import { assertPasswordLength, isLegacyHash, isReadableHash } from '../../../dist/lib/accounts/passwords/passwords.js'
import { each } from '../../support/each.js'

const load = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}.json`, import.meta.url), 'utf8'))
const edges = load('edge-hashes')
const vectors = [...load('password-hashes'), ...edges]
const edge = (scheme) => edges.find((vector) => vector.scheme === scheme)
const everyScheme = (label) => edges.filter(({ scheme }) => scheme.endsWith(`, ${label}`))
const cheap = everyScheme('cheap')
const weak = (message) => ({ name: 'GatehouseError', code: 'GATEHOUSE_PASSWORD_WEAK', statusCode: 400, message })
const PASSWORD = 'correct horse battery'
const SEED = 20_240_229

t.test('a new hash is salted Argon2id, and only its password opens it', async (t) => {
  const hash = await hashPassword(PASSWORD)
  t.match(hash, /^\$argon2id\$v=19\$m=19456,t=2,p=1\$[^$]{22}\$[^$]{43}$/)
  t.not(await hashPassword(PASSWORD), hash)
  t.equal(await verifyPassword(PASSWORD, hash), true)
  for (const wrong of each(t, [`${PASSWORD} `, PASSWORD.toUpperCase(), PASSWORD.slice(0, -1), hash])) {
    t.equal(await verifyPassword(wrong, hash), false)
  }
})

t.test('hashes from passlib, Werkzeug and argon2-cffi open', async (t) => {
  for (const { scheme, password, hash } of each(t, vectors)) {
    t.equal(await verifyPassword(password, hash), true, scheme)
    t.equal(await verifyPassword(`X${password.slice(1)}`, hash), false, `${scheme}: wrong password`)
    t.equal(needsRehash(hash), true, `${scheme}: outdated`)
    t.equal(isLegacyHash(hash), !scheme.startsWith('argon2id'), `${scheme}: legacy or not`)
  }
})

t.test('only plain bcrypt stops reading after 72 bytes', async (t) => {
  for (const { scheme, password, hash } of everyScheme('300 bytes')) {
    t.equal(await verifyPassword(password.slice(0, 72), hash), /^bcrypt( 2a)?,/.test(scheme), scheme)
    t.equal(await verifyPassword(password.slice(0, 71), hash), false, scheme)
  }
})

t.test('NUL neither ends nor pads a password', async (t) => {
  for (const { scheme, password, hash } of each(t, cheap)) {
    for (const wrong of each(t, [`${password}\0`, `${password}\0x`, `${password}\0${password}`])) {
      t.equal(await verifyPassword(wrong, hash), false, scheme)
    }
  }
  for (const { scheme, hash } of everyScheme('NUL')) t.equal(await verifyPassword('before', hash), false, scheme)
  t.equal(await verifyPassword('last\0', await hashPassword('last\0')), true)
})

t.test('composed and decomposed accents are one password', async (t) => {
  const spellings = ['p\u00e4ssw\u00f6rd', 'pa\u0308sswo\u0308rd', 'p\u00e4sswo\u0308rd']
  for (const chosen of each(t, spellings)) {
    const hash = await hashPassword(chosen)
    for (const typed of each(t, spellings)) t.equal(await verifyPassword(typed, hash), true)
    t.equal(await verifyPassword('password', hash), false)
  }
  for (const { scheme, password, hash } of each(t, vectors)) {
    const [composed, decomposed] = [password.normalize('NFC'), password.normalize('NFD')]
    if (composed === decomposed || scheme.includes('mixed')) continue
    t.equal(await verifyPassword(password === composed ? decomposed : composed, hash), true, scheme)
  }
  t.equal(await verifyPassword('fine2', await hashPassword('\ufb01ne\u00b2')), false, 'look-alikes stay apart')
})

t.test('lone surrogates stay apart', async (t) => {
  const passwords = ['a\ud800', 'a\ud801', 'a\udc00', 'a\ufffd', 'a\ud800\udc00', 'a\udc00\ud800', 'a']
  for (const chosen of each(t, passwords)) {
    const hash = await hashPassword(chosen)
    for (const typed of each(t, passwords)) t.equal(await verifyPassword(typed, hash), typed === chosen)
  }
  t.equal(await verifyPassword('a😀', await argon2('a😀')), true, 'a pair is plain UTF-8')
})

t.test("a lone surrogate does not open another tool's hash of U+FFFD", async (t) => {
  const replaced = 'a\ufffd'
  for (const hash of each(t, [
    await argon2(replaced),
    await bcrypt(replaced, 4),
    `pbkdf2:sha256:1$salt$${pbkdf2Sync(replaced, 'salt', 1, 32, 'sha256').toString('hex')}`,
    `scrypt:16:8:1$salt$${scryptSync(replaced, 'salt', 64, { N: 16 }).toString('hex')}`,
    // From `openssl passwd -6`.
    '$6$rounds=1000$salt$nyiIAHx8fzkS.LX7/qtkaZaqFSKTsBsB3vKpXDTtf0g.0Bve0rfJtFFsAbFAhdog9tqV6j.fAu2iIQJ/NbO1u/'
  ])) {
    t.same([await verifyPassword(replaced, hash), await verifyPassword('a\ud800', hash)], [true, false])
  }
})

t.test('the cap is 1,024 bytes of the composed form', async (t) => {
  for (const longest of each(t, [
    'a'.repeat(1024),
    '\u00e9'.repeat(512),
    '\u0390'.repeat(512),
    `${'각'.repeat(341)}a`
  ])) {
    const decomposed = longest.normalize('NFD')
    t.equal(await verifyPassword(decomposed, await hashPassword(longest)), true)
    t.equal(await verifyPassword(longest, await hashPassword(decomposed)), true)
    for (const over of each(t, [`${longest}a`, `${decomposed}a`])) {
      await t.rejects(hashPassword(over), weak('at most 1024 bytes'))
      t.equal(await verifyPassword(over, await argon2(over)), false)
    }
  }
  await t.rejects(hashPassword(`a${'\u0301\u0323'.repeat(500_000)}`), weak('at most 1024 bytes'))
})

t.test('an empty or non-string password is refused', async (t) => {
  await t.rejects(hashPassword(''), weak('must not be empty'))
  t.equal(await verifyPassword('', await argon2('')), false)
  const hash = await hashPassword('12345678')
  for (const password of each(t, [undefined, null, 12345678, ['12345678'], Buffer.from('12345678'), {}])) {
    await t.rejects(hashPassword(password), weak('must be a string'))
    t.equal(await verifyPassword(password, hash), false)
  }
})

t.test('the minimum counts code points of the composed form', async (t) => {
  for (const character of each(t, ['a', '😀', 'e\u0301'])) {
    t.doesNotThrow(() => assertPasswordLength(character.repeat(8), 8))
    t.throws(() => assertPasswordLength(character.repeat(7), 8), weak('at least 8 characters'))
  }
  t.throws(() => assertPasswordLength('', 8), weak('at least 8 characters'))
  t.throws(() => assertPasswordLength('', 0), weak('must not be empty'))
})

t.test('needsRehash is false only for Argon2id at or above the current cost', async (t) => {
  const hash = await hashPassword(PASSWORD)
  t.equal(needsRehash(hash), false)
  t.equal(needsRehash(hash.replace('m=19456,t=2,p=1', 'm=65536,t=3,p=4')), false)
  for (const [from, to] of each(t, [
    ['m=19456', 'm=19455'],
    ['m=19456,t=2', 'm=65536,t=1'],
    ['v=19', 'v=16'],
    ['v=19$', ''],
    ['argon2id', 'argon2i'],
    ['argon2id', 'argon2d']
  ])) {
    t.equal(needsRehash(hash.replace(from, to)), true, `${from} as ${to}`)
  }
})

t.test('what is no hash never matches', async (t) => {
  const { hash } = cheap[0]
  const notText = [undefined, null, 0, true, {}, [hash], Buffer.from(hash), Symbol('hash')]
  const text = ['', '!', '$', PASSWORD, `plain$$${PASSWORD}`, ` ${hash}`, `${hash}\n`, '$'.repeat(1e6)]
  for (const value of each(t, [...notText, ...text])) {
    t.equal(await verifyPassword(PASSWORD, value), false)
    t.strictSame([isReadableHash(value), isLegacyHash(value), needsRehash(value)], [false, false, true])
  }
})

t.test('a hash cut at any length never matches', async (t) => {
  for (const { scheme, password, hash } of each(t, cheap)) {
    const readable = Array.from(hash, (_, length) => hash.slice(0, length)).filter(isReadableHash)
    // Only Argon2 has digests of several lengths, and the length is one of its inputs.
    if (!scheme.startsWith('argon2')) t.strictSame(readable, [], scheme)
    for (const cut of each(t, [...readable, hash.slice(0, -2)]))
      t.equal(await verifyPassword(password, cut), false, scheme)
  }
})

t.test('a cost is read up to its cap, and an absurd or impossible one is not run', async (t) => {
  const costs = [
    ['pbkdf2_sha512', '$100$', ['$10000000$'], ['$10000001$', '$0$', '$-1$', '$1e2$', `$${'9'.repeat(400)}$`]],
    ['werkzeug pbkdf2', 'sha256:100', ['sha256:10000000'], ['sha256:10000001', 'sha256', 'sha3:100', 'sha1:100']],
    ['bcrypt', '$04$', ['$18$'], ['$19$', '$31$', '$03$']],
    ['bcrypt_sha256 v1', ',4$', [',18$'], [',19$', ',3$']],
    ['bcrypt_sha256 v2', 'r=4', ['r=18'], ['r=19', 'r=3']],
    ['sha512_crypt', '=1000', ['=5000000'], ['=5000001', '=999999999', '=999']],
    [
      'argon2id',
      'm=64,t=2,p=2',
      ['m=1048576,t=16,p=255'],
      ['m=1048577,t=1,p=1', 'm=1048576,t=17,p=1', 'm=8,t=4294967295,p=1', 'm=4096,t=1,p=256', 'm=15,t=1,p=2']
    ],
    [
      'werkzeug scrypt',
      '16:8:1',
      ['1048576:8:4', '2:256:256'],
      ['2097152:8:1', '1048576:8:5', '2:257:1', '2:1:257', '1:8:1', '17:8:1', '65536:1:1', '4294967296:8:1']
    ]
  ]
  for (const [scheme, cost, within, beyond] of each(t, costs)) {
    const withCost = (other) => edge(`${scheme}, cheap`).hash.replace(cost, () => other)
    for (const other of each(t, within)) t.equal(isReadableHash(withCost(other)), true, `${scheme} ${other}`)
    for (const other of each(t, beyond)) {
      t.equal(isReadableHash(withCost(other)), false, `${scheme} ${other}`)
      t.equal(await verifyPassword(PASSWORD, withCost(other)), false)
    }
  }
})

t.test('a mutated hash never throws and never matches a wrong password', async (t) => {
  const edit = fc.record({
    at: fc.nat(),
    remove: fc.nat(2),
    insert: fc.constantFrom('', ...'019aAzZ./+=$,:-_ \n\0é', '\ud800')
  })
  const mutate = (hash, { at, remove, insert }) =>
    hash.slice(0, at % hash.length) + insert + hash.slice((at % hash.length) + remove)
  let readable = 0
  const property = fc.asyncProperty(
    fc.constantFrom(...cheap),
    fc.array(edit, { minLength: 1, maxLength: 2 }),
    async ({ hash }, edits) => {
      const mutated = edits.reduce(mutate, hash)
      // Unreadable hashes all take one slow path, tested above.
      if (!isReadableHash(mutated)) return needsRehash(mutated)
      readable++
      return (await verifyPassword('a wrong password', mutated)) === false
    }
  )
  await fc.assert(property, { seed: SEED, numRuns: 4000 })
  t.ok(readable > 300, `${readable} mutants were computed`)
})

t.test('every character of the digest counts', async (t) => {
  for (const { scheme, password, hash } of each(t, cheap)) {
    const start = scheme === 'bcrypt, cheap' ? hash.length - 31 : hash.lastIndexOf('$') + 1
    const opened = []
    for (let at = start; at < hash.length; at++) {
      const changed = hash.slice(0, at) + (hash[at] === 'a' ? 'b' : 'a') + hash.slice(at + 1)
      if (await verifyPassword(password, changed)) opened.push(at)
    }
    t.strictSame(opened, [], scheme)
  }
})

t.test('the number of computations depends on the password alone', async (t) => {
  const verifying = new AsyncLocalStorage()
  // Apart from promises, the only asynchronous resources of a verification are its thread pool jobs.
  async function countPoolJobs(password, hash) {
    let jobs = 0
    const hook = createHook({
      init(_id, type) {
        if (verifying.getStore() && type !== 'PROMISE') jobs++
      }
    }).enable()
    await verifying.run(true, verifyPassword, password, hash)
    hook.disable()
    return jobs
  }
  const pooled = cheap.filter(({ scheme }) => !/^sha\d+_crypt/.test(scheme)).map(({ hash }) => hash)
  const hashes = [...pooled, await hashPassword('\u00e4\u00f6'), 'damaged', null]
  for (const [password, expected] of each(t, [
    [PASSWORD, 1],
    ['wrong', 1],
    ['\u00e4\u00f6', 2],
    ['\u00e4o\u0308', 3],
    ['a'.repeat(1025), 0]
  ])) {
    for (const hash of each(t, hashes)) t.equal(await countPoolJobs(password, hash), expected, String(hash))
  }
})

t.test('sha-crypt lets the event loop turn, and a cheap hash overtake a costly one', async (t) => {
  const { password, hash } = edge('sha512_crypt, cheap')
  const order = []
  const costly = verifyPassword(password, hash.replace('=1000', '=200000')).then(() => order.push('costly'))
  setImmediate(() => order.push('turn'))
  const all = edges.filter(({ scheme }) => /^sha\d+_crypt, 100\d rounds/.test(scheme))
  const results = await Promise.all(all.map((vector) => verifyPassword(vector.password, vector.hash)))
  order.push('cheap')
  await costly
  t.strictSame(results, Array(6).fill(true))
  t.strictSame(order, ['turn', 'cheap', 'costly'])
})

t.test('a script waits for its verifications and then exits by itself', async (t) => {
  const script = `
    const { verifyPassword } = require('fastify-gatehouse/accounts')
    const checks = JSON.parse(process.argv[1]).map(({ password, hash }) => verifyPassword(password, hash))
    Promise.all(checks).then((results) => console.log(results.filter(Boolean).length))`
  const { stdout } = await promisify(execFile)(process.execPath, ['-e', script, JSON.stringify(cheap)], {
    cwd: new URL('../../..', import.meta.url),
    env: { ...process.env, NODE_OPTIONS: '' },
    timeout: 60_000
  })
  t.equal(stdout.trim(), '10')
})
