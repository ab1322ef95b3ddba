import { Type as Legacy } from '@sinclair/typebox'
import { initTRPC } from '@trpc/server'
import { SchemaError, s } from 'fastify-gatehouse'
import t from 'tap'
import Type from 'typebox'
import { each } from '../support/each.js'
import { day, json, respond, serve } from './helpers.js'

const ID = '123e4567-e89b-12d3-A456-426614174000'
const same = (...values) => values.map((value) => [value, value])
const refuse = () => {
  throw new SchemaError('is taken')
}

// Each row: a field, pairs of what is sent and what arrives, pairs of what is sent and the complaint.
// biome-ignore format: a table
const FIELDS = {
  int: [s.int({ min: 0, max: 5 }), [...same(0, 5, null), [undefined, null]],
    [[-1, /at least 0/], [6, /at most 5/], ['5', /an integer/], [1.5, /an integer/], [2 ** 53, /safe/], [[1], /integer/]]],
  number: [s.number({ max: () => 2 }), same(1.5, 2), [[2.1, /at most 2/], [true, /a number/]]],
  float: [s.float({ default: 3 }), [...same(0, 0.5), [null, 3], [undefined, 3]], [['1', /a number/]]],
  required: [s.int({ nullable: false }), same(0), [[null, /must not be null/], [undefined, /required property 'v'/]]],
  'required with a default': [s.int({ nullable: false, default: 1 }), [[undefined, 1]], [[null, /null/]]],
  'bad default': [s.int({ min: 1, default: () => 0 }), same(1), [[undefined, /at least 1/]]],
  bool: [s.bool({ default: true }), [...same(false), [null, true]], [['true', /true or false/], [0, /true or false/]]],
  string: [s.string({ minLength: 2, maxLength: () => 3 }), same('ab', '😀😀😀'),
    [['😀', /at least 2/], ['abcd', /at most 3/], [12, /a string/]]],
  'empty string': [s.string({ default: 'x' }), same(''), []],
  regex: [s.regex(/^a+$/gi, { maxLength: 3 }), same('aA', 'aA'), [['b', /must match/], ['aaaa', /at most 3/]]],
  sticky: [s.regex(/a/y), same('ab', 'ab'), [['ba', /must match/]]],
  'regex as text': [s.regex('\\d'), same('a1'), [['a', /must match/]]],
  email: [s.email(), same('a+b@c.de', 'δοκιμή@παράδειγμα.δοκιμή', `${'a'.repeat(249)}@b.cd`),
    ['a@b', 'a@@b.c', 'a b@c.de', 'a@b.c\n', 'a@b..c', '@b.c', 'a\0@b.c', 'a\u202e@b.c', `${'a'.repeat(250)}@b.cd`]
      .map((value) => [value, /email address/])],
  uuid: [s.uuid(), same(ID, ID.replaceAll('-', '')), [`${ID}\n`, ID.slice(1), ID.replace('1', 'g'), ID.replace('1', 'ı'), ID.replace('1', '-'), ID.replace('-', '0'), ID.replace(/(.)-/, '-$1')].map((v) => [v, /UUID/])],
  'email with punctuation': [s.email(), same("o'neil_{x}@a-b.c_d.ef"),
    ['a..b@c.de', '.a@c.de', 'a.@c.de', 'a,b@c.de', '<a@c.de>', 'a@c.de,', 'a@c.de;', 'mailto:a@c.de', 'a@-c.de'].map((v) => [v, /email address/])],
  trim: [s.string({ trim: true, minLength: 2 }), [[' ab\n', 'ab']], [[' a ', /at least 2/], [1, /a string/]]],
  'trimmed regex': [s.regex(/^a$/, { trim: true }), [['a ', 'a']], []],
  url: [s.url(), same('https://a.example/b?c#d', 'HTTP://bücher.example', 'http://[::1]:80'),
    ['/a', 'a.example', 'javascript:alert(1)', 'ftp://a.example', 'http:a.example', 'http:///a', 'http://', ' http://a.example',
      'http://a.example\\@b.example', 'http://a.example/\nb'].map((v) => [v, 'body/v must be an absolute http or https URL'])],
  'url protocols': [s.url({ protocols: ['mailto', 'WSS:'] }), same('mailto:a@b.cd', 'wss://a'), [['https://a', /mailto or wss/]]],
  'date without zeros': [s.date(), [['2020-1-5', day('2020-01-05')]], [['2020-1-555', /a date/], ['2020-2-30', /calendar/]]],
  stripHyphens: [s.uuid({ stripHyphens: true }), [[ID, ID.replaceAll('-', '')]], []],
  date: [s.date({ max: () => new Date('2010-12-21T15:00Z') }), [['2010-12-21', day('2010-12-21')]],
    [['2010-12-22', 'body/v must be on or before 2010-12-21']]],
  dateTime: [s.dateTime({ min: '2020-01-01' }), [['2020-01-01 00:00', day('2020-01-01')]],
    [['2020-01-01T00:00+01:00', /at or after 2020-01-01T00:00:00.000Z/]]],
  array: [s.array(s.int(), { maxLength: 2 }), [...same([1, 2]), [null, []], [undefined, []]],
    [[[1, 2, 3], /at most 2 items/], [[1, null], 'body/v/1 must not be null'], [1, /an array/]]],
  'array bounds': [s.array(s.int({ nullable: true }), { minLength: 1 }), same([null]), [[undefined, /at least 1 item/]]],
  literals: [s.choice(['a', 1, false]), same('a', 1, false, null), [['1', 'body/v must be one of "a", 1, false']]],
  'moving literals': [s.choice(() => ['a']), same('a'), [['b', /must be "a"/]]],
  'mixed choice': [s.choice(['none', s.date(), s.int()]), [...same('none'), [0, day('1970-01-01')]], [[true, /one of the choices/]]],
  anyOf: [s.anyOf([s.int({ min: 5 }), s.string()]), same(5, ''), [[4, 'body/v must be at least 5']]],
  allOf: [s.allOf([s.int(), s.noneOf([13, s.int({ min: 100 })])]), same(12), [[13, /excluded/], [100, /excluded/]]],
  'allOf converts': [s.allOf([s.date(), s.string(), s.check((date) => date.getUTCDay() === 4)]),
    [['1970-01-01', day('1970-01-01')]], [['1970-01-02', /check/]]],
  check: [s.check((value) => value), same(true), [[1, /check/], ['yes', /check/]]],
  custom: [s.custom(['number'], (value) => value * 2, { default: 1 }), [[2, 4], [null, 2]], [['2', /of type number/]]],
  'custom refuses': [s.custom(['string'], refuse), same(null), [['a', 'body/v is taken']]],
  'bare function': [(value) => [value], [[{ a: 1 }, [{ a: 1 }]], [undefined, null]], []],
  callback: [s.string({ callback: (value) => value.length }), [['abc', 3], [null, null]], []],
  'callback refuses': [s.array(s.int({ callback: refuse })), [], [[[1], 'body/v/0 is taken']]],
  message: [s.int({ min: 1, nullable: false, message: 'is no size' }), [], [0, null, undefined].map((v) => [v, 'body/v is no size'])],
  key: [s.object({ postCode: s.string({ key: 'post_code', nullable: false }) }), [[{ post_code: 'a', x: 1 }, { postCode: 'a' }]],
    [[{ postCode: 'a' }, /'post_code'/], [{ post_code: 1 }, 'body/v/post_code must be a string'], [[], /an object/]]],
  strict: [s.object(s.object({ a: s.int() }), { strict: true }), [[{}, { a: null }]],
    [[{ b: 1 }, 'body/v must not have the unknown key "b"'], [{ ['k'.repeat(9999)]: 1 }, /^.{0,120}$/]]],
  partial: [s.partial(s.object({ a: s.int({ default: 1 }), b: s.array(s.int()), c: s.int({ nullable: false }), d: s.int() })),
    [...same({}, { c: 1, d: null }), [{ a: null }, { a: 1 }]], [[{ c: null }, /null/]]]
}

