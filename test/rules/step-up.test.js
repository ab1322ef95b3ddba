import swagger from '@fastify/swagger'
import { anyOf, evaluate, hasRoles, inPerson, isFresh, matchValue, noneOf, resource, stepUp } from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, buildApp, failure, now, send, stopClock } from '../support/app.js'
import { each } from '../support/each.js'
import { assertVerdicts } from './verdicts.js'

const recent = stepUp({ within: '5m' })
const ASKS = 'Bearer realm="api", error="insufficient_user_authentication"'

const orgIn = (hide) => resource('org', ({ params }) => (params.id === 'gone' ? null : { ownerId: 1 }), { hide })
const ownerOf = (org) => matchValue('jwt:sub', org.at('ownerId'))

t.test('each of within, methods and acr must hold', async (t) => {
  stopClock(t)
  const all = stepUp({ within: '5m', methods: ['mfa', 'pop'], acr: ['gold', '2'] })
  const strong = { auth_time: now() - 60, amr: ['pwd', 'mfa'], acr: 'gold' }
  for (const [change, allowed] of each(t, [
    [{}, true],
    [{ amr: 'pop', acr: 2 }, true],
    [{ amr: [{ method: 'mfa', timestamp: 1 }] }, true],
    [{ auth_time: now() - 300 }, true],
    [{ auth_time: now() - 301 }, false],
    [{ auth_time: `${now()}` }, false],
    [{ auth_time: Date.now() }, false],
    [{ auth_time: undefined, fresh: true }, false],
    [{ amr: ['pwd'] }, false],
    [{ amr: 'no-mfa' }, false],
    [{ amr: undefined }, false],
    [{ acr: 'silver' }, false],
    [{ acr: undefined }, false],
    [{ act: { sub: '9' } }, false]
  ])) {
    t.equal((await evaluate(all, { claims: { ...strong, ...change } })).allowed, allowed)
  }
})

t.test('inPerson refuses a token with act, in any form', async (t) => {
  const acts = [{ sub: '9' }, { client_id: 'a' }, {}, 'someone', false]
  await assertVerdicts(t, [
    [inPerson(), { claims: { sub: '1' } }, 'pass'],
    ...acts.map((act) => [inPerson(), { claims: { act } }, 'fail'])
  ])
})

t.test('where a stronger login would do, the answer is the challenge of RFC 9470', async (t) => {
  const events = []
  const app = await buildApp(t, { onEvent: (event) => events.push(event) })
  const [gold, mfa] = [stepUp({ acr: ['gold', 'platinum'] }), stepUp({ methods: 'mfa' })]
  const cases = [
    [recent, ', max_age="300"'],
    [mfa, ''],
    [[isFresh('2m'), mfa], ', max_age="120"'],
    [
      [gold, recent, stepUp({ within: '1m', acr: ['platinum', 'gold', 'tin'] })],
      ', acr_values="gold platinum", max_age="60"'
    ],
    [[stepUp({ acr: 'tin' }), recent], ', acr_values="tin", max_age="300"'],
    [anyOf([hasRoles('admin'), gold], [recent, mfa], [async () => true, recent]), ', max_age="300"']
  ]
  for (const [index, [guard]] of cases.entries()) app.get(`/${index}`, { config: { guard } }, app.handler)
  const token = app.guard.sign({ sub: 1, auth_time: now() - 3600, acr: 'tin' })
  for (const [index, [, parameters]] of each(t, cases.entries())) {
    const response = await assertRefused(t, app, { url: `/${index}`, token }, 'STEP_UP_REQUIRED')
    t.equal(response.headers['www-authenticate'], ASKS + parameters)
  }
  t.match(events, {
    length: cases.length,
    1: { type: 'access.refused', code: 'GATEHOUSE_STEP_UP_REQUIRED', reasons: ['step-up by mfa'] }
  })
  await assertAllowed(t, app, { url: '/0', token: app.guard.sign({ auth_time: now() }) })
})

t.test('a caller who would be refused anyway gets the usual answer, whatever the order of the rules', async (t) => {
  for (const [hide, toStrangers] of each(t, [
    [false, 403],
    [true, 404]
  ])) {
    const app = await buildApp(t)
    const isOwner = ownerOf(orgIn(hide))
    const hook = (rule) => app.guard.protect(rule)
    const routes = [
      { config: { guard: [isOwner, recent] } },
      { config: { guard: [recent, isOwner] } },
      { config: { guard: [recent, async () => true, anyOf('admin', isOwner)] } },
      { config: { guard: recent }, onRequest: hook(isOwner) },
      { config: { guard: recent }, preValidation: [hook(stepUp({ within: '1h' })), hook(isOwner)] },
      { config: { guard: isOwner }, preHandler: hook(recent) }
    ]
    for (const [index, options] of routes.entries()) app.get(`/${index}/:id`, options, app.handler)
    const statusOf = async (url, claims) => (await send(app, { url, token: app.guard.sign(claims) })).statusCode
    for (const index of each(t, routes.keys())) {
      const act = { sub: '9' }
      t.same(
        [
          await statusOf(`/${index}/a`, { sub: 1 }),
          await statusOf(`/${index}/a`, { sub: 2 }),
          await statusOf(`/${index}/gone`, { sub: 1 })
        ],
        [401, toStrangers, 404]
      )
      t.equal(await statusOf(`/${index}/a`, { sub: 1, auth_time: now(), act }), 403, 'an actor cannot step up')
    }
    t.equal(app.runs, 0)
  }
})

