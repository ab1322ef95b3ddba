import Fastify, { type FastifyRequest } from 'fastify'
import gatehouse, {
  evaluate,
  type FieldRules,
  type Filter,
  type Guard,
  hasRoles,
  type Resource,
  resource
} from 'fastify-gatehouse'
import { matches } from 'fastify-gatehouse/filters'
import { is } from './expect.js'

interface Row {
  title: string
  status: 'draft' | 'live'
  size: number | null
  /** As MySQL gives it. */
  private: number
  /** As node-postgres gives a bigint. */
  authorId: string
  publishedAt?: Date
  tags: string[]
  project: { orgId: string } | null
}
declare const load: () => Promise<Row | null>
declare const request: FastifyRequest

const plain = resource('document', load)
const typed = resource('document', load, {
  types: { private: 'boolean', authorId: 'integer', title: ['a', 'b'], tags: 'string[]', 'project/orgId': 'uuid' }
})
export const named: Resource<Row>[] = [plain, typed]
export const explicit = resource<Promise<Row | null>>('document', load, { types: { size: 'integer' } }).has({ size: 1 })
// @ts-expect-error
resource('document', load, { types: { size: 'int' } })
// @ts-expect-error
resource('document', load, { types: { size: 'integer', weight: 'integer' } })

export const rules: Guard[] = [
  plain.has({ status: ['draft', null], size: { gt: 1, lte: () => 2 }, publishedAt: { lte: () => new Date() } }),
  plain.has({ tags: null, 'project/orgId': 'acme', private: 0 }),
  typed.has({ private: false, authorId: { gt: 7 }, title: 'a', size: 1, 'project/orgId': null }),
  resource('anything', (): unknown => null).has({ a: 1, b: { lt: new Date() } }),
  // @ts-expect-error
  plain.has({ weight: 1 }),
  // @ts-expect-error
  plain.has({ status: 'gone' }),
  // @ts-expect-error
  plain.has({ title: { lt: 3 } }),
  // @ts-expect-error
  plain.has({ publishedAt: { lt: () => 3 } }),
  // @ts-expect-error
  plain.has({ tags: 'a' }),
  // @ts-expect-error
  typed.has({ private: 0 }),
  // @ts-expect-error
  typed.has({ title: 'c' })
]

is<Filter>()(await typed.filter(request, [hasRoles('a'), 'read']))
is<boolean>()(matches(await typed.filter(request, true), {}))
// @ts-expect-error
matches(typed.filter(request, true), {})
// @ts-expect-error
typed.filter(request, false)

const fields: FieldRules = typed.fields({ size: { read: hasRoles('a'), write: true }, 'project/orgId': { write: 'a' } })
// @ts-expect-error
typed.fields({ weight: { read: 'a' } })
// @ts-expect-error
typed.fields({ size: { read: false } })
declare const row: Row
is<Partial<Row>>()(await fields.pick(request, row))
is<Partial<Row>[]>()(await fields.pick(request, [row]))

const app = Fastify()
app.get('/', { config: { guard: { fields } } }, () => row)
app.get('/', { config: { guard: { rule: 'read', fields: [fields.at('items'), fields] } } }, () => row)
app.get('/', { config: { guard: { optional: true, fields } } }, () => row)
// @ts-expect-error
app.get('/', { config: { guard: fields } }, () => row)

app.register(gatehouse, { secret: '', memberships: async ({ subject }) => (subject ? { acme: ['admin'] } : null) })
app.register(gatehouse, { providers: [{ issuer: '', audience: '', memberships: true }], memberships: () => new Map() })
// @ts-expect-error
app.register(gatehouse, { secret: '', memberships: () => [{ org: 'acme', role: 'admin' }] })
await evaluate('read', { memberships: { acme: 'admin' } })