for (const [name, [field, taken, refused]] of Object.entries(FIELDS)) {
  t.test(name, async (t) => {
    const route = await serve(t, { body: s.object({ v: field }) })
    for (const [v, wanted] of each(t, taken)) await route.takes(json({ v }), 'body', { v: wanted })
    for (const [v, message] of each(t, refused)) await route.refuses(json({ v }), message)
  })
}

t.test('bounds and defaults are fresh for each request', async (t) => {
  let max = 1
  const list = s.array(s.int(), { default: [1], callback: (items) => items.push(2) })
  const route = await serve(t, { body: s.object({ n: s.int({ max: () => max, default: () => max }), list }) })
  await route.refuses(json({ n: 2 }), /at most 1/)
  await route.takes(json({}), 'body', { n: 1, list: 2 })
  max = 2
  await route.takes(json({}), 'body', { n: 2, list: 2 })
})

t.test("a fault in the app's function is a 500", async (t) => {
  const fields = [
    s.int({ max: () => Number.NaN }),
    s.int({ min: () => undefined }),
    s.date({ max: () => new Date('no') }),
    s.date({ max: Date.now }),
    s.choice(() => 'abc'),
    s.int({ callback: () => Promise.reject(new Error('late')) }),
    s.check(async () => true),
    s.noneOf([s.check((value) => value.no.such)]),
    () => {
      throw 'text'
    }
  ]
  for (const v of each(t, fields)) {
    const route = await serve(t, { body: s.object({ v }) })
    await route.refuses(json({ v: 1 }), /function|option/, 500)
    t.equal((await route.send(json({ v: 1 }))).response.json().code, 'GATEHOUSE_CONFIG')
  }
})