t.test('a refusal by the token alone still comes before the body, and names no step-up', async (t) => {
  const app = await buildApp(t, { explain: true })
  app.post('/', { config: { guard: [recent, 'write'] } }, app.handler)
  app.get('/', { config: { guard: [recent, () => false] } }, app.handler)
  const token = app.guard.sign({})
  const broken = { method: 'POST', token, headers: { 'content-type': 'application/json' }, payload: '{' }
  t.match((await assertRefused(t, app, broken, 'FORBIDDEN')).json().message, /Not met: scope write$/)
  t.match((await assertRefused(t, app, token, 'FORBIDDEN')).json().message, /Not met: callback$/)
})

t.test('with enforce, allows, a filter, fields and reportOnly', async (t) => {
  const app = await buildApp(t, { header: { scheme: 'Token' } })
  const org = resource('org', () => ({}), { types: { ownerId: 'integer' } })
  const fields = org.fields({ iban: { read: recent, write: recent }, plan: { write: hasRoles('admin') } })
  app.get('/enforce', async (request) => app.guard.enforce(request, recent).catch(({ headers }) => headers))
  app.get('/asks', async (request) => [
    await app.guard.allows(request, recent),
    await org.filter(request, [ownerOf(org), recent])
  ])
  app.get('/fields', { config: { guard: { fields } } }, () => ({ name: 'Acme', iban: 'X' }))
  app.post('/fields', { config: { guard: { fields } } }, app.handler)
  const headers = { authorization: `Token ${app.guard.sign({ sub: 1 })}` }
  t.match((await send(app, { url: '/enforce', headers })).json()['www-authenticate'], /^Token .*max_age="300"$/)
  t.same((await send(app, { url: '/asks', headers })).json(), [false, false])
  t.same((await send(app, { url: '/fields', headers })).json(), { name: 'Acme' })
  const post = (payload) => ({ method: 'POST', url: '/fields', headers, payload })
  await assertRefused(t, app, post({ iban: 'Y' }), 'STEP_UP_REQUIRED')
  await assertRefused(t, app, post({ iban: 'Y', plan: 'pro' }), 'FORBIDDEN')

  const events = []
  const trying = await buildApp(t, { reportOnly: true, onEvent: (event) => events.push(event) })
  trying.get('/', { config: { guard: recent } }, trying.handler)
  await assertAllowed(t, trying, trying.guard.sign({}))
  t.match(events, { length: 1, 0: { code: 'GATEHOUSE_STEP_UP_REQUIRED', reportOnly: true } })
})

t.test("a cache's early answer waits for the step-up too", async (t) => {
  const app = await buildApp(t)
  app.get('/', { config: { guard: recent }, onRequest: (_request, reply) => void reply.send('cached') }, app.handler)
  await assertRefused(t, app, app.guard.sign({}), 'STEP_UP_REQUIRED')
})

t.test('mistakes stop the start', async (t) => {
  const app = await buildApp(t)
  for (const [guard, message] of each(t, [
    [noneOf(recent), /under noneOf/],
    [noneOf('a', noneOf([isFresh(), recent])), /under noneOf/],
    [stepUp(), /needs one of/],
    [stepUp({}), /needs one of/],
    [stepUp('5m'), /must be an object/],
    [stepUp({ maxAge: 5 }), /unknown key "maxAge"/],
    [stepUp({ within: undefined, acr: 'a' }), /within in stepUp/],
    [stepUp({ within: 0 }), /within in stepUp/],
    [stepUp({ methods: [] }), /must not be empty/],
    [stepUp({ acr: ['a "b"'] }), /acr in stepUp\(\)\[0\] must be printable/]
  ])) {
    t.throws(() => app.get('/', { config: { guard } }, app.handler), failure('CONFIG', message))
  }
})

t.test('the access matrix and OpenAPI show both rules', async (t) => {
  const app = await buildApp(t)
  await app.register(swagger, { openapi: {} })
  app.get('/a', { config: { guard: stepUp({ within: '5m', methods: ['mfa', 'pop'], acr: 'gold' }) } }, app.handler)
  app.get('/b', { config: { guard: stepUp({ methods: 'mfa' }) } }, app.handler)
  app.get('/c', { config: { guard: inPerson() } }, app.handler)
  await app.ready()
  const callers = {
    user: {},
    strong: { claims: { amr: ['mfa'] } },
    actor: { claims: { amr: ['mfa'], act: { sub: 9 } } }
  }
  t.same(
    app.guard.routes({ callers }).map(({ guard, access }) => [guard, ...Object.values(access)]),
    [
      ['step-up within 5 minutes by mfa|pop at acr gold', 'depends', 'depends', 'no'],
      ['step-up by mfa', 'depends', 'yes', 'no'],
      ['in person', 'yes', 'yes', 'no']
    ]
  )
  t.equal(app.swagger().paths['/b'].get.description, 'Guard: `step-up by mfa`')
})
