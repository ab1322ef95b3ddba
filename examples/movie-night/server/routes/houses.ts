import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { eq, sql } from 'drizzle-orm'
import { s } from 'fastify-gatehouse'
import { toDrizzle } from 'fastify-gatehouse/filters'
import type { Db } from '../database.js'
import { changeHouse, leaveHouse } from '../members.js'
import { houseInPath, isMemberOf, membershipRow, owns } from '../resources.js'
import { ById, Done, Id, Name, Search } from '../schemas.js'
import { houses, memberships } from '../tables.js'

const tags = ['houses']
const House = s.object({ id: Id, name: Name }, { required: true })
const JoinedHouse = s.extend(House, { isAdmin: s.bool() })

export const houseRoutes: FastifyPluginAsyncTypebox<{ db: Db }> = async (app, { db }) => {
  const house = houseInPath(db)

  app.get(
    '/houses',
    { schema: { tags, summary: 'Find up to 50 houses', querystring: Search, response: { 200: s.array(House) } } },
    async (request) => {
      // Not LIKE, which would read % and _ as wildcards.
      const matches = sql`strpos(lower(${houses.name}), lower(${request.query.search})) > 0`
      return db.select().from(houses).where(matches).orderBy(houses.name, houses.id).limit(50)
    }
  )

  app.get(
    '/houses/joined',
    { schema: { tags, summary: 'List your houses', response: { 200: s.array(JoinedHouse) } } },
    async (request) => {
      await request.requireUser()
      const own = toDrizzle(await membershipRow.filter(request, owns(membershipRow)), memberships)
      return db
        .select({ id: houses.id, name: houses.name, isAdmin: memberships.isAdmin })
        .from(memberships)
        .innerJoin(houses, eq(houses.id, memberships.houseId))
        .where(own)
        .orderBy(houses.name, houses.id)
    }
  )

  app.post(
    '/houses',
    { schema: { tags, summary: 'Create a house', body: s.omit(House, ['id']), response: { 201: House } } },
    async (request, reply) => {
      const user = await request.requireUser()
      const created = await db.transaction(async (tx) => {
        const [row] = await tx.insert(houses).values(request.body).returning()
        if (row === undefined) throw new Error('The insert gave no row')
        await tx.insert(memberships).values({ houseId: row.id, userId: user.id, isAdmin: true })
        return row
      })
      return reply.code(201).send(created)
    }
  )

  app.post(
    '/houses/:id/memberships',
    { schema: { tags, summary: 'Join a house', params: ById, response: { 204: Done } } },
    async (request, reply) => {
      const user = await request.requireUser()
      const houseId = request.params.id
      await changeHouse(db, houseId, async (tx) => {
        await tx.insert(memberships).values({ houseId, userId: user.id, isAdmin: false }).onConflictDoNothing()
      })
      return reply.code(204).send()
    }
  )

  app.delete(
    '/houses/:id/memberships',
    {
      config: { guard: isMemberOf(house) },
      schema: { tags, summary: 'Leave a house', params: ById, response: { 204: Done } }
    },
    async (request, reply) => {
      const user = await request.requireUser()
      await leaveHouse(db, request.params.id, user.id)
      return reply.code(204).send()
    }
  )
}