t.test('callbacks run once, after every check, and only for the chosen member', async (t) => {
  const calls = []
  const member = (kind) =>
    s.object(
      {
        n: s.int({ callback: (n) => calls.push(kind) && n + 1 }),
        [kind]: s.int({ default: 7 }),
        kind: s.choice([kind])
      },
      { strict: true }
    )
  const route = await serve(t, { body: s.object({ v: s.choice([member('a'), member('b')]), last: s.int() }) })
  await route.refuses(json({ v: { n: 1, kind: 'b' }, last: 'x' }), /last/)
  t.strictSame(calls, [])
  await route.takes(json({ v: { n: 1, kind: 'b' } }), 'body', { v: { n: 2, b: 7, kind: 'b' }, last: null })
  t.strictSame(calls, ['b'])
})

t.test('into, and a check across fields', async (t) => {
  class Stay {
    constructor(fields) {
      Object.assign(this, fields)
    }
  }
  const dates = s.object({ from: s.date({ key: 'start' }), to: s.date() }, { into: Stay })
  const ordered = s.check((stay) => stay instanceof Stay && stay.from < stay.to, { message: 'must end later' })
  const route = await serve(t, { body: s.allOf([dates, s.object({ n: s.int() }), ordered]) })
  const wanted = new Stay({ from: day('2020-01-01'), to: day('2020-01-02'), n: 1 })
  await route.takes(json({ start: '2020-01-01', to: '2020-01-02', n: 1, x: 1 }), 'body', wanted)
  await route.refuses(json({ start: '2020-01-03', to: '2020-01-02' }), 'body must end later')
})

