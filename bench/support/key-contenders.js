// Each function sets up one contender. They all make the same decision, and answer with the token's subject.
import gatehouse, { anyOf, hasRoles, matchValue, memoryStore, postgresStore, redisStore } from 'fastify-gatehouse'
import Redis from 'ioredis'
import pg from 'pg'

const STORES = {
  memory: () => memoryStore(),
  Redis: ({ redis }) => redisStore(new Redis(redis)),
  PostgreSQL: ({ postgres }) => postgresStore(new pg.Pool({ connectionString: postgres }))
}

async function serve(app, settings, store, hasKeys) {
  await app.register(gatehouse, { ...settings.keys, store, apiKeys: hasKeys ? { prefix: 'acme' } : undefined })
  if (store.ready === undefined) for (const [key, value] of settings.entries) store.swap(key, null, value, Infinity)
  const guard = { rule: anyOf(hasRoles('admin'), ['read', matchValue('jwt:sub', 'params:id')]), apiKey: hasKeys }
  app.get('/users/:id', { config: { guard } }, (request, reply) => {
    reply.send({ id: request.token.subject })
  })
}

export const contenders = Object.fromEntries(
  Object.entries(STORES).flatMap(([name, open]) => [
    [`${name}, JWT`, (app, settings) => serve(app, settings, open(settings), false)],
    [`${name}, key`, (app, settings) => serve(app, settings, open(settings), true)]
  ])
)
