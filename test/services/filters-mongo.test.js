import { toMongo } from 'fastify-gatehouse/filters'
import { Binary, Decimal128, Double, Long, MongoClient, ObjectId, UUID } from 'mongodb'
import t from 'tap'
import { checkPromise, makeRows } from '../filters/property.js'
import { each } from '../support/each.js'
import { startMongoDb } from '../support/mongodb.js'
import {
  assertAgrees,
  ID,
  leavesOf,
  numberedId,
  OBJECT_ID,
  OTHER_ID,
  OTHER_OBJECT_ID,
  TEXTS,
  thousand
} from './filter-leaves.js'
import { load } from './libraries/load.js'

const server = await startMongoDb()
const client = await MongoClient.connect(server.url)
const { default: mongoose } = await load('mongoose')
const connection = await mongoose.createConnection(server.url).asPromise()
t.teardown(async () => {
  await Promise.all([client.close(), connection.close()])
  await server.close()
})

const SEED = 1
const LOOSE = { locale: 'en', strength: 1, alternate: 'shifted', numericOrdering: true }
const BIG = 2n ** 53n + 1n
const decimals = (...texts) => texts.map((text) => new Decimal128(text))
const DAY = new Date('2024-05-06T07:08:09.010Z')

/** For each type: the values to ask for, and those that a field of that type is stored as. */
const TYPES = {
  string: [TEXTS, [...TEXTS, 'ann\0', 'ann\0Ann', `${ID}${'-'.repeat(29)}`]],
  uuid: [
    [ID, OTHER_ID],
    [ID, OTHER_ID, new UUID(ID), new UUID(OTHER_ID), `${ID}\n`, new Binary(new UUID(ID).buffer, 3)]
  ],
  objectId: [
    [OBJECT_ID, OTHER_OBJECT_ID],
    [OBJECT_ID, new ObjectId(OBJECT_ID), new ObjectId(OTHER_OBJECT_ID)]
  ],
  integer: [
    [7, 0, -1, 2 ** 31, BIG, 2n ** 64n + 7n],
    [
      7,
      8,
      0,
      -1,
      7.5,
      new Double(7),
      2 ** 31,
      2 ** 53,
      Long.fromBigInt(BIG),
      Long.fromBigInt(BIG - 1n),
      ...decimals('7', '7.00')
    ]
  ],
  number: [
    [9.99, 0.1, 7, 0, -0.1],
    [
      9.99,
      0.1,
      7,
      -0,
      NaN,
      Infinity,
      -Infinity,
      1e300,
      ...decimals('9.99', '0.1', '-0.1', '0.1000000000000000000001', 'NaN', '1E+400')
    ]
  ],
  boolean: [
    [true, false],
    [true, false]
  ],
  date: [
    [DAY, new Date(+DAY + 1), new Date(0)],
    [DAY, new Date(+DAY - 1), new Date(-1)]
  ]
}
const STORED = [...new Set(Object.values(TYPES).flatMap(([, stored]) => stored)), null, {}, { v: 'ann' }]

async function fill(name, documents, options) {
  const collection = await client.db().createCollection(name, options)
  await collection.insertMany(documents.map((document, id) => ({ ...document, id })))
  const select = (filter) => collection.distinct('id', toMongo(filter))
  return { collection, rows: await collection.find().toArray(), select }
}

for (const [name, collation] of Object.entries({ exact: { locale: 'simple' }, loose: LOOSE })) {
  t.test(`each leaf selects what matches, among values of every type, under the ${name} collation`, async (t) => {
    const values = [...STORED, [], ...STORED.flatMap((value) => [[value], [value, null, value], [[value]]]), ['ann', 7]]
    const { collection, rows, select } = await fill(name, [...values.map((v) => ({ v })), {}], { collation })
    await collection.createIndex({ v: 1 })
    for (const [type, [asked, stored]] of Object.entries(TYPES)) {
      // The guard also reads '7' as an integer and 0 as false. The query leaves those out.
      const isForeign = (value) => value !== null && value !== undefined && !stored.includes(value)
      await assertAgrees(t, leavesOf('v', type, asked), rows, select, (leaf, { id }) => {
        return !leaf.op.endsWith('ull') && isForeign(values[id])
      })
      if (['number', 'boolean', 'date'].includes(type)) continue
      await assertAgrees(t, leavesOf('v', `${type}[]`, asked), rows, select, (_leaf, { id }) => {
        return Array.isArray(values[id]) ? values[id].some(isForeign) : values[id] !== null && values[id] !== undefined
      })
    }
  })
}