t.test('s.parse leaves its input alone and throws SchemaError', async (t) => {
  const schema = s.object({ on: s.date(), raw: (value) => Object.assign(value, { b: 2 }) })
  const input = { on: '2020-01-02', raw: { a: 1 }, extra: 1 }
  t.strictSame(s.parse(schema, input), { on: day('2020-01-02'), raw: { a: 1, b: 2 } })
  t.strictSame(input, { on: '2020-01-02', raw: { a: 1 }, extra: 1 })
  t.throws(() => s.parse(schema, { on: true }), { name: 'SchemaError', issues: [{ instancePath: '/on' }] })
  const proto = s.object({ p: s.int({ key: '__proto__' }) })
  t.strictSame([s.parse(proto, JSON.parse('{"__proto__":1}')), s.parse(proto, {})], [{ p: 1 }, { p: null }])
})

t.test('fixed bounds are standard JSON Schema', async (t) => {
  const schema = s.array(s.string({ minLength: 1, maxLength: () => 2 }), { maxLength: 3 })
  t.strictSame(JSON.parse(JSON.stringify(schema)), {
    type: 'array',
    items: { type: 'string', minLength: 1 },
    maxItems: 3
  })
})

t.test('a mistake in a builder names the option', async (t) => {
  const mistakes = [
    [() => s.int({ minimum: 1 }), /unknown option "minimum"/],
    [() => s.int(Object.create({ min: 1 })), /^s.int: the options must be an object$/],
    [() => s.int({ callback: 1 }), /^s.int: the option "callback" must be a function$/],
    [() => s.int({ min: '1' }), /"min"/],
    [() => s.int({ min: 2, max: 1 }), /"min" is above "max"/],
    [() => s.string({ maxLength: -1 }), /"maxLength"/],
    [() => s.string({ nullable: 'no' }), /^s.string: the option "nullable" must be true or false$/],
    [() => s.date({ max: 'soon' }), /"max"/],
    [() => s.regex('('), /pattern/],
    [() => s.choice([]), /not empty/],
    [() => s.custom(['text'], String), /first argument/],
    [() => s.array('string'), /item/],
    [() => s.object({ a: 1 }), /field "a"/],
    [() => s.object({ a: s.int(), b: s.int({ key: 'a' }) }), /two fields/],
    [() => s.object({ ['__proto__']: s.int() }), /__proto__/],
    [() => s.partial(s.int()), /no object schema/],
    [() => s.object({ a: s.string }), /"a" is a builder that was not called/],
    [() => s.choice(s.string), /not a builder/],
    [() => s.parse(s.object({ a: Type.String }), { a: 'x' }), /"a" gave a schema/],
    [() => s.url({ protocols: [] }), /"protocols"/],
    [() => s.pick(s.object({}), ['a']), /s.pick: the object has no field "a"/],
    [() => s.omit(s.object({}), 'a'), /list of field names/],
    [() => s.extend(s.object({}), s.object({})), /must be fields/],
    [() => s.parse({ ...s.string(), maxLength: 1 }, 'ab'), /"maxLength" was changed/]
  ]
  for (const [make, message] of each(t, mistakes)) t.throws(make, { code: 'GATEHOUSE_CONFIG', message })
})

t.test('with required, own fields are not nullable unless they say so', async (t) => {
  const fields = {
    a: s.int(),
    b: s.int({ nullable: true }),
    c: s.int({ default: 1 }),
    d: s.object({ e: s.int() }),
    f: s.array(s.int())
  }
  const sent = { a: 1, d: {}, f: [] }
  for (const body of each(t, [s.object(fields, { required: true }), s.object(s.object(fields), { required: true })])) {
    t.strictSame(body.required, ['a', 'd', 'f'])
    const route = await serve(t, { body })
    await route.takes(json(sent), 'body', { a: 1, b: null, c: 1, d: { e: null }, f: [] })
    await route.refuses(json({ ...sent, a: undefined }), "body must have required property 'a'")
    for (const name of ['a', 'c', 'f'])
      await route.refuses(json({ ...sent, [name]: null }), `body/${name} must not be null`)
    t.strictSame(s.parse(s.partial(body), {}), {})
    t.throws(() => s.parse(s.partial(body), { a: null }), /must not be null/)
    t.equal(s.parse(s.object(body, { required: false }), {}).a, null)
  }
})

