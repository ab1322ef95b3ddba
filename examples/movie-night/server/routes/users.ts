import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import { GatehouseError, hasPermissions, s } from 'fastify-gatehouse'
import type { Db } from '../database.js'
import { User } from '../schemas.js'
import { users } from '../tables.js'

const tags = ['accounts']
const SecondFactor = s.object({ isOn: s.bool() }, { required: true })
const Link = s.object({ token: s.string() }, { required: true })
const Refusal = s.object({ code: s.string({ nullable: true }) }, { required: true })

export const userRoutes: FastifyPluginAsyncTypebox<{ db: Db }> = async (app, { db }) => {
  app.get(
    '/users',
    {
      config: { guard: hasPermissions('user:list') },
      schema: { tags, summary: 'List all users', response: { 200: s.array(User) } }
    },
    async () => db.select().from(users).orderBy(users.id)
  )

  app.get(
    '/second-factor',
    { schema: { tags, summary: 'See whether your second factor is on', response: { 200: SecondFactor } } },
    async (request) => ({ isOn: (await request.requireUser()).totp !== null })
  )

  app.post(
    '/auth/reset-link',
    {
      config: { guard: false },
      schema: {
        tags,
        summary: 'See why a reset link would be refused, if at all',
        body: Link,
        response: { 200: Refusal }
      }
    },
    async (request) => {
      try {
        await app.accounts.checkResetToken(request.body.token)
        return { code: null }
      } catch (error) {
        // Not passed on as a 401, which a client would take to be about its login.
        if (error instanceof GatehouseError && error.statusCode === 401) return { code: error.code }
        throw error
      }
    }
  )
}
