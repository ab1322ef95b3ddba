// One process of an app with passkeys, whose users, passkeys and store are in PostgreSQL: node passkeys-worker.js <url>
import Fastify from 'fastify'
import gatehouse, { postgresStore } from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import passkeys from 'fastify-gatehouse/passkeys'
import pg from 'pg'
import { MAIL } from '../support/accounts.js'
import { SECRET } from '../support/app.js'
import { ORIGIN } from '../support/authenticator.js'

const db = new pg.Pool({ connectionString: process.argv[2] })
const findBy = (column) => async (value) =>
  (await db.query(`SELECT * FROM users WHERE ${column} = $1`, [value])).rows[0]

// As in docs/accounts/passkeys.md
const SELECT = `SELECT id, user_id AS "userId", user_handle AS "userHandle", public_key AS "publicKey",
  counter, transports, name, created_at AS "createdAt" FROM passkeys`
const credentials = {
  find: async (id) => (await db.query(`${SELECT} WHERE id = $1`, [id])).rows[0],
  list: async (userId) => (await db.query(`${SELECT} WHERE user_id = $1 ORDER BY created_at`, [userId])).rows,
  save: ({ id, userId, userHandle, publicKey, counter, transports, name, createdAt }) =>
    db.query(
      'INSERT INTO passkeys VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (id) DO UPDATE SET counter = $5',
      [id, userId, userHandle, publicKey, counter, transports, name, createdAt]
    ),
  remove: (id) => db.query('DELETE FROM passkeys WHERE id = $1', [id])
}

const app = Fastify()
await app.register(gatehouse, { secret: SECRET, store: postgresStore(db), storeTimeout: 10 })
await app.register(accounts, {
  users: {
    lookup: findBy('username'),
    identify: findBy('id'),
    lookupByEmail: findBy('email'),
    update: (id, { passwordHash }) => db.query('UPDATE users SET "passwordHash" = $2 WHERE id = $1', [id, passwordHash])
  },
  mail: { ...MAIL, transport: { sendMail: (message) => process.send(message) } },
  throttle: false,
  routes: { register: false }
})
await app.register(passkeys, { origin: ORIGIN, name: 'My App', credentials })

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
