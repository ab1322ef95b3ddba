// The rows that guards decide by. Each is loaded after validation and once a request, for the guard and the handler alike.
import { eq } from 'drizzle-orm'
import type { FastifyRequest } from 'fastify'
import { matchValue, type Resource, type Rule, resource } from 'fastify-gatehouse'
import type { Db } from './database.js'
import { findHouse, type House } from './members.js'
import { type memberships, watchlist } from './tables.js'

type ById = FastifyRequest<{ Params: { id: number } }>
type Choice = FastifyRequest<{ Body: { watchlistId: number } }>
type Entry = typeof watchlist.$inferSelect
type Membership = typeof memberships.$inferSelect

/** What `filter` must know of a table with an owner. */
const OWNED = { userId: 'integer' } as const

export function houseInPath(db: Db): Resource<House, ById> {
  return resource('house', (request: ById) => findHouse(db, request.params.id))
}

export function isMemberOf(house: Resource<House, ById>): Rule {
  return house.is('one that you are a member of', ({ members }, token) =>
    members.some((member) => String(member.id) === token.subject)
  )
}

export function hasTheTurnIn(house: Resource<House, ById>): Rule {
  return matchValue('jwt:sub', house.at('turnHolderId'))
}

// Watchlists are private, so `hide` answers for someone else's entry as for one that does not exist.
export function entryInBody(db: Db): Resource<Entry, Choice> {
  return resource('entry', (request: Choice) => findEntry(db, request.body.watchlistId), { hide: true })
}

// These two only filter queries, so there is no row to load.
export const entryRow = resource('entry', (): Entry | null => null, { types: OWNED })
export const membershipRow = resource('membership', (): Membership | null => null, { types: OWNED })

/** One rule for a guard and for a list's filter. */
export function owns(row: Pick<Resource<{ userId: number }>, 'at'>): Rule {
  return matchValue('jwt:sub', row.at('userId'))
}

async function findEntry(db: Db, id: number): Promise<Entry | undefined> {
  const [entry] = await db.select().from(watchlist).where(eq(watchlist.id, id))
  return entry
}
