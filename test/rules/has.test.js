import { allOf, evaluate, includesValue, inTenant, matchValue, noneOf, resource } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, failure } from '../support/app.js'
import { each } from '../support/each.js'

const UUID = '0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d'
const OBJECT_ID = '507f1f77bcf86cd799439011'
const NOON = new Date('2024-03-10T12:00:00Z')

async function verdictOn(makeRule, value, type, situation = {}) {
  const doc = resource('doc', () => ({ field: value }), type && { types: { field: type } })
  if ((await evaluate(makeRule(doc), situation)).allowed) return 'pass'
  return (await evaluate(noneOf(makeRule(doc)), situation)).allowed ? 'fail' : 'undecided'
}
const has = (condition) => (doc) => doc.has({ field: condition })

t.test('a condition is a value, a list, null or bounds', async (t) => {
  for (const [condition, value, verdict] of each(t, [
    [false, false, 'pass'],
    [false, true, 'fail'],
    ['live', 'live', 'pass'],
    ['live', 'Live', 'fail'],
    [7, 7n, 'pass'],
    [2n ** 60n, 2n ** 60n + 1n, 'fail'],
    [NOON, new Date(NOON), 'pass'],
    [NOON, new Date(+NOON + 1), 'fail'],
    [OBJECT_ID, { toHexString: () => OBJECT_ID }, 'pass'],
    [Object.create({ toHexString: () => OBJECT_ID }), OBJECT_ID, 'pass'],
    [['a', 'b'], 'b', 'pass'],
    [['a', 'b'], 'c', 'fail'],
    [[], 'a', 'fail'],
    [['a', null], null, 'pass'],
    [null, null, 'pass'],
    [null, undefined, 'pass'],
    [null, 0, 'fail'],
    [{ lt: 7 }, 7, 'fail'],
    [{ lte: 7 }, 7, 'pass'],
    [{ gt: 7 }, 7, 'fail'],
    [{ gte: 7, lt: 8 }, 7.5, 'pass'],
    [{ gte: 7, lt: 8 }, 8, 'fail'],
    [{ lte: () => new Date() }, NOON, 'pass'],
    [{ gt: NOON }, NOON, 'fail']
  ])) {
    t.equal(await verdictOn(has(condition), value), verdict)
  }
})

t.test('a null field fails every condition but null', async (t) => {
  for (const condition of each(t, [false, 0, '', NOON, [0, ''], { lt: 1 }, { gte: () => NOON }])) {
    t.equal(await verdictOn(has(condition), null), 'fail')
  }
})

t.test('a value of another type than its condition is undecided', async (t) => {
  for (const [condition, value] of each(t, [
    [false, 0],
    [true, 'true'],
    [7, '7'],
    ['7', 7],
    ['a', ['a']],
    [UUID, UUID.toUpperCase()],
    [2n ** 53n, 2 ** 53],
    [{ lt: 7 }, '3'],
    [{ lt: 7 }, Number.NaN],
    [{ lt: 7 }, new Date(0)],
    [{ lt: NOON }, 3],
    [{ lt: NOON }, '2020-01-01'],
    [{ lt: NOON }, new Date(Number.NaN)],
    [{ lt: () => '7' }, 3],
    [{ lt: () => undefined }, 3]
  ])) {
    t.equal(await verdictOn(has(condition), value), 'undecided')
  }
})

t.test('with types, the guard reads a row as its driver gives it', async (t) => {
  for (const [type, value, condition, verdict] of each(t, [
    ['boolean', 0, false, 'pass'],
    ['boolean', 1n, false, 'fail'],
    ['boolean', Buffer.from([1]), true, 'pass'],
    ['boolean', 2, false, 'undecided'],
    ['integer', '7', 7, 'pass'],
    ['integer', '7.00', 7, 'pass'],
    ['integer', '9007199254740993', 9007199254740993n, 'pass'],
    ['integer', '9007199254740993', 9007199254740992n, 'fail'],
    ['integer', 7.5, { gt: 1 }, 'undecided'],
    ['integer', 'abc', null, 'fail'],
    ['integer', 7, '7', 'undecided'],
    ['number', '4.30', 4.3, 'pass'],
    ['number', { toString: () => '1e-7' }, { gt: 0 }, 'pass'],
    ['number', '', 0, 'undecided'],
    ['number', 'NaN', { gt: 0 }, 'undecided'],
    ['date', '2024-03-10 12:00:00', NOON, 'pass'],
    ['date', '2024-03-10T13:00:00.000999+01:00', NOON, 'pass'],
    ['date', '2024-03-10 17:30:00+0530', NOON, 'pass'],
    ['date', '2024-03-10 07:00:00-05', NOON, 'pass'],
    ['date', '2024-03-10', { lt: NOON }, 'pass'],
    ['date', Infinity, { gt: NOON }, 'pass'],
    ['date', '-infinity', { gt: NOON }, 'fail'],
    ['date', '0000-00-00 00:00:00', { lt: NOON }, 'undecided'],
    ['date', 'March 1', { lt: NOON }, 'undecided'],
    ['date', +NOON, NOON, 'undecided'],
    ['uuid', { toHexString: () => UUID }, UUID, 'pass'],
    ['uuid', 'abc', UUID, 'undecided'],
    ['string', 7, '7', 'undecided'],
    [['draft', 'live'], 'live', 'draft', 'fail'],
    [['draft', 'live'], 'gone', 'draft', 'undecided']
  ])) {
    t.equal(await verdictOn(has(condition), value, type), verdict)
  }
})