t.test('pick, omit and extend keep strict and required, and nothing else', async (t) => {
  const options = { strict: true, required: true, callback: refuse, $id: 'Whole' }
  const drop = { dropCallback: true }
  const Whole = s.object({ a: s.int({ key: 'k' }), b: s.int() }, options)
  const cases = [
    [s.pick(Whole, ['a'], drop), { k: 1 }, { a: 1 }],
    [s.omit(Whole, ['a'], drop), { b: 1 }, { b: 1 }],
    [s.extend(Whole, { b: s.string(), c: s.bool() }, drop), { k: 1, b: 'x', c: true }, { a: 1, b: 'x', c: true }],
    [s.extend(s.partial(Whole, drop), { c: s.bool() }), { c: true }, { c: true }]
  ]
  for (const [schema, sent, wanted] of each(t, cases)) {
    t.strictSame([s.parse(schema, sent), schema.$id], [wanted, undefined])
    t.throws(() => s.parse(schema, { ...sent, x: 1 }), /unknown key "x"/)
    t.throws(() => s.parse(schema, {}), /required property/)
  }
})

t.test('validating without the callback of the source warns once, unless the app has decided', async (t) => {
  const warnings = t.capture(process, 'emitWarning')
  const callback = (span) => span
  const fields = { from: s.int(), to: s.int() }
  const Span = s.object(s.object(fields, { callback }), { strict: true })
  const derivations = {
    pick: (source, options) => s.pick(source, ['to'], options),
    omit: (source, options) => s.omit(source, ['to'], options),
    extend: (source, options) => s.extend(source, { note: s.string() }, options),
    partial: s.partial
  }
  for (const [name, derive] of each(t, Object.entries(derivations))) {
    const quiet = [derive(Span, { dropCallback: true }), s.object(derive(Span), { callback })]
    for (const schema of [...quiet, derive(s.object(fields, { into: Object }))]) s.parse(schema, {})
    const lossy = s.extend(derive(Span), {})
    await respond(lossy, {})
    t.strictSame(warnings(), [])
    s.parse(s.object({ a: lossy }), {})
    await serve(t, { body: lossy })
    t.match(
      warnings()
        .map(({ args }) => `${args[0].code} ${args[0].message}`)
        .join('|'),
      new RegExp(`^GATEHOUSE_CALLBACK_DROPPED s.${name}: [^|]* from, to [^|]*$`)
    )
  }
  t.throws(() => s.pick(Span, [], { strict: true }), /unknown option "strict". It takes dropCallback$/)
})

t.test('an optional field of TypeBox 0.34 stays optional', async (t) => {
  t.strictSame(s.parse(s.object({ a: Legacy.Optional(Legacy.String()), b: Legacy.Optional(s.int()) }), {}), {})
})

t.test('every schema is a Standard Schema, which tRPC takes', async (t) => {
  const Stay = s.object({ days: s.array(s.date()), 'a/b': s.int({ nullable: false }) })
  const { validate } = Stay['~standard']
  t.strictSame(validate({ 'a/b': 1 }), { value: { days: [], 'a/b': 1 } })
  t.match(validate({ days: [0, true] }).issues, [{ message: /a date/, path: ['days', 1] }])
  t.strictSame(
    [{}, { 'a/b': '' }].map((value) => validate(value).issues[0].path),
    [['a/b'], ['a/b']]
  )
  const { router, procedure } = initTRPC.create()
  const caller = router({ first: procedure.input(Stay).query(({ input }) => input.days[0]) }).createCaller({})
  t.strictSame(await caller.first({ days: [0], 'a/b': 1 }), day('1970-01-01'))
  await t.rejects(caller.first({}), { code: 'BAD_REQUEST' })
})

t.test('a pattern that is no pattern, and a default that is no JSON, are refused at once', async (t) => {
  t.throws(() => s.regex(5), /must be a RegExp or text/)
  t.throws(() => s.int({ default: 5n }), /must be JSON values/)
})
