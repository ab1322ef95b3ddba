// One process of an app with accounts, whose users are in PostgreSQL: node accounts-worker.js <users' url> <store's url>
import Fastify from 'fastify'
import gatehouse, { postgresStore, redisStore } from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import Redis from 'ioredis'
import pg from 'pg'
import { MAIL } from '../support/accounts.js'
import { SECRET } from '../support/app.js'
import { TOTP } from '../support/totp.js'

const [usersUrl, storeUrl] = process.argv.slice(2)
const db = new pg.Pool({ connectionString: usersUrl })
const one = async (sql, values) => (await db.query(sql, values)).rows[0] ?? null
const findBy = (column) => (value) => one(`SELECT * FROM users WHERE ${column} = $1`, [value])

const app = Fastify()
await app.register(gatehouse, {
  secret: SECRET,
  store: storeUrl === usersUrl ? postgresStore(db) : redisStore(new Redis(storeUrl)),
  storeTimeout: 10
})
await app.register(accounts, {
  users: {
    lookup: findBy('username'),
    identify: findBy('id'),
    lookupByEmail: findBy('email'),
    create: ({ username, email, passwordHash, confirmed }) =>
      one('INSERT INTO users VALUES (DEFAULT, $1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING *', [
        username,
        email,
        passwordHash,
        confirmed
      ]),
    update(id, changes) {
      const assignments = Object.keys(changes).map((name, index) => `"${name}" = $${index + 2}`)
      return db.query(`UPDATE users SET ${assignments} WHERE id = $1`, [id, ...Object.values(changes)])
    }
  },
  mail: { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail: (message) => process.send(message) } },
  totp: TOTP,
  // The losers of the races count as wrong codes.
  throttle: { attempts: 40 },
  routes: {}
})

process.on('disconnect', () => process.exit())
process.send(await app.listen({ host: '127.0.0.1', port: 0 }))
