// A page of the documents that the caller may read: by a filter, and by the same condition written by hand.
import gatehouse, { anyOf, hasPermissions, includesValue, inTenant, matchValue, resource } from 'fastify-gatehouse'
import { toSql } from 'fastify-gatehouse/filters'
import pg from 'pg'

const document = resource('document', () => null, {
  types: { orgId: 'string', authorId: 'integer', private: 'boolean', publishedAt: 'date', sharedWith: 'string[]' }
})

const mayRead = inTenant(
  document.at('orgId'),
  anyOf(
    hasPermissions('doc:all'),
    matchValue('jwt:sub', document.at('authorId')),
    includesValue(document.at('sharedWith'), 'jwt:sub'),
    document.has({ private: false, publishedAt: { lte: () => new Date() } })
  )
)

const columns = { orgId: 'org_id', authorId: 'author_id', publishedAt: 'published_at', sharedWith: 'shared_with' }

const byFilter = async (request) => toSql(await document.filter(request, mayRead), { columns })

function byHand({ token }) {
  const values = []
  const mark = (value) => `$${values.push(value)}`
  const { tenants } = token.claims
  const [all, some] = [true, false].map((isAdmin) =>
    Object.keys(tenants).filter((org) => tenants[org].includes('admin') === isAdmin)
  )
  const own = `author_id = ${mark(token.subject)} OR shared_with && ${mark([token.subject])}`
  const text = `org_id IN (${some.map(mark)}) AND (${own} OR NOT private AND published_at <= ${mark(new Date())})`
  return { text: all.length === 0 ? text : `org_id IN (${all.map(mark)}) OR ${text}`, values }
}

/** The filter's own SQL, kept for each caller, which leaves out what it costs to make. */
function sameSql() {
  const made = new Map()
  return async (request) => {
    const { subject, claims } = request.token
    const key = `${subject} ${Object.keys(claims.tenants).length}`
    if (!made.has(key)) made.set(key, await byFilter(request))
    return made.get(key)
  }
}

const listing =
  (makeCondition) =>
  async (app, { keys, postgres }) => {
    const pool = new pg.Pool({ connectionString: postgres, max: 4, idleTimeoutMillis: 0 })
    await app.register(gatehouse, { ...keys, permissions: { admin: ['doc:all'], member: [] } })
    for (const [path, start] of [
      ['/documents', ''],
      ['/plan', 'EXPLAIN (COSTS OFF)']
    ]) {
      app.get(path, { config: { guard: true } }, async (request) => {
        const { text, values } = await makeCondition(request)
        return (await pool.query(`${start} SELECT * FROM documents WHERE ${text} ORDER BY id LIMIT 20`, values)).rows
      })
    }
    app.addHook('onClose', () => pool.end())
  }

export const contenders = {
  'by hand': listing(byHand),
  'by hand again': listing(byHand),
  'same SQL': listing(sameSql()),
  filter: listing(byFilter)
}