t.test('a list holds exactly the rows that the guard allows', async (t) => {
  // Every other row has its ids as text, and its nulls left out.
  const asStored = (row, index) => {
    if (index % 2 === 1) return Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))
    const [ownerId, objectId] = [row.ownerId && new UUID(row.ownerId), row.objectId && new ObjectId(row.objectId)]
    return { ...row, ownerId, objectId, groupIds: row.groupIds?.map((id) => id && new UUID(id)) }
  }
  // The driver gives a Long of just 2^53 as a number, which the guard cannot compare.
  const made = makeRows(SEED, 60).filter(({ bigId }) => bigId !== BIG - 1n)
  const { collection, rows, select } = await fill('random', made.map(asStored), { collation: LOOSE })
  await collection.createIndexes(
    ['orgId', 'bigId', 'ownerId', 'score', 'sharedWith'].map((path) => ({ key: { [path]: 1 } }))
  )
  await checkPromise(t, { rows, select, seed: SEED })
})

t.test('a date that JavaScript cannot hold is within no bound', async (t) => {
  const { collection, select } = await fill('far', [{}])
  await collection.updateOne({}, [{ $set: { v: { $toDate: Long.fromBigInt(2n ** 60n) } } }])
  await assertAgrees(t, leavesOf('v', 'date', [DAY]), await collection.find().toArray(), select)
})

t.test('a path does not run through an array or a reference', async (t) => {
  const inner = [{ v: 'ann' }, { v: 'bob' }, { v: ['ann'] }, { v: null }, {}]
  const parents = [...inner, null, ...inner.map((parent) => [parent])]
  const documents = [...parents.map((p) => ({ p })), ...parents.map((p) => ({ q: { p } })), { q: [{ p: inner[0] }] }]
  const { rows, select } = await fill('paths', documents)
  for (const field of ['p/v', 'q/p/v']) {
    await assertAgrees(t, leavesOf(field, 'string', ['ann']), rows, select)
    await assertAgrees(t, leavesOf(field, 'string[]', ['ann']), rows, select, (leaf) => leaf.op === 'notNull')
  }
  const references = await fill('references', [{ p: new ObjectId() }])
  t.same(await references.select({ field: 'p/v', type: 'string', op: 'null' }), [], 'a loader may populate it')
})

t.test('1,000 values, and a very long one', async (t) => {
  const long = 'x'.repeat(100_000)
  const stored = [
    long,
    `${long} `,
    `${long}x`,
    numberedId(999),
    numberedId(999).toUpperCase(),
    numberedId(1000),
    999,
    1000
  ]
  const { rows, select } = await fill(
    'many',
    stored.flatMap((v) => [{ v }, { v: [v] }])
  )
  for (const [type, values] of [
    ['string', [long]],
    ['string', thousand(numberedId)],
    ['uuid', thousand(numberedId)],
    ['integer', thousand(Number)]
  ]) {
    const leaf = (op, type) => ({ field: 'v', op, type, values })
    const filters = [
      leaf('in', type),
      leaf('notIn', type),
      leaf('includes', `${type}[]`),
      leaf('excludes', `${type}[]`)
    ]
    await assertAgrees(t, filters, rows, select)
  }
})

t.test('positive comparisons use an index, and false reads nothing', async (t) => {
  const hex = (n) => String(n).padStart(24, '0')
  const document = (n) => ({
    n,
    s: `s${n}`,
    o: new ObjectId(hex(n)),
    u: new UUID(numberedId(n)),
    d: new Date(n),
    l: [new ObjectId(hex(n))],
    p: { s: `s${n}` }
  })
  const { collection } = await fill('indexed', thousand(document), { collation: LOOSE })
  await collection.createIndexes(['n', 's', 'o', 'u', 'd', 'l', 'p.s'].map((path) => ({ key: { [path]: 1 } })))
  const leaves = [
    { field: 's', type: 'string', op: 'in', values: ['s1'] },
    { field: 'p/s', type: 'string', op: 'in', values: ['s1'] },
    { field: 's', type: 'string', op: 'null' },
    { field: 'o', type: 'objectId', op: 'in', values: [hex(1)] },
    { field: 'u', type: 'uuid', op: 'in', values: [numberedId(1)] },
    { field: 'l', type: 'objectId[]', op: 'includes', values: [hex(1)] },
    { field: 'n', type: 'integer', op: 'in', values: [1] },
    { field: 'n', type: 'integer', op: 'in', values: [1, BIG] },
    { field: 'n', type: 'number', op: 'in', values: [1, 900] },
    { field: 'n', type: 'number', op: 'gt', value: 998 },
    { field: 'n', type: 'integer', op: 'lt', value: 1 },
    { field: 'd', type: 'date', op: 'lt', value: new Date(1) }
  ]
  for (const filter of each(t, [...leaves, { op: 'or', filters: leaves }, false])) {
    const { executionStats } = await collection.find(toMongo(filter)).explain('executionStats')
    t.ok(executionStats.totalDocsExamined < 20)
  }
})