t.test('types serve the other rules too', async (t) => {
  const claims = { sub: '7', tenants: { 7: [] } }
  const isShared = (doc) => includesValue(doc.at('/field'), 'jwt:sub')
  for (const [rule, type, value, verdict] of each(t, [
    [(doc) => matchValue('jwt:sub', doc.at('field')), 'integer', '7.00', 'pass'],
    [(doc) => inTenant(doc.at('field')), 'integer', '7.0', 'pass'],
    [isShared, 'integer[]', '[6, 7]', 'pass'],
    [isShared, 'integer[]', 'null', 'fail'],
    [isShared, 'integer[]', '[6', 'undecided'],
    [isShared, 'string[]', '{a,NULL,"7"}', 'pass'],
    [isShared, 'string[]', '{"a,7","\\"7"}', 'fail'],
    [isShared, 'string[]', '{}', 'fail'],
    [isShared, 'string[]', '{"a":6,"b":7}', 'undecided'],
    [isShared, 'string[]', [7], 'undecided']
  ])) {
    t.equal(await verdictOn(rule, value, type, { claims }), verdict)
  }
})

t.test("a pointer names a joined row's field, which is null where there is no such row", async (t) => {
  const allows = async (project, condition) => {
    const doc = resource('doc', () => ({ project }), { types: { '/project/open': 'boolean' } })
    return (await evaluate(doc.has({ 'project/open': condition }))).allowed
  }
  t.same([await allows({ open: 1 }, true), await allows(null, true), await allows(null, null)], [true, false, true])
})

t.test('on a route: the verdict, its words, and a bound that is asked once', async (t) => {
  const app = await buildApp(t, { explain: true })
  let asked = 0
  const now = () => ++asked && new Date()
  const rows = { 1: { private: false, at: NOON, status: 'a' }, 2: { private: true, at: NOON, status: 'a' } }
  const doc = resource('doc', (request) => rows[request.params.id])
  const guard = allOf(
    doc.has({ private: false, at: { gte: NOON, lte: now } }),
    doc.has({ status: ['a', null], at: { lt: now } })
  )
  app.get('/:id', { config: { guard } }, app.handler)
  app.get('/b/:id', { config: { guard: doc.has({ size: { lt: () => 5 }, deletedAt: null }) } }, app.handler)
  const token = app.guard.sign({})
  await assertAllowed(t, app, { url: '/1', token })
  t.equal(asked, 1)
  t.match(
    (await assertRefused(t, app, { url: '/2', token }, 'FORBIDDEN')).json().message,
    /Not met: doc.private = false$/
  )
  t.same(
    app.guard.routes({ callers: { anyone: {} } }).map(({ guard, access }) => [guard, access.anyone]),
    [
      [
        'doc.private = false and doc.at >= 2024-03-10T12:00:00.000Z and doc.at <= now() and doc.status in ["a", null] and doc.at < now()',
        'depends'
      ],
      ['doc.size < function() and doc.deletedAt = null', 'depends']
    ]
  )
})

t.test('mistakes stop the start, and name the field', async (t) => {
  const app = await buildApp(t)
  const doc = resource('doc', () => ({ size: 1 }))
  for (const [conditions, message] of each(t, [
    [{}, /doc.has\(\) needs an object/],
    [[{ a: 1 }], /doc.has\(\) needs an object/],
    [{ '': 1 }, /doc.has\(\) needs a JSON Pointer/],
    [{ a: undefined }, /condition on doc.a must be/],
    [{ a: () => 1 }, /condition on doc.a must be/],
    [{ a: [[1]] }, /condition on doc.a must be/],
    [{ a: 2 ** 53 }, /condition on doc.a must be/],
    [{ a: new Date(Number.NaN) }, /condition on doc.a must be/],
    [{ a: {} }, /doc.a needs one of lt/],
    [{ a: { not: 1 } }, /unknown key "not"/],
    [{ a: { lt: undefined } }, /lt of doc.a must be/],
    [{ a: { gt: '7' } }, /gt of doc.a must be/],
    [{ a: { gt: new Date(8.64e15) } }, /gt of doc.a must be/]
  ])) {
    t.throws(() => app.get('/', { config: { guard: doc.has(conditions) } }, app.handler), failure('CONFIG', message))
  }
  for (const types of each(t, [[], { a: 'text' }, { a: 'date[]' }, { a: [] }, { a: [1] }, { '~': 'string' }])) {
    t.throws(() => resource('doc', () => null, { types }), failure('CONFIG', /the types of the resource doc/))
  }
  await t.rejects(evaluate(doc.has({ size: { lt: async () => 5 } })), failure('CONFIG', /must not be async/))
})
