// Compiled by filters-sql-builders.test.js, which tells the compiler where Drizzle is.
import { and, eq, exists, getTableColumns, type SQL, sql } from 'drizzle-orm'
import type { NodePgDatabase } from 'drizzle-orm/node-postgres'
import { alias, integer, pgTable, text } from 'drizzle-orm/pg-core'
import { type Filter, toDrizzle } from 'fastify-gatehouse/filters'
import { is } from '../../../types/expect.js'

const documents = pgTable('documents', { id: integer() })
const shares = pgTable('shares', { documentId: integer(), userId: text() })
declare const db: NodePgDatabase<{ documents: typeof documents }>
declare const filter: Filter

const plain = toDrizzle(filter, documents)
is<SQL>()(plain)
db.select().from(documents).where(toDrizzle(filter, documents))
db.delete(documents).where(and(eq(documents.id, 1), toDrizzle(filter, alias(documents, 'd'))))
db.query.documents.findMany({ where: (columns) => toDrizzle(filter, columns) })
const joined = toDrizzle(filter, {
  ...getTableColumns(documents),
  'share/userId': shares.userId,
  sharedWith: (value) => exists(db.select().from(shares).where(eq(shares.userId, value))),
  tags: (value) => sql`tag = ${value}`
})
is<SQL>()(joined)
