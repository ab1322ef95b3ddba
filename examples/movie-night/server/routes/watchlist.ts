import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { and, eq } from 'drizzle-orm'
import { s } from 'fastify-gatehouse'
import { toDrizzle } from 'fastify-gatehouse/filters'
import type { Db } from '../database.js'
import { searchFilms } from '../films.js'
import { entryRow, owns } from '../resources.js'
import { ById, Done, Film, Id, Search } from '../schemas.js'
import type { Settings } from '../settings.js'
import { watchlist } from '../tables.js'

const tags = ['films']
const Entry = s.extend(Film, { id: Id })

export const watchlistRoutes: FastifyPluginAsyncTypebox<{ db: Db; settings: Settings }> = async (app, options) => {
  const { db, settings } = options

  app.get(
    '/movies',
    { schema: { tags, summary: 'Find films', querystring: Search, response: { 200: s.array(Film) } } },
    (request) => searchFilms(settings, request.query.search)
  )

  app.get(
    '/watchlist',
    { schema: { tags, summary: 'List your unwatched films', response: { 200: s.array(Entry) } } },
    async (request) => {
      await request.requireUser()
      const own = toDrizzle(await entryRow.filter(request, owns(entryRow)), watchlist)
      return db.select().from(watchlist).where(own).orderBy(watchlist.id)
    }
  )

  app.post(
    '/watchlist',
    { schema: { tags, summary: 'Add a film to your watchlist', body: Film, response: { 200: Entry } } },
    async (request) => {
      const user = await request.requireUser()
      const [saved] = await db
        .insert(watchlist)
        .values({ ...request.body, userId: user.id })
        .onConflictDoUpdate({ target: [watchlist.userId, watchlist.imdbId], set: request.body })
        .returning()
      return saved
    }
  )

  app.delete(
    '/watchlist/:id',
    { schema: { tags, summary: 'Take a film off your watchlist', params: ById, response: { 204: Done } } },
    async (request, reply) => {
      await request.requireUser()
      // Someone else's entry, like one that is gone, matches no row and gets the same answer.
      const own = toDrizzle(await entryRow.filter(request, owns(entryRow)), watchlist)
      await db.delete(watchlist).where(and(own, eq(watchlist.id, request.params.id)))
      return reply.code(204).send()
    }
  )
}
