// What needs no database. test/services/filters-prisma.test.js runs the queries.
import { toPrisma } from 'fastify-gatehouse/filters'
import t from 'tap'
import { each } from '../support/each.js'

const ID = '0a1b2c3d-4e5f-4a7b-8c9d-0e1f2a3b4c5d'
const CONFIG = { code: 'GATEHOUSE_CONFIG' }
const ALL = { id: { notIn: [] } }
const NONE = { id: { in: [] } }
const SAFE = { gte: Number.MIN_SAFE_INTEGER, lte: Number.MAX_SAFE_INTEGER }
const INT = { model: { fields: { id: { typeName: 'Int' }, a: { typeName: 'Int' } } } }
const SHARES = { lists: { a: 'shares/who' } }
const [FIRST, LAST] = [new Date('0100-01-01T00:00:00Z'), new Date('9999-12-31T23:59:59.999Z')]

/** With each decimal as its text. */
const plain = (where) => JSON.parse(JSON.stringify(where, (_key, value) => (value?.d ? value.toFixed() : value)))

t.test('the where of each leaf', async (t) => {
  for (const [type, leaf, expected, options] of each(t, [
    ['string', { op: 'in', values: ['x'] }, { a: { in: ['x'] } }],
    ['string', { op: 'null' }, { a: null }],
    ['string', { op: 'null' }, NONE, { required: ['/a'] }],
    ['string', { op: 'notNull' }, { a: { not: null } }],
    ['string', { op: 'notNull' }, ALL, { required: ['a'] }],
    ['string', { op: 'notIn', values: [] }, { OR: [{ a: '' }, { a: { not: '' } }] }],
    ['date', { op: 'notNull' }, { OR: [{ a: new Date(0) }, { a: { not: new Date(0) } }] }],
    ['boolean', { op: 'in', values: [true] }, { a: true }],
    ['boolean', { op: 'notIn', values: [true] }, { a: false }],
    ['uuid', { op: 'notIn', values: [ID] }, { NOT: { OR: [{ a: ID }, { a: ID.toUpperCase() }] } }],
    ['integer', { op: 'in', values: [2n ** 63n] }, NONE],
    ['integer', { op: 'in', values: [1, 2 ** 31] }, { a: { in: [1] } }, INT],
    [
      'integer',
      { op: 'notIn', values: [1, 2 ** 31] },
      { AND: [{ a: { gte: -(2 ** 31), lte: 2 ** 31 - 1 } }, { NOT: { a: 1 } }] },
      INT
    ],
    ['integer', { op: 'gte', value: 1.5 }, { a: { gte: 2 } }],
    ['integer', { op: 'lt', value: 2 }, { a: { lte: 1 } }],
    ['integer', { op: 'lt', value: 2 ** 40 }, { a: { lte: 2 ** 31 - 1 } }, INT],
    ['integer', { op: 'gt', value: 2 ** 40 }, NONE, INT],
    ['number', { op: 'in', values: [1.5] }, { AND: [{ a: { in: ['1.5'] } }, { NOT: { a: 1 } }] }],
    ['number', { op: 'gt', value: 1 }, { AND: [{ a: SAFE }, { a: { gt: '1', gte: '1.0000000000000002' } }] }],
    ['number', { op: 'lte', value: 1.5 }, { AND: [{ a: SAFE }, { a: { lte: '1.5' } }, { a: { lt: 2 } }] }],
    [
      'number',
      { op: 'notIn', values: [0] },
      { AND: [{ a: SAFE }, { NOT: { OR: [{ a: { equals: '0' } }, { a: { gt: '0', lt: '0' } }] } }] }
    ],
    ['date', { op: 'gte', value: new Date(5) }, { a: { gte: new Date(5), gt: new Date(4), lte: LAST } }],
    [
      'date',
      { op: 'lt', value: new Date(5) },
      { AND: [{ a: { gte: FIRST } }, { OR: [{ a: { lt: new Date(5) } }, { a: { lte: new Date(4) } }] }] }
    ],
    ['date', { op: 'lt', value: new Date(-8.64e15) }, NONE],
    ['string[]', { op: 'null' }, NONE],
    ['string[]', { op: 'includes', values: ['x'] }, { a: { hasSome: ['x'] } }],
    [
      'string[]',
      { op: 'excludes', values: ['x '] },
      { OR: [{ a: { equals: null } }, { NOT: { a: { hasSome: ['x ', 'x'] } } }] }
    ],
    ['integer[]', { op: 'excludes', values: [1] }, { OR: [{ a: { equals: null } }, { NOT: { a: { hasSome: [1] } } }] }],
    ['integer[]', { op: 'includes', values: [1] }, { shares: { some: { who: { in: [1] } } } }, SHARES],
    ['integer[]', { op: 'excludes', values: [1] }, { shares: { every: { NOT: { who: 1 } } } }, SHARES],
    ['string', { field: 'p/a', op: 'null' }, { OR: [{ p: { is: { a: null } } }, { p: { isNot: {} } }] }],
    ['string', { field: 'p/a', op: 'null' }, { p: { isNot: {} } }, { required: ['p/a'] }],
    ['string', { field: 'p/a', op: 'notNull' }, { p: { is: {} } }, { required: ['p/a'] }]
  ])) {
    t.strictSame(plain(toPrisma({ field: 'a', type, ...leaf }, options)), plain({ AND: [expected] }))
  }
})

t.test('a negation has no list that Prisma could split, and few parameters for many values', async (t) => {
  for (const [values, most] of each(t, [
    [[ID, '7', 'a\\'], 100],
    [Array.from({ length: 1000 }, (_, index) => String(index).padStart(index % 2 ? 24 : 1, 'a')), 1100]
  ])) {
    const text = JSON.stringify(toPrisma({ field: 'a', type: 'string', op: 'notIn', values }))
    t.notMatch(text, /"(in|notIn)"/)
    t.ok(text.match(/"a":/g).length < most)
  }
})

t.test('true and false name a field, and are never nested', async (t) => {
  const leaf = { field: 'a', type: 'string', op: 'null' }
  t.strictSame(toPrisma(true), { AND: [ALL] })
  t.strictSame(toPrisma({ op: 'and', filters: [leaf, false] }), { AND: [NONE] })
  t.strictSame(toPrisma({ op: 'or', filters: [leaf, false] }), { AND: [{ a: null }] })
  const fields = {
    a: { typeName: 'Boolean' },
    b: { typeName: 'Json' },
    c: { typeName: 'Int', isList: true },
    key: { typeName: 'Int' }
  }
  t.strictSame(toPrisma(false, { model: { fields } }), { AND: [{ key: { in: [] } }] })
})

t.test('mistakes are refused', async (t) => {
  for (const options of each(t, [
    'a',
    { requried: [] },
    { required: 'a' },
    { required: [1] },
    { lists: [] },
    { lists: { a: 'shares' } },
    { lists: { a: () => ({}) } },
    { model: 'document' },
    { model: {} }
  ])) {
    t.throws(() => toPrisma(true, options), CONFIG)
  }
  t.throws(() => toPrisma({ field: 'a', type: 'string', op: 'null' }, SHARES), /a is no list/)
  for (const filter of each(t, [undefined, {}, Promise.resolve(false)])) t.throws(() => toPrisma(filter), CONFIG)
})
