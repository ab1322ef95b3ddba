import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { memoryStore } from 'fastify-gatehouse'
import { hashPassword } from 'fastify-gatehouse/accounts'
import t from 'tap'
import { SECRET, send } from '../support/app.js'
import { each } from '../support/each.js'
import { openPGlite } from '../support/pglite.js'
import { EXAMPLE, importServer } from './bundle.js'
import { makeDataFolder, PASSWORD } from './movie-night.js'

const MIGRATIONS = join(EXAMPLE, 'migrations')

function firstMigrationOnly() {
  const folder = makeDataFolder()
  const journalFile = join(folder, 'meta/_journal.json')
  cpSync(MIGRATIONS, folder, { recursive: true })
  const journal = JSON.parse(readFileSync(journalFile))
  writeFileSync(journalFile, JSON.stringify({ ...journal, entries: journal.entries.slice(0, 1) }))
  return folder
}

t.test("Movie Night's database", async (t) => {
  const { buildApp, readSettings, drizzle, migrate } = await importServer()
  const client = await openPGlite()
  t.teardown(() => client.close())
  const queries = []
  const db = drizzle(client, { logger: { logQuery: (query) => queries.push(query) } })

  await migrate(db, { migrationsFolder: firstMigrationOnly() })
  await client.exec(`
    INSERT INTO users (username, email, password_hash, confirmed)
      SELECT name, name || '@example.com', '${await hashPassword(PASSWORD)}', true FROM unnest('{ada,bob}'::text[]) name;
    INSERT INTO houses (name) VALUES ('Old house');
    INSERT INTO memberships (house_id, user_id, is_admin) VALUES (1, 1, true);
    INSERT INTO watchlist (user_id, imdb_id, title) VALUES (1, 'tt0000001', 'One'), (1, 'tt0000002', 'Two')`)
  await migrate(db, { migrationsFolder: MIGRATIONS })

  const settings = await readSettings({ env: { JWT_SECRET: SECRET }, argv: ['--demo'] })
  const app = await buildApp(settings, { db, store: memoryStore() })
  t.teardown(() => app.close())
  const call = (token, method, path, body) => send(app, { token, method, url: `/api${path}`, body })
  const logIn = async (username) =>
    (await call(undefined, 'POST', '/auth/login', { username, password: PASSWORD })).json().access_token
  const tokens = { ada: await logIn('ada'), bob: await logIn('bob'), visitor: undefined }

  await t.test('one from before the second factor and passkeys keeps its users and houses', async (t) => {
    t.strictSame((await call(tokens.ada, 'GET', '/second-factor')).json(), { isOn: false })
    t.strictSame((await call(tokens.ada, 'GET', '/houses/joined')).json(), [
      { id: 1, name: 'Old house', members: ['ada'], isAdmin: true }
    ])
    t.strictSame((await call(tokens.ada, 'GET', '/auth/passkeys')).json(), [])
  })

  await t.test('passkeys belong to PUBLIC_URL, or to localhost where that can have none', async (t) => {
    for (const [PUBLIC_URL, host] of each(t, [
      ['https://movies.example.com/app', 'movies.example.com'],
      ['http://nas.local:3000', 'localhost'],
      ['https://192.0.2.7', 'localhost'],
      ['https://[2001:db8::1]', 'localhost']
    ])) {
      const given = await readSettings({ env: { JWT_SECRET: SECRET, PUBLIC_URL }, argv: [] })
      t.equal(new URL(given.passkeyOrigin).hostname, host)
    }
  })

  await t.test('a request loads each row once, and none that a refusal does not need', async (t) => {
    for (const [caller, request, status, tables] of each(t, [
      ['visitor', ['GET', '/houses/1/turns'], 401, []],
      ['ada', ['GET', '/houses/x/turns'], 400, []],
      ['ada', ['GET', '/users'], 403, []],
      ['bob', ['GET', '/houses/1/turns'], 403, ['houses']],
      ['bob', ['POST', '/houses/1/memberships'], 204, ['users']],
      ['bob', ['GET', '/houses/1/turns'], 200, ['houses', 'users', 'turns']],
      ['bob', ['POST', '/houses/1/turns', { watchlistId: 1 }], 403, ['houses']],
      ['ada', ['POST', '/houses/1/turns', { watchlistId: 1 }], 204, ['houses', 'watchlist', 'users']],
      ['bob', ['DELETE', '/watchlist/2'], 204, ['users']],
      ['ada', ['DELETE', '/watchlist/2'], 204, ['users']],
      ['ada', ['POST', '/watchlist', { imdbId: 'tt0000003', title: 'Three' }], 200, ['users']],
      ['ada', ['GET', '/watchlist'], 200, ['users', 'watchlist']],
      ['ada', ['POST', '/houses', { name: 'New house' }], 201, ['users']],
      ['ada', ['GET', '/houses'], 200, ['houses']],
      ['ada', ['GET', '/houses/joined'], 200, ['users', 'memberships']],
      ['ada', ['DELETE', '/houses/1/memberships'], 204, ['houses', 'users', 'memberships']],
      ['ada', ['GET', '/second-factor'], 200, ['users']]
    ])) {
      queries.length = 0
      const { statusCode } = await call(tokens[caller], ...request)
      // "select 1 ... for update" takes a lock, and loads nothing.
      const loaded = queries.flatMap((query) => /^select (?!1 from).*? from "(\w+)"/s.exec(query)?.[1] ?? [])
      t.strictSame([statusCode, loaded], [status, tables])
    }
  })
})
