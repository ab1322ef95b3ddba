// biome-ignore-all lint/suspicious/noThenProperty: `then` is a keyword of JSON Schema
import { s } from 'fastify-gatehouse'
import t from 'tap'
import { each } from '../support/each.js'
import { json, plainObject, serve } from './helpers.js'

const DEPTH = 40
const times = (length, make) => Array.from({ length }, (_, index) => make(index))
const parts = { type: 'array', items: { $ref: 'Part' } }
const part = (more, list = parts) => plainObject({ label: s.string(), parts: list }, more)
const bury = (bottom) => times(DEPTH, String).reduce((inner, label) => ({ parts: [inner, { label }] }), bottom)

/** How often `work` lists the keys of an object, which each walk, copy and comparison does. */
function countWalks(work) {
  const { keys } = Object
  let count = 0
  Object.keys = (object) => {
    count++
    return keys(object)
  }
  try {
    work()
  } finally {
    Object.keys = keys
  }
  return count
}

t.test('a recursive schema reads a wide level as often at the bottom as at the top', async (t) => {
  const unique = { ...parts, uniqueItems: true }
  const plain = { $id: 'Plain', ...plainObject({ parts: { ...unique, items: { $ref: 'Plain' } } }) }
  const schemas = {
    uniqueItems: part({}, unique),
    'uniqueItems and a callback': s.object(
      { label: s.string(), parts: { ...unique, default: [] } },
      { callback: (fields) => ({ ...fields }) }
    ),
    'uniqueItems in a plain part': plainObject({ n: s.int(), parts: { type: 'array', items: plain } }),
    'a plain member': { allOf: [part(), { type: 'object' }] },
    'a member that passes keys on': { allOf: [part(), plainObject({ n: s.int() })] },
    'a condition': part({ if: { type: 'object' }, then: { maxProperties: 2 } }),
    'a check that comes first': s.allOf([s.check(() => true), part()]),
    's.noneOf in a choice': s.allOf([part(), s.choice([s.int(), s.noneOf([1])])]),
    's.custom': s.allOf([part(), s.custom(['object'], (fields) => fields)])
  }
  const wide = { parts: times(1000, (index) => ({ label: `bolt ${index}` })) }
  for (const [name, given] of each(t, Object.entries(schemas))) {
    const schema = { ...given, $id: 'Part' }
    s.parse(schema, {})
    const [top, bottom] = [{ parts: [wide] }, bury(wide)].map((value) => countWalks(() => s.parse(schema, value)))
    t.ok(top >= 1000 && bottom < 3 * top, `${name}: ${top} walks at the top, ${bottom} at the bottom`)
  }
})

t.test('duplicates are found at each level, however long they are, and nothing is remembered', async (t) => {
  const schema = { $id: 'Part', ...part({}, { ...parts, uniqueItems: true }) }
  const [one, other] = [bury({ label: 'nut' }), bury({ label: 'washer' })]
  t.strictSame(s.parse(schema, { parts: [one, other] }), { parts: [one, other] })
  t.throws(() => s.parse(schema, { parts: [one, other, bury({ label: 'nut' })] }), /## 0 and 2/)
  t.throws(() => s.parse(schema, bury({ parts: [{ label: 'a' }, { label: 'a' }] })), /duplicate items/)
  Object.assign(other, bury({ label: 'nut' }))
  t.throws(() => s.parse(schema, { parts: [one, other] }), /## 0 and 1/)
})

t.test('with allErrors, a recursive schema does not carry a flood of errors through each level', async (t) => {
  const options = { server: { ajv: { customOptions: { allErrors: true } } }, route: { attachValidation: true } }
  const route = await serve(t, { body: { $id: 'Part', ...part() } }, options)
  const count = async (wrong) => {
    const { seen } = await route.send(json(bury({ parts: times(wrong, () => ({ label: 1 })) })))
    return seen.validationError.validation.length
  }
  t.strictSame([await count(20), await count(2000)], [20, 1])
})

t.test('s.url refuses a host that is too long for DNS before the URL parser sees it', async (t) => {
  const body = s.url({ protocols: ['https', 'file', 'myapp'] })
  const route = await serve(t, { body })
  const name = times(4, () => 'a'.repeat(62)).join('.')
  const long = '界'.repeat(300)
  const taken = [
    `https://${name}.a.:8443/${long}?${long}#${long}`,
    `https://${long}:${long}@example.org`,
    `https://${encodeURIComponent('界'.repeat(40))}.example`,
    `myapp://${long}`
  ]
  for (const url of each(t, taken)) await route.takes(json(url), 'body', url)

  const Parser = URL
  let parsed = 0
  t.teardown(() => Object.assign(globalThis, { URL: Parser }))
  globalThis.URL = class extends Parser {
    constructor(text, base) {
      if (String(text).length > 250) parsed++
      super(text, base)
    }
  }
  const hosts = [`${name}.abc`, long, encodeURIComponent(long), `me@${long}:1`, `a[:${long}]`]
  for (const url of each(t, [...hosts.map((host) => `HTTPS://${host}/`), `file://${long}@a/`])) {
    await route.refuses(json(url), /must be an absolute/)
  }
  t.equal(parsed, 0)
})
