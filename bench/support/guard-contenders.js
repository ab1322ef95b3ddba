// Each function sets up one contender. They all make the same decision, and answer with the token's subject.
// A library is loaded only by the contenders that use it.

const ROUTE = '/users/:id'
const LEASE = '100ms'
/** A store in use is not empty. */
const REVOKED = Array.from({ length: 1000 }, (_, user) => `gone-${user}`)

const showParameter = (request, reply) => {
  reply.send({ id: request.params.id })
}
const showSubject = (request, reply) => {
  reply.send({ id: request.token.subject })
}
const showUser = (request, reply) => {
  reply.send({ id: request.user.sub })
}

const allows = (claims, request) =>
  claims.roles?.includes('admin') || (claims.scp?.includes('read') && claims.sub === request.params.id)

async function ours(app, options, createStore, path = ROUTE) {
  const { default: gatehouse, anyOf, hasRoles, matchValue, ...stores } = await import('fastify-gatehouse')
  await app.register(gatehouse, { ...options, store: createStore?.(stores) })
  await Promise.all(REVOKED.map((subject) => app.guard.revokeAll(subject)))
  const guard = anyOf(hasRoles('admin'), ['read', matchValue('jwt:sub', 'params:id')])
  app.get(path, { config: { guard } }, showSubject)
  app.delete(path, (request) => app.guard.revokeAll(request.params.id).then(() => 'revoked'))
}

async function byHand(app, { secret, algorithm }, cache, isRevoked) {
  await app.register(import('@fastify/jwt'), {
    secret,
    sign: { algorithm },
    verify: { algorithms: [algorithm], cache }
  })
  const onRequest = async (request, reply) => {
    const claims = await request.jwtVerify()
    if (isRevoked !== undefined && (await isRevoked(claims.jti))) return reply.code(401).send()
    if (!allows(claims, request)) return reply.code(403).send()
  }
  app.get(ROUTE, { onRequest }, showUser)
}

// On the library's own class: the plugin does not batch a subclass, or a pool with an `acquire` listener.
function countCalls(prototype, method, usage) {
  const original = prototype[method]
  prototype[method] = function countCall(...args) {
    usage.databaseCalls++
    return original.apply(this, args)
  }
}

async function openRedis(url, usage, options = {}) {
  const { Redis } = await import('ioredis')
  countCalls(Redis.prototype, 'sendCommand', usage)
  return new Redis(url, options)
}

async function openPool(connectionString, usage) {
  const { default: pg } = await import('pg')
  countCalls(pg.Client.prototype, 'query', usage)
  return new pg.Pool({ connectionString })
}

async function onRedis(app, { keys, redis }, usage, lease) {
  const client = await openRedis(redis, usage)
  await ours(app, { ...keys, lease }, ({ redisStore }) => redisStore(client))
}

async function onPostgres(app, { keys, postgres }, usage, { lease, ...options }) {
  const pool = await openPool(postgres, usage)
  await ours(app, { ...keys, lease }, ({ postgresStore }) => postgresStore(pool, options))
  await pool.query('ANALYZE gatehouse_store')
}

export const contenders = {
  bare: (app) => app.get(ROUTE, showParameter),
  'bare again': (app) => app.get(ROUTE, showParameter),

  // The least that any guard must do. It checks no signature, expiry or revocation.
  floor(app) {
    const known = new Map()
    const learn = (header) => {
      known.set(header, JSON.parse(Buffer.from(header.split('.')[1], 'base64url')))
      return known.get(header)
    }
    const onRequest = (request, reply, done) => {
      const { authorization } = request.headers
      request.user = known.get(authorization) ?? learn(authorization)
      if (allows(request.user, request)) done()
      else reply.code(403).send()
    }
    app.decorateRequest('user', null).get(ROUTE, { onRequest }, showUser)
  },

  gatehouse: (app, { keys }) => ours(app, keys),
  'gatehouse again': (app, { keys }) => ours(app, keys),
  async 'gatehouse, unguarded'(app, { keys }) {
    await ours(app, keys, undefined, '/guarded/:id')
    app.get(ROUTE, showParameter)
  },
  '@fastify/jwt': (app, { keys }) => byHand(app, keys, false),
  '@fastify/jwt, cached': (app, { keys }) => byHand(app, keys, 10_000),
  async jose(app, { keys: { secret, algorithm } }) {
    const { importSPKI, jwtVerify } = await import('jose')
    const hmac = { name: 'HMAC', hash: 'SHA-256' }
    const key = await (algorithm === 'HS256'
      ? crypto.subtle.importKey('raw', Buffer.from(secret), hmac, false, ['verify'])
      : importSPKI(secret.public, algorithm))
    const onRequest = async (request, reply) => {
      const { payload } = await jwtVerify(request.headers.authorization.slice(7), key, { algorithms: [algorithm] })
      request.user = payload
      if (!allows(payload, request)) return reply.code(403).send()
    }
    app.decorateRequest('user', null).get(ROUTE, { onRequest }, showUser)
  },

  'Redis, this plugin': (app, settings, usage) => onRedis(app, settings, usage),
  'Redis, leased': (app, settings, usage) => onRedis(app, settings, usage, LEASE),
  async 'Redis, by hand'(app, { keys, redis }, usage) {
    const client = await openRedis(redis, usage, { enableAutoPipelining: true })
    await client.mset(REVOKED.flatMap((id) => [`revoked:${id}`, '1']))
    await byHand(app, keys, 10_000, (jti) => client.exists(`revoked:${jti}`))
  },
  'PostgreSQL, this plugin': (app, settings, usage) => onPostgres(app, settings, usage, {}),
  'PostgreSQL, this plugin with prepare': (app, settings, usage) => onPostgres(app, settings, usage, { prepare: true }),
  'PostgreSQL, leased': (app, settings, usage) => onPostgres(app, settings, usage, { lease: LEASE }),
  async 'PostgreSQL, by hand'(app, { keys, postgres }, usage) {
    const pool = await openPool(postgres, usage)
    await pool.query('CREATE TABLE IF NOT EXISTS revoked (jti text PRIMARY KEY)')
    await pool.query('INSERT INTO revoked SELECT unnest($1::text[]) ON CONFLICT DO NOTHING', [REVOKED])
    await pool.query('ANALYZE revoked')
    const text = 'SELECT 1 FROM revoked WHERE jti = $1'
    await byHand(
      app,
      keys,
      10_000,
      async (jti) => (await pool.query({ name: 'revoked', text, values: [jti] })).rowCount
    )
  }
}
