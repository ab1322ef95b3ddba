// Each database behind one face: `run` gives rows, `kysely` and `drizzle` give those libraries on the same connection.
import { Kysely, MysqlDialect, PostgresDialect, SqliteDialect } from 'kysely'
import pg from 'pg'
import { startMariaDb } from '../../support/mariadb.js'
import { startPostgres } from '../../support/services.js'
import { load } from '../libraries/load.js'

export async function openPostgres(t) {
  const server = await startPostgres()
  // Neither UTC nor the zone of this process.
  const pool = new pg.Pool({ connectionString: server.url, max: 1, options: '-c timezone=America/Lima -c jit=off' })
  // The server may stop before an ended connection has closed.
  pool.on('error', () => {})
  t.teardown(() => pool.end().finally(server.close))
  await pool.query(`
    CREATE EXTENSION citext;
    CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
    CREATE TYPE mood AS ENUM ('bob', 'Bob', '7', '7.0')`)
  const { drizzle } = await load('drizzle-orm/node-postgres')
  const core = await load('drizzle-orm/pg-core')
  return {
    dialect: 'postgres',
    mark: (position) => `$${position}`,
    run: async (text, values) => (await pool.query(text, values)).rows,
    kysely: (plugins) => new Kysely({ dialect: new PostgresDialect({ pool }), plugins }),
    drizzle: (options) => drizzle({ client: pool, ...options }),
    core: { ...core, table: core.pgTable }
  }
}

/** MYSQL_URL may name an empty database on a server of your own, to try MySQL itself. */
export async function openMariaDb(t) {
  const server = process.env.MYSQL_URL ? { url: process.env.MYSQL_URL } : await startMariaDb()
  const { default: mysql } = await load('mysql2')
  const pool = mysql.createPool({
    uri: server.url,
    connectionLimit: 1,
    supportBigNumbers: true,
    maxPreparedStatements: 99
  })
  const client = pool.promise()
  t.teardown(() => client.end().finally(server.close))
  const { drizzle } = await load('drizzle-orm/mysql2')
  const core = await load('drizzle-orm/mysql-core')
  return {
    dialect: 'mysql',
    mark: () => '?',
    run: async (text, values) => (await client.query(text, values))[0],
    runPrepared: async (text, values) => (await client.execute(text, values))[0],
    kysely: (plugins) => new Kysely({ dialect: new MysqlDialect({ pool }), plugins }),
    drizzle: (options) => drizzle({ client, ...options, ...(options?.schema && { mode: 'planetscale' }) }),
    core: { ...core, table: core.mysqlTable }
  }
}

export async function openSqlite(t, { safeIntegers = false } = {}) {
  const { default: Database } = await load('better-sqlite3')
  const database = new Database(':memory:').defaultSafeIntegers(safeIntegers)
  t.teardown(() => database.close())
  const { drizzle } = await load('drizzle-orm/better-sqlite3')
  const core = await load('drizzle-orm/sqlite-core')
  return {
    dialect: 'sqlite',
    mark: () => '?',
    async run(text, values = []) {
      const statement = database.prepare(text).safeIntegers()
      return statement.reader ? statement.all(values) : statement.run(values)
    },
    kysely: (plugins) => new Kysely({ dialect: new SqliteDialect({ database }), plugins }),
    drizzle: (options) => drizzle({ client: database, ...options }),
    core: { ...core, table: core.sqliteTable }
  }
}

export const DATABASES = { PostgreSQL: openPostgres, MariaDB: openMariaDb, SQLite: openSqlite }

export async function insert(db, table, rows) {
  let position = 0
  const marks = rows.map((row) => `(${row.map(() => db.mark(++position))})`)
  await db.run(`INSERT INTO ${table} VALUES ${marks}`, rows.flat())
}
