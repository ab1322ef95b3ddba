import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import Fastify from 'fastify'
import { s, schemas } from 'fastify-gatehouse'
import t from 'tap'
import Type from 'typebox'
import { each } from '../support/each.js'
import { day, keepTimeZone } from './helpers.js'

const never = () => {
  throw new Error('A response runs no callback')
}
const Event = s.object(
  { on: s.date({ key: 'day', nullable: false }), name: s.string({ callback: never }) },
  { $id: 'Event' }
)
const event = { on: day('2020-01-02'), name: 'a', secret: 1 }
const wire = { day: '2020-01-02', name: 'a' }
const pet = (kind, fields) => s.object({ kind: s.choice([kind], { nullable: false }), ...fields })

function respond(schema, value) {
  const app = Fastify().addSchema(Event).register(schemas)
  app.get('/', { schema: { response: { 200: schema } } }, async () => value)
  return app.inject('/')
}

t.test('responses', async (t) => {
  keepTimeZone(t)
  process.env.TZ = 'America/Los_Angeles'
  const at = new Date('2020-01-02T03:04:05Z')
  const pets = s.array(s.choice([pet('cat', { lives: s.int() }), pet('dog', { born: s.date({ key: 'b' }) })]))
  // biome-ignore format: a table
  const cases = [
    [Event, event, wire],
    [{ $ref: 'Event#' }, event, wire],
    [{ content: { 'application/json': { schema: Event } } }, event, wire],
    [Type.Object({ list: Type.Array(Type.Ref('Event')), n: Type.Integer() }), { list: [event], n: '1', x: 1 }, { list: [wire], n: 1 }],
    [Type.Record(Type.String(), Type.Union([Type.Null(), Type.Integer(), Event])), { a: null, b: 1, c: event }, { a: null, b: 1, c: wire }],
    [s.allOf([Event, s.object({ n: s.int() }), s.check(never)]), { ...event, n: 1 }, { ...wire, n: 1 }],
    [pets, [{ kind: 'dog', born: at, lives: 1 }], [{ kind: 'dog', b: '2020-01-02' }]],
    [s.array(s.choice([s.date(), s.dateTime(), s.int()])), [at, event.on, 5], [at.toISOString(), '2020-01-02', 5]],
    [s.object({ at: s.dateTime(), a: s.int(), b: s.int(), c: s.int({ default: 1 }), d: never }), { at, a: null, d: 2 },
      { at: at.toISOString(), a: null, c: 1, d: 2 }],
    [s.object({ id: s.int(), text: s.string(), inner: Type.Object({ n: Type.Integer() }) }), { id: 5n, text: 5, inner: { n: 1, x: 1 } },
      { id: 5, text: '5', inner: { n: 1 } }],
    [s.object({ kids: s.array({ $ref: '#' }) }), { kids: [{ kids: [], x: 1 }] }, { kids: [{ kids: [] }] }],
    [Type.Object({ on: Type.String({ format: 'date' }) }), event, { on: '2020-01-01' }]
  ]
  for (const [schema, value, wanted] of each(t, cases)) t.strictSame((await respond(schema, value)).json(), wanted)
  for (const [schema, value] of each(t, [
    [Event, { name: 'a' }],
    [Event, { ...event, name: event }],
    [pets, [{ kind: 'fish' }]]
  ])) {
    t.match((await respond(schema, value)).json(), { statusCode: 500, message: /does not fit its schema: response/ })
  }
})

t.test('no member lets out a field that none declares', async (t) => {
  const user = { id: 1, hash: 'secret' }
  const User = s.object({ id: s.int({ min: 2 }) })
  const whole = s.custom(['object'], never)
  const shapeless = [
    { description: 'The author' },
    { propertyNames: { minLength: 1 } },
    Type.Unknown(),
    whole,
    s.anyOf([s.check(never), s.noneOf([1])])
  ]
  const filtering = [
    ...shapeless.flatMap((other) => [{ allOf: [User, other] }, s.allOf([other, User])]),
    s.choice([User, s.check(never)]),
    s.choice([s.noneOf([1]), User])
  ]
  for (const schema of each(t, filtering)) t.equal((await respond(schema, user)).body, '{"id":1}')
  const nested = s.allOf([
    s.object({ by: s.object(User, { key: 'b' }) }),
    s.object({ by: s.check(never, { key: 'b' }) })
  ])
  t.equal((await respond(nested, { by: user })).body, '{"b":{"id":1}}')
  t.equal((await respond({ type: 'object', not: s.int() }, user)).body, '{}')
  t.strictSame((await respond(whole, user)).json(), user)

  const Owned = s.object({ owner: s.custom(['string'], never) })
  for (const owner of each(t, [user, [user]])) {
    t.match((await respond(Owned, { owner })).json(), { statusCode: 500, message: /owner must not be an object/ })
  }
  // biome-ignore format: a table
  for (const [owner, wanted] of each(t, [[new URL('a:b'), 'a:b'], [['a'], ['a']], [5n, '5']])) {
    t.strictSame((await respond(Owned, { owner })).json(), { owner: wanted })
  }
})

