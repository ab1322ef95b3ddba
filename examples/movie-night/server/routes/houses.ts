import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { eq } from 'drizzle-orm'
import { s } from 'fastify-gatehouse'
import { toDrizzle } from 'fastify-gatehouse/filters'
import type { Db } from '../database.js'
import { changeHouse, leaveHouse, memberNames } from '../members.js'
import { houseInPath, isMemberOf, membershipRow, owns } from '../resources.js'
import { ById, Done, Id, Name, Search } from '../schemas.js'
import { columnIncludes } from '../search.js'
import { houses, memberships } from '../tables.js'

const tags = ['houses']
const House = s.object({ id: Id, name: Name }, { required: true })
const ListedHouse = s.extend(House, { members: s.array(s.string()) })
const JoinedHouse = s.extend(ListedHouse, { isAdmin: s.bool() })
const Leaving = s.object({
  keepHouse: s.bool({ default: false, description: 'Answer 409 to the last member, instead of deleting the house' })
})
const listed = { id: houses.id, name: houses.name, members: memberNames }

export const houseRoutes: FastifyPluginAsyncTypebox<{ db: Db }> = async (app, { db }) => {
  const house = houseInPath(db)

  app.get(
    '/houses',
    { schema: { tags, summary: 'Find up to 50 houses', querystring: Search, response: { 200: s.array(ListedHouse) } } },
    async (request) => {
      const matches = columnIncludes(houses.name, request.query.search)
      return db.select(listed).from(houses).where(matches).orderBy(houses.name, houses.id).limit(50)
    }
  )

  app.get(
    '/houses/joined',
    { schema: { tags, summary: 'List your houses', response: { 200: s.array(JoinedHouse) } } },
    async (request) => {
      await request.requireUser()
      const own = toDrizzle(await membershipRow.filter(request, owns(membershipRow)), memberships)
      return db
        .select({ ...listed, isAdmin: memberships.isAdmin })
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
      schema: { tags, summary: 'Leave a house', params: ById, querystring: Leaving, response: { 204: Done } }
    },
    async (request, reply) => {
      const user = await request.requireUser()
      await leaveHouse(db, request.params.id, user.id, request.query.keepHouse)
      return reply.code(204).send()
    }
  )
}
