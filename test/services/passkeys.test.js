import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import t from 'tap'
import { PASSWORD, QUICK_HASH, tokenIn } from '../support/accounts.js'
import { bearer } from '../support/app.js'
import { newAuthenticator } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import { startPostgres } from '../support/services.js'

const [, TABLE] = readFileSync(new URL('../../docs/accounts/passkeys.md', import.meta.url), 'utf8').match(
  /```sql\n([^`]*)/
)

await t.test('passkeys in two processes, on PostgreSQL', async (t) => {
  const postgres = await startPostgres()
  const db = new pg.Client(postgres.url)
  await db.connect()
  t.teardown(() => db.end().then(() => postgres.close()))
  await db.query(`CREATE TABLE users (id serial PRIMARY KEY, username text, email text, "passwordHash" text); ${TABLE}`)
  for (const name of ['ada', 'bob']) {
    await db.query('INSERT INTO users VALUES (DEFAULT, $1, $2, $3)', [name, `${name}@example.com`, QUICK_HASH])
  }
  const resetMails = []
  async function startWorker() {
    const child = fork(new URL('passkeys-worker.js', import.meta.url), [postgres.url], { execArgv: [] })
    t.teardown(() => child.kill('SIGKILL'))
    const [origin] = await once(child, 'message')
    child.on('message', (mail) => mail.text.includes('token=') && resetMails.push(mail))
    return async (path, body, token) => {
      const init = body === undefined ? {} : { method: 'POST', body: JSON.stringify(body) }
      const response = await fetch(origin + path, { ...init, headers: token && bearer(token) })
      return { ...(response.status === 204 ? {} : await response.json()), status: response.status }
    }
  }
  const [one, other] = await Promise.all([startWorker(), startWorker()])
  const tokenOf = async (username) => (await one('/login', { username, password: PASSWORD })).access_token
  const attest = async (device, token) => device.create(await one('/passkeys/options', {}, token))
  const assert = async (device) => device.get(await one('/passkeys/login/options', {}))
  const statuses = async (calls) => (await Promise.all(calls)).map(({ status }) => status).sort()

  await t.test('a challenge from one process works once, in either', async (t) => {
    for (const step of each(t, [0, 1])) {
      const [device, token] = [newAuthenticator({ step }), await tokenOf('ada')]
      const race = (...request) => statuses([other, one, other, one].map((call) => call(...request)))
      t.same(await race('/passkeys', await attest(device, token), token), [201, 401, 401, 401])
      t.same(await race('/passkeys/login', await assert(device)), [200, 401, 401, 401])
      t.equal((await other('/passkeys/login', await assert(device))).status, 200)
    }
  })

  await t.test('of two users who add one id, one is refused', async (t) => {
    const [ada, bob] = [await tokenOf('ada'), await tokenOf('bob')]
    for (let round = 0; round < 10; round++) {
      const device = newAuthenticator()
      const [hers, his] = [await attest(device, ada), await attest(device, bob)]
      t.same(await statuses([one('/passkeys', hers, ada), other('/passkeys', his, bob)]), [201, 409])
    }
  })

  await t.test('neither an addition nor a login outlives a reset in the other process', async (t) => {
    for (const delay of each(t, [0, 10, 20, 30, 40, 50, 60, 80, 100, 150])) {
      const [stolen, token] = [newAuthenticator({ step: delay % 20 }), await tokenOf('ada')]
      t.equal((await one('/passkeys', await attest(stolen, token), token)).status, 201)
      await one('/forgot-password', { email: 'ada@example.com' })
      const link = tokenIn(await eventually(() => resetMails.shift()))
      const [attestation, assertion] = [await attest(newAuthenticator(), token), await assert(stolen)]
      const [reset, login] = await Promise.all([
        other('/reset-password', { token: link, password: PASSWORD }),
        sleep(delay).then(() => one('/passkeys/login', assertion)),
        sleep(delay).then(() => one('/passkeys', attestation, token))
      ])
      const { rowCount } = await db.query('SELECT FROM passkeys WHERE user_id = 1')
      t.same([reset.status, rowCount, (await one('/me', undefined, login.access_token)).status], [204, 0, 401])
    }
  })
})
