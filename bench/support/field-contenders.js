// One route that answers with 100 rows, of which the caller's own is one.
import gatehouse, { anyOf, hasRoles, matchValue, resource } from 'fastify-gatehouse'

const ROWS = Array.from({ length: 100 }, (_, index) => ({
  id: index + 1,
  userId: index + 1,
  name: `Member ${index + 1}`,
  email: `member${index + 1}@example.com`,
  role: index % 10 === 0 ? 'manager' : 'member',
  salary: 40_000 + index * 250,
  active: index % 7 !== 0,
  joinedAt: new Date(Date.UTC(2020, 0, index + 1)).toISOString()
}))

const typeOf = (value) => (typeof value === 'number' ? 'integer' : typeof value)
const properties = Object.fromEntries(Object.entries(ROWS[0]).map(([key, value]) => [key, { type: typeOf(value) }]))
const SCHEMA = { response: { 200: { type: 'array', items: { type: 'object', properties } } } }

const member = resource('member', () => null, { types: { userId: 'integer' } })
const fields = member.fields({
  salary: { read: anyOf(hasRoles('manager'), matchValue('jwt:sub', member.at('userId'))) }
})

const serve =
  (guard) =>
  async (app, { secret, hasSchema }) => {
    await app.register(gatehouse, { secret })
    app.get('/members', { config: { guard }, schema: hasSchema ? SCHEMA : {} }, async () => ROWS)
  }

export const contenders = { plain: serve(true), 'field rule': serve({ fields }) }
