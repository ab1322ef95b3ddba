// What needs no server. test/services/filters-mongo.test.js runs the queries.
import { execFileSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { buildSync } from 'esbuild'
import { toMongo } from 'fastify-gatehouse/filters'
import { BSON, ObjectId, UUID } from 'mongodb'
import t from 'tap'
import { each } from '../support/each.js'

const ID = '0a1b2c3d-4e5f-4a7b-8c9d-0e1f2a3b4c5d'
const OBJECT_ID = '65a1b2c3d4e5f60718293a4b'
const CONFIG = { code: 'GATEHOUSE_CONFIG' }

t.test('each leaf is an $expr, beside what an index can use', async (t) => {
  const big = 2 ** 60
  for (const [type, leaf, candidates] of each(t, [
    ['string', { op: 'null' }, { 'a.b': null }],
    ['string', { op: 'notNull' }, {}],
    ['string[]', { op: 'notNull' }, {}],
    ['string', { op: 'in', values: ['$x'] }, { 'a.b': { $in: ['$x'] } }],
    ['string', { op: 'notIn', values: ['x'] }, {}],
    ['boolean', { op: 'in', values: [true] }, { 'a.b': { $in: [true] } }],
    ['uuid', { op: 'in', values: [ID] }, { 'a.b': { $in: [ID, new UUID(ID)] } }],
    ['objectId[]', { op: 'includes', values: [OBJECT_ID] }, { 'a.b': { $in: [OBJECT_ID, new ObjectId(OBJECT_ID)] } }],
    ['integer[]', { op: 'excludes', values: [1] }, {}],
    ['integer', { op: 'in', values: [2n ** 64n + 7n] }, { 'a.b': { $in: [] } }],
    ['integer', { op: 'in', values: [2n ** 63n - 1n] }, { $or: [{ 'a.b': { $gte: 2 ** 63 - 2048 } }] }],
    [
      'integer[]',
      { op: 'includes', values: [BigInt(big)] },
      { $or: [{ 'a.b': { $elemMatch: { $gte: big - 256, $lte: big + 256 } } }] }
    ],
    ['integer', { op: 'gt', value: 7 }, { 'a.b': { $gte: 7 } }],
    ['number', { op: 'in', values: [0] }, { $or: [{ 'a.b': { $gte: 0, $lte: 0 } }] }],
    ['number', { op: 'lte', value: 1 }, { 'a.b': { $lte: 1 + Number.EPSILON } }],
    ['date', { op: 'lt', value: new Date(5) }, { 'a.b': { $lt: new Date(5) } }]
  ])) {
    const [{ $expr, ...rest }] = toMongo({ field: 'a/b', type, ...leaf }).$and
    t.equal(BSON.EJSON.stringify(rest), BSON.EJSON.stringify(candidates))
    t.same($expr.$let.vars, { value: '$a.b' })
  }
})

t.test('all is under $and', async (t) => {
  t.strictSame(toMongo({ op: 'or', filters: [true, false] }), {
    $and: [{ $or: [{ $expr: { $literal: true } }, { $expr: { $literal: false } }] }]
  })
})

t.test('a key that MongoDB would read as something else is refused', async (t) => {
  for (const field of each(t, ['a.b', '$where', 'a/$ne', 'a//b', 'a\0'])) {
    t.throws(() => toMongo({ field, type: 'string', op: 'null' }), CONFIG)
  }
})

t.test('what is no filter is refused', async (t) => {
  for (const filter of each(t, [undefined, {}, Promise.resolve(false)])) t.throws(() => toMongo(filter), CONFIG)
})

t.test('only an id needs the driver', async (t) => {
  const contents = `
    const { toMongo } = require(${JSON.stringify(createRequire(import.meta.url).resolve('fastify-gatehouse/filters'))})
    toMongo({ field: 'a', type: 'integer', op: 'in', values: [1, 2n ** 60n] })
    try {
      toMongo({ field: 'a', type: 'objectId', op: 'in', values: ['${OBJECT_ID}'] })
    } catch (error) {
      console.log(error.code, error.message)
    }`
  // A bundle, run where no package is installed.
  const stdin = { contents, resolveDir: '.' }
  const { outputFiles } = buildSync({ stdin, bundle: true, platform: 'node', external: ['mongodb'], write: false })
  const output = execFileSync(process.execPath, {
    input: outputFiles[0].text,
    cwd: tmpdir(),
    env: {},
    encoding: 'utf8'
  })
  t.match(output, /GATEHOUSE_CONFIG .*needs the package mongodb/)
})
