import { type Filter, toDrizzle, toKysely, toSql } from 'fastify-gatehouse/filters'
import { expressionBuilder, type Kysely, sql } from 'kysely'
import type { Pool } from 'pg'
import { is } from './expect.js'

declare const filter: Filter
declare const pool: Pool

const where = toSql(filter, {
  dialect: 'mysql',
  columns: { authorId: 'd.author_id', tags: (value) => `tag = ${value}` }
})
is<string>()(where.text)
await pool.query(where.text, where.values)
// @ts-expect-error
toSql(filter, { dialect: 'oracle' })
// @ts-expect-error
toSql(Promise.resolve(filter))

interface Tables {
  documents: { id: number }
  shares: { documentId: number; userId: string }
}
declare const db: Kysely<Tables>

db.selectFrom('documents').where(toKysely(filter))
db.deleteFrom('documents').where((eb) => eb.and([eb('id', '=', 1), toKysely(filter, { dialect: 'sqlite' })]))
const eb = expressionBuilder<Tables, 'documents'>()
toKysely(filter, {
  columns: {
    text: (value) => `owner = ${value}`,
    raw: (value) => sql`owner = ${value}`,
    built: (value) => eb.exists(eb.selectFrom('shares').select('userId').where('userId', '=', value))
  }
})
// @ts-expect-error
toKysely(filter, { firstParameter: 2 })

// The shapes of Drizzle's types. The service tests compile against Drizzle itself.
declare class SQL {
  private readonly brand: 'SQL'
  getSQL(): SQL
}
declare const column: { name: string; getSQL(): SQL }
declare const table: { id: typeof column; _: { columns: { id: typeof column } } }

is<SQL>()(toDrizzle(filter, table))
const joined = toDrizzle(filter, { id: column, sharedWith: (value) => value.getSQL() })
is<SQL>()(joined)
// @ts-expect-error
toDrizzle(filter, { id: 'id' })