t.test('the default of a date is written as ISO text in UTC', async (t) => {
  keepTimeZone(t)
  process.env.TZ = 'America/Los_Angeles'
  const schema = s.object({ a: s.dateTime({ default: 0 }), b: s.dateTime({ default: '1970-01-01 01:00+01:00' }) })
  const epoch = new Date(0).toISOString()
  t.strictSame((await respond(schema, {})).json(), { a: epoch, b: epoch })
})

const Everything = s.object({
  postCode: s.regex(/^a/i, { key: 'post_code', nullable: false, examples: ['a1'], description: 'Where' }),
  size: s.int({ min: 1, max: () => 9, default: 2 }),
  since: s.date({ default: day('2020-01-02') }),
  at: s.dateTime({ default: () => new Date() }),
  kind: s.choice(['a', 'b']),
  mixed: s.choice([1, null, s.uuid({ examples: ['0'.repeat(32)] }), s.object({})]),
  literals: s.choice([1, 'a']),
  moving: s.choice(() => ['a']),
  tags: s.array(s.email(), { minLength: 1 }),
  both: s.allOf([s.string(), s.noneOf(['x']), s.check(Boolean)]),
  own: s.custom(['string', 'array'], String),
  bare: String,
  event: Event,
  shared: Type.Ref('Event'),
  optional: Type.Optional(s.object({ a: s.bool() })),
  patch: s.partial(Event)
})

for (const version of ['3.0.3', '3.1.0']) {
  for (const swaggerFirst of [true, false]) {
    t.test(`OpenAPI ${version}, swagger first: ${swaggerFirst}`, async (t) => {
      const app = Fastify().addSchema(Event)
      const plugins = [[swagger, { openapi: { openapi: version } }], [schemas]]
      for (const plugin of swaggerFirst ? plugins : plugins.reverse()) await app.register(...plugin)
      const page = s.object({ perPage: s.int({ key: 'per_page', default: 10 }), q: s.string({ nullable: false }) })
      const schema = {
        body: Everything,
        querystring: s.allOf([page, s.check(Boolean)]),
        params: s.object({ userId: s.uuid({ key: 'id' }) }),
        headers: s.object({ version: s.int({ key: 'x-version' }) }),
        response: { 200: Type.Object({ a: s.int({ key: 'b' }), events: s.array(Type.Ref('Event')) }) }
      }
      app.post('/:id', { schema }, never)
      await app.ready()
      const document = app.swagger()
      t.strictSame(await new Validator().validate(structuredClone(document)), { valid: true })
      t.notMatch(app.swagger({ yaml: true }), /^\s*fastify-gatehouse:|postCode|perPage|userId/m)

      const { parameters, requestBody, responses } = document.paths['/{id}'].post
      t.strictSame(
        parameters.map((parameter) => `${parameter.in} ${parameter.name} ${parameter.required}`),
        ['query per_page false', 'query q true', 'path id true', 'header x-version false']
      )
      t.strictSame(parameters[0].schema, { type: 'integer', default: 10 })
      const { properties, required } = requestBody.content['application/json'].schema
      const orNull = (type) => (version === '3.0.3' ? { type, nullable: true } : { type: [type, 'null'] })
      t.strictSame(required, ['post_code', 'tags', 'shared'])
      t.strictSame(properties.size, { ...orNull('integer'), minimum: 1, default: 2 })
      t.strictSame(properties.since, { ...orNull('string'), format: 'date', default: '2020-01-02' })
      t.strictSame(properties.kind, { ...orNull('string'), enum: ['a', 'b', null] })
      t.strictSame([properties.optional.required, properties.patch.required], [undefined, undefined])
      t.strictSame(responses[200].content['application/json'].schema.required, ['b', 'events'])
      t.strictSame(document.components.schemas['def-0'].required, ['day'])
    })
  }
}
