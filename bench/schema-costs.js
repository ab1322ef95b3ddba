// What s schemas cost at start-up, and how their time grows with the size of a request or a response.

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import { s, schemas } from 'fastify-gatehouse'
import Type from 'typebox'
import { printTable, STARTS } from './support/rounds.js'
import { median } from './support/statistics.js'

const startup = fileURLToPath(new URL('./schema-startup.js', import.meta.url))
const starts = { 's schemas': [], 'plain twins': [] }
for (let round = 0; round < Math.min(STARTS, 3); round++) {
  for (const [name, times] of Object.entries(starts))
    times.push(Number(execFileSync(process.execPath, [startup, name])))
}
printTable(
  'Starting 1,000 routes, each with params, a body and a response',
  ['Schemas', 'CPU ms', 'Against the plain twins'],
  Object.entries(starts).map(([name, times]) => [
    name,
    Math.round(median(times)),
    (median(times) / median(starts['plain twins'])).toFixed(2)
  ])
)

const USUAL = 2000
const list = (make) => (length) => Array.from({ length }, (_, index) => make(index))
const item = s.object({ label: s.string(), on: s.date(), count: s.int({ min: () => 0 }) })
const items = list((count) => ({ label: 'item', on: '2020-01-02', count }))
const pet = (kind) => s.object({ kind: s.choice([kind]), name: s.string() }, { required: true })
const tree = s.choice([Type.Null(), Type.Object({ leaf: Type.Boolean() }), s.array(Type.Ref('Tree'))], { $id: 'Tree' })
const uniqueTree = Type.Object(
  { name: Type.Optional(s.string()), kids: Type.Optional(Type.Array(Type.Ref('Unique'), { uniqueItems: true })) },
  { $id: 'Unique' }
)
const checkedTree = s.allOf(
  [s.object({ name: s.string(), kids: s.array(Type.Ref('Checked')) }), Type.Object({}), s.custom(['object'], Object)],
  { $id: 'Checked' }
)
// Both the depth and the width grow.
const deepAndWide = (length) =>
  list(Number)(length / 200).reduce((inner) => ({ kids: [inner, { name: 'leaf' }] }), {
    kids: list((index) => ({ name: `leaf ${index}` }))(length)
  })
const SHAPES = {
  'a list of objects': [s.array(item), items],
  'a list of choices': [s.array(s.choice([pet('cat'), pet('dog')])), list(() => ({ kind: 'dog', name: 'Rex' }))],
  'a list of allOf': [s.array(s.allOf([item, Type.Object({ count: Type.Integer() })])), items],
  'unique objects': [Type.Array(item, { uniqueItems: true }), items],
  'a record': [Type.Record(Type.String(), s.int()), (length) => ({ ...list(Number)(length) })],
  'unique items at each level': [uniqueTree, deepAndWide],
  'a recursive allOf': [checkedTree, deepAndWide],
  'a recursive choice': [
    tree,
    (length) => list(Number)(length / 100).reduce((inner) => [inner], list(() => null)(length))
  ]
}

/** The least CPU time of several runs, in ms. */
function cost(work) {
  const times = Array.from({ length: 12 }, () => {
    const before = process.cpuUsage()
    work()
    const { user, system } = process.cpuUsage(before)
    return (user + system) / 1000
  })
  return Math.min(...times)
}

const app = Fastify().register(schemas)
app.get('/', async (request, reply) =>
  Object.entries(SHAPES).map(([name, [schema, make]]) => {
    const validate = request.compileValidationSchema(schema)
    const read = (value) => {
      if (!validate(value)) throw new Error(`${name}: ${validate.errors[0].message}`)
    }
    const [large, usual] = [make(10 * USUAL), make(USUAL)]
    const cells = [read, reply.compileSerializationSchema(schema)].flatMap((work) => {
      const [long, short] = [large, usual].map((value) => cost(() => work(value)))
      return [short.toFixed(2), (long / short).toFixed(1)]
    })
    return [name, ...cells]
  })
)
printTable(
  'CPU time for 2,000 items, and its growth at ten times that',
  ['Schema', 'Request, ms', 'Growth', 'Response, ms', 'Growth'],
  (await app.inject('/')).json()
)

const address = s.url()['~standard']
const name = list((index) => String.fromCodePoint(0x4e00 + (index % 20_000)))(300_000).join('')
printTable(
  'CPU time for a URL of 900 kB',
  ['The long part', 'ms'],
  Object.entries({ path: `https://example.org/${name}`, host: `https://${name}/` }).map(([part, url]) => [
    part,
    cost(() => address.validate(url)).toFixed(1)
  ])
)
