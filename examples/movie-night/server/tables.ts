import { sql } from 'drizzle-orm'
import {
  bigint,
  boolean,
  index,
  integer,
  pgTable,
  serial,
  text,
  timestamp,
  unique,
  uniqueIndex
} from 'drizzle-orm/pg-core'

export const users = pgTable(
  'users',
  {
    id: serial().primaryKey(),
    username: text().notNull(),
    email: text().notNull().unique(),
    passwordHash: text('password_hash').notNull(),
    roles: text().array().notNull().default([]),
    confirmed: boolean().notNull(),
    isDemo: boolean('is_demo').notNull().default(false),
    /** The second factor, encrypted by the accounts plugin. */
    totp: text()
  },
  (table) => [uniqueIndex('users_username_unique').on(sql`lower(${table.username})`)]
)

export const houses = pgTable('houses', { id: serial().primaryKey(), name: text().notNull() })

const userId = integer('user_id')
  .notNull()
  .references(() => users.id, { onDelete: 'cascade' })
const houseId = integer('house_id')
  .notNull()
  .references(() => houses.id, { onDelete: 'cascade' })
const film = { imdbId: text('imdb_id').notNull(), title: text().notNull(), year: integer(), poster: text() }

export const passkeys = pgTable(
  'passkeys',
  {
    id: text().primaryKey(),
    userId,
    userHandle: text('user_handle').notNull(),
    publicKey: text('public_key').notNull(),
    counter: bigint({ mode: 'number' }).notNull(),
    transports: text().array().notNull(),
    name: text(),
    createdAt: timestamp('created_at', { withTimezone: true }).notNull()
  },
  (table) => [index().on(table.userId)]
)

export const watchlist = pgTable('watchlist', { id: serial().primaryKey(), userId, ...film }, (table) => [
  unique().on(table.userId, table.imdbId)
])

/** The members of a house are a queue: the lowest `place` has the turn, and a fresh one is the back. */
export const memberships = pgTable(
  'memberships',
  { houseId, userId, isAdmin: boolean('is_admin').notNull(), place: serial() },
  (table) => [unique().on(table.houseId, table.userId), index().on(table.userId)]
)

/** The films that a house has watched, and who chose them. */
export const turns = pgTable(
  'turns',
  {
    id: serial().primaryKey(),
    houseId,
    userId,
    ...film,
    watchedAt: timestamp('watched_at', { withTimezone: true }).notNull().defaultNow()
  },
  (table) => [index().on(table.houseId)]
)
