import { runInNewContext } from 'node:vm'
import { s } from 'fastify-gatehouse'
import t from 'tap'
import { each } from '../support/each.js'
import { keepTimeZone, plainObject, respond } from './helpers.js'

const same = (value) => value
const asJson = (text) => Object.create({ toJSON: () => text })

/** What is written for one required field, or the status if that fails. */
async function written(v, value) {
  const answer = await respond(s.object({ v }, { required: true }), { v: value })
  return answer.statusCode === 200 ? answer.body.slice(5, -1) : answer.statusCode
}

t.test('a moment is written from the forms of date libraries and drivers', async (t) => {
  const iso = '2024-03-09T08:30:00.000Z'
  const forms = [
    asJson(iso),
    asJson('2024-03-09T09:30:00.000+01:00'),
    asJson('2024-03-09T09:30:00+01:00[Europe/Oslo][u-ca=gregory]'),
    asJson('2024-03-09T08:30Z[UTC]'),
    { toDate: () => new Date(iso), toJSON: () => ({ seconds: 1 }) },
    '2024-03-09 03:30:00.000 -05:00',
    '2024-03-09 09:30:00.000000+01',
    '2024-03-09 08:39:21+00:09:21',
    '2024-03-09 08:20:39-00:09:21',
    1709973000n,
    '1709973000.000000'
  ]
  t.strictSame(
    (await respond(s.array(s.dateTime()), forms)).json(),
    forms.map(() => iso)
  )
  const either = s.array(s.choice([s.date(), s.dateTime()]))
  t.strictSame((await respond(either, [...forms.slice(0, 9), asJson('2024-03-09')])).json(), [
    ...Array(9).fill(iso),
    '2024-03-09'
  ])
  for (const value of each(t, [
    asJson(null),
    asJson('soon'),
    {},
    { toDate: () => new Date(Number.NaN) },
    '20240309',
    1709973000000n
  ])) {
    t.equal(await written(s.dateTime(), value), 500)
  }
})

t.test("a library's local midnight is written as its own day", async (t) => {
  keepTimeZone(t)
  process.env.TZ = 'Asia/Tokyo'
  const midnight = new Date(2024, 2, 9)
  const forms = [
    { toDate: () => midnight, toJSON: () => midnight.toJSON() },
    runInNewContext('new Date(time)', { time: midnight.getTime() }),
    asJson('2024-03-09T00:00:00+09:00[Asia/Tokyo]'),
    asJson('2024-03-09[u-ca=japanese]')
  ]
  t.strictSame(
    (await respond(s.array(s.date()), forms)).json(),
    forms.map(() => '2024-03-09')
  )
})

t.test('what JSON cannot hold becomes null only where null is allowed', async (t) => {
  const ratio = (options) => s.custom(['number', 'string'], same, options)
  for (const value of each(t, [Number.NaN, -Infinity, new Date(Number.NaN)])) {
    const answers = [await written(ratio(), value), await written(s.array(ratio()), [value])]
    t.strictSame([...answers, await written(ratio({ nullable: true }), value)], [500, 500, 'null'])
  }
  t.equal((await respond(s.object({ most: s.number({ default: Infinity }) }), {})).body, '{}')
})

t.test('a BigInt is a number in a custom field and in a choice', async (t) => {
  t.equal(await written(s.custom(['integer'], BigInt), 2n ** 64n), '18446744073709551616')
  t.equal(await written(s.choice(['all', s.int()]), 12n), '12')
})

t.test('a pattern means in a response what it means in a request', async (t) => {
  const member = (name, more) => s.object({ name, ...more }, { required: true })
  const excluded = [s.regex('^\\#\\d'), s.regex('^{#|^#'), s.regex(/^#\w/i), s.choice(() => ['#1'])]
  for (const pattern of each(t, excluded)) {
    for (const name of [s.allOf([s.string(), s.noneOf([pattern])]), { type: 'string', not: pattern }]) {
      const schema = s.array(s.choice([member(name, { phone: s.string() }), member(s.string())]))
      const rows = ['ann', '#1'].map((name) => ({ name, phone: '555' }))
      t.strictSame((await respond(schema, rows)).json(), [rows[0], { name: '#1' }])
    }
  }
  const small = s.choice([s.allOf([s.int(), s.noneOf([{ minimum: 10 }])]), s.string()])
  t.strictSame((await respond(s.array(small), [1, 'many'])).json(), [1, 'many'])
  const counts = plainObject({}, { patternProperties: { '^n\\-': s.int() } })
  t.strictSame((await respond(counts, { 'n-1': 1, other: 2 })).json(), { 'n-1': 1 })
})