t.test("a filter keeps its meaning among the app's own conditions", async (t) => {
  const { collection } = await fill('own', [{ v: 'ann' }, { v: 'bob' }, { v: 'cat' }])
  const Model = connection.model('Own', new mongoose.Schema({ id: Number, v: String }), 'own')
  const named = (name) => ({ field: 'v', type: 'string', op: 'in', values: [name] })
  for (const [filter, ids] of each(t, [
    [false, []],
    [true, [0, 1, 2]],
    [{ op: 'or', filters: [named('ann'), named('bob')] }, [0, 1]]
  ])) {
    const later = ids.filter((id) => id > 0)
    for (const [combine, expected] of [
      [(query) => query, ids],
      [(query) => ({ ...query, v: { $ne: 'ann' }, $or: [{ id: 1 }, { id: 2 }], $expr: true }), later],
      [(query) => ({ $and: [query, { id: { $gt: 0 } }] }), later],
      [(query) => ({ $or: [query, { id: -1 }] }), ids],
      [(query) => ({ $nor: [query] }), [0, 1, 2].filter((id) => !ids.includes(id))]
    ]) {
      for (const target of [collection, Model]) {
        const query = () => combine(toMongo(filter))
        const found = target.aggregate([{ $match: query() }])
        t.same(await target.distinct('id', query()), expected)
        t.equal((await (found.toArray?.() ?? found)).length, expected.length)
        t.equal((await target.updateMany(query(), { $set: { v: 'new' } })).matchedCount, expected.length)
        await restore(collection)
        t.equal((await target.deleteMany(query())).deletedCount, expected.length)
        await restore(collection)
      }
    }
  }
})

async function restore(collection) {
  await collection.deleteMany()
  await collection.insertMany(['ann', 'bob', 'cat'].map((v, id) => ({ id, v })))
}

t.test('Mongoose casts no leaf into another, and strictQuery drops none', async (t) => {
  const { Types } = mongoose.Schema
  const cases = [
    ['string', String, TEXTS.slice(0, 12)],
    ['uuid', String, [ID, OTHER_ID]],
    ['uuid', Types.UUID, [ID, OTHER_ID]],
    ['objectId', Types.ObjectId, [OBJECT_ID, OTHER_OBJECT_ID]],
    ['objectId', String, [OBJECT_ID, OTHER_OBJECT_ID]],
    ['integer', Number, [7, 0], [BIG]],
    ['integer', Types.Int32, [7, 0]],
    ['integer', BigInt, [7, BIG, 2n ** 63n - 1n]],
    ['number', Number, [9.99, 7]],
    ['number', Types.Double, [9.99, 7]],
    ['number', Types.Decimal128, [9.99, 7]],
    ['boolean', Boolean, [true, false]],
    ['date', Date, [DAY, new Date(0)]]
  ]
  for (const [index, [type, path, values, others = []]] of cases.entries()) {
    const Model = connection.model(
      `Cast${index}`,
      new mongoose.Schema({ id: Number, v: path, l: [path], p: { v: path } })
    )
    await Model.create([...values, null, undefined].map((v, id) => ({ id, v, l: [v], p: { v } })))
    const Unaware = connection.model(
      `Unaware${index}`,
      new mongoose.Schema({ id: Number }, { strictQuery: true }),
      Model.collection.name
    )
    const asked = [...values, ...others]
    const filters = [...leavesOf('v', type, asked), ...leavesOf('p/v', type, asked)]
    if (!['number', 'boolean', 'date'].includes(type)) filters.push(...leavesOf('l', `${type}[]`, asked))
    filters.push({ op: 'or', filters: [filters[0], filters[2]] }, { op: 'and', filters: filters.slice(1, 3) })
    const rows = await Model.find().lean()
    for (const model of [Model, Unaware])
      await assertAgrees(t, filters, rows, (filter) => model.distinct('id', toMongo(filter)).exec())
  }
})
