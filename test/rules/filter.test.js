import Fastify from 'fastify'
import { allOf, anyOf, hasRoles, includesValue, inTenant, matchValue, noneOf, resource } from 'fastify-gatehouse'
import { matches } from 'fastify-gatehouse/filters'
import t from 'tap'
import { buildApp, failure, send } from '../support/app.js'
import { each } from '../support/each.js'

const types = {
  orgId: 'string',
  authorId: 'integer',
  ownerId: 'uuid',
  private: 'boolean',
  at: 'date',
  tags: 'string[]'
}
const UUID = '0a1b2c3d-4e5f-4a6b-8c7d-9e0f1a2b3c4d'

let loads = 0
const doc = resource('doc', () => ++loads && { authorId: 7, projectId: 1 }, { types })
const isAuthor = matchValue('jwt:sub', doc.at('authorId'))
const byAuthor = { field: 'authorId', type: 'integer', op: 'in', values: [7] }

/** Gives a function that runs `work` in a handler, and gives its result or throws its error. */
async function inHandler(t, options, guard = true) {
  const app = await buildApp(t, options)
  let job
  app.get('/', { config: { guard } }, async (request) => {
    job.result = await job.work(request).catch((error) => {
      job.error = error
      throw error
    })
    return {}
  })
  async function run(work, claims = { sub: '7' }) {
    job = { work }
    const token = typeof claims === 'string' ? claims : claims === null ? undefined : app.guard.sign(claims)
    run.response = await send(app, { token })
    if (job.error) throw job.error
    return job.result
  }
  return Object.assign(run, { app, filter: (rule, claims) => run((request) => doc.filter(request, rule), claims) })
}

t.test('a filter is true, false, or plain data with no negation, and loads no row', async (t) => {
  const { filter } = await inHandler(t)
  const at = new Date('2024-03-10T12:00:00Z')
  const rule = anyOf(hasRoles('admin'), [isAuthor, noneOf(doc.has({ private: true, at: { lte: () => at } }))])
  const before = loads
  t.equal(await filter(rule, { sub: '7', roles: ['admin'] }), true)
  t.equal(await filter(rule, {}), false)
  t.equal(await filter(true), true)
  t.strictSame(await filter(rule), {
    op: 'and',
    filters: [
      byAuthor,
      {
        op: 'or',
        filters: [
          { field: 'private', type: 'boolean', op: 'null' },
          { field: 'private', type: 'boolean', op: 'in', values: [false] },
          { field: 'at', type: 'date', op: 'null' },
          { field: 'at', type: 'date', op: 'gte', value: new Date(+at + 1) }
        ]
      }
    ]
  })
  t.equal(loads, before)
})

t.test('a value that the column cannot hold matches nothing', async (t) => {
  const { filter } = await inHandler(t)
  for (const [field, sub] of each(t, [
    ...['abc', '007', '7.0', ' 7', '1e3', '-0', '9223372036854775808'].map((sub) => ['authorId', sub]),
    ...['abc', UUID.toUpperCase(), UUID.replaceAll('-', '')].map((sub) => ['ownerId', sub]),
    ...['a\0b', '\ud800'].map((sub) => ['orgId', sub]),
    ['private', '1']
  ])) {
    t.equal(await filter(matchValue('jwt:sub', doc.at(field)), { sub }), false)
  }
  t.equal(await filter(includesValue(doc.at('tags'), 'jwt:sub'), { sub: 'a\0b' }), false)
  t.strictSame((await filter(isAuthor, { sub: '9223372036854775807' })).values, [9223372036854775807n])
})

t.test('1,000 tenants give one list for each distinct outcome', async (t) => {
  const tenants = Object.fromEntries(Array.from({ length: 1000 }, (_, id) => [`org${id}`, id % 4 ? 'viewer' : 'admin']))
  const { filter } = await inHandler(t, { memberships: () => tenants })
  const { filters } = await filter(inTenant(doc.at('orgId'), anyOf(hasRoles('admin'), isAuthor)))
  t.match(filters, [
    { op: 'in', values: { length: 1000 } },
    { op: 'or', filters: [{ values: { length: 250 } }, byAuthor] }
  ])
  t.same([filters.length, filters[1].filters.length], [2, 2])
  t.match(await filter(inTenant(doc.at('orgId'), hasRoles('admin'))), { op: 'in', values: { length: 250 } })
  const eitherWay = inTenant(doc.at('orgId'), anyOf(hasRoles('admin'), hasRoles('viewer'), isAuthor))
  const alone = await inHandler(t)
  t.same((await alone.filter(eitherWay, { sub: 7, tenants: { acme: 'admin' } })).values, ['acme'])
})

t.test('callbacks and other resources are settled once, and only if they matter', async (t) => {
  const { filter } = await inHandler(t)
  const calls = []
  const org = resource('org', async () => calls.push('org') && { id: 'acme', open: true })
  const onDuty = async () => calls.push('onDuty') > 0
  const rule = anyOf(hasRoles('admin'), [
    matchValue(doc.at('orgId'), org.at('id')),
    onDuty,
    org.has({ open: true }),
    onDuty
  ])
  t.same(await filter(rule), { field: 'orgId', type: 'string', op: 'in', values: ['acme'] })
  t.same(calls.splice(0), ['org', 'onDuty'])
  await filter(rule, { roles: ['admin'] })
  await filter(inTenant(doc.at('orgId'), onDuty), { tenants: {} })
  await filter([isAuthor, anyOf(org.has({ open: true }), doc.has({ private: false }), hasRoles('a'))], {
    sub: 7,
    roles: ['a']
  })
  t.same(calls, [])
  await t.rejects(
    filter(() => Promise.reject(new Error('down'))),
    { message: 'down' }
  )
})

t.test('after a missing row of another resource, it goes no further than a guard does', async (t) => {
  const run = await inHandler(t)
  const gone = resource('gone', () => null)
  const rows = [{ authorId: 7, private: true }, { authorId: 8, private: false }, {}]
  const lacks = gone.has({ open: true })
  const org = resource('org', () => ({ locked: false }))
  const isLocked = org.has({ locked: true })
  for (const [build, expected] of each(t, [
    [(doc) => anyOf([doc.has({ private: false }), noneOf(isLocked)], noneOf([lacks, isLocked])), [false, true, false]],
    [(doc) => anyOf(lacks, doc.has({ private: true })), [true, false, false]],
    [(doc) => noneOf([lacks, doc.has({ private: true })]), [false, false, false]],
    [(doc) => noneOf([doc.has({ private: true }), lacks, () => false]), [false, true, true]],
    [(doc) => noneOf([anyOf(doc.has({ private: true }), lacks), () => false]), [true, false, false]],
    [(doc) => noneOf([anyOf(doc.has({ private: true }), lacks), doc.has({ authorId: 7 })]), [false, true, true]],
    [(doc) => noneOf(noneOf(matchValue(doc.at('authorId'), gone.at('id')), () => true)), [false, false, true]]
  ])) {
    const filter = await run.filter(build(doc))
    const allowed = []
    for (const row of rows) {
      allowed.push(await run((request) => run.app.guard.allows(request, build(resource('doc', () => row, { types })))))
    }
    t.same({ listed: rows.map((row) => matches(filter, row)), allowed }, { listed: expected, allowed: expected })
  }
})

t.test('a rule that cannot become a filter is a 500 for every caller', async (t) => {
  const run = await inHandler(t)
  const twin = resource('doc', () => ({ authorId: 7 }), { types })
  for (const [rule, message] of each(t, [
    [doc.is('a draft', () => true), /"doc is a draft": a database cannot run/],
    [doc.has({ title: 'a' }), /"doc.title = "a"": the resource's types lack title/],
    [inTenant(doc.at('project/orgId')), /types lack project\/orgId/],
    [matchValue(doc.at('orgId'), doc.at('ownerId')), /"doc.orgId = doc.ownerId": it compares two/],
    [includesValue(doc.at('tags'), doc.at('orgId')), /compares two/],
    [matchValue('jwt:sub', twin.at('authorId')), /another resource that is also named doc/]
  ])) {
    await t.rejects(run.filter(anyOf(hasRoles('admin'), rule), { roles: ['admin'] }), failure('CONFIG', message))
    t.equal(run.response.statusCode, 500)
  }
  for (const guard of each(t, [false, undefined, { optional: true }, { fields: doc.fields({ a: { read: 'a' } }) }])) {
    await t.rejects(run.filter(guard), failure('CONFIG', /doc.filter\(\)/))
  }
  await t.rejects(doc.filter({}, isAuthor), failure('CONFIG', /needs Fastify's request/))
  const outside = Fastify().get('/', (request) => doc.filter(request, isAuthor))
  t.match((await outside.inject('/')).json().message, /in the scope of fastify-gatehouse/)
})

t.test("a function that asks for the resource's own row is a 500, and the loader does not run", async (t) => {
  const run = await inHandler(t)
  const project = resource('project', async (request) => ({ id: (await doc.of(request)).projectId }))
  const team = resource('team', async (request) => project.of(request))
  const later = (ask) => async (_token, request) => {
    await new Promise(setImmediate)
    return Boolean(await ask(request))
  }
  const before = loads
  for (const rule of each(t, [
    later((request) => doc.of(request)),
    later((request) => doc.of(request).catch(() => true)),
    later((request) => run.app.guard.allows(request, isAuthor)),
    later((request) =>
      project.filter(
        request,
        later(() => doc.of(request))
      )
    ),
    project.has({ id: 1 })
  ])) {
    await t.rejects(run.filter(anyOf(isAuthor, rule)), failure('CONFIG', /called doc.of\(\) in doc.filter\(\)/))
  }
  t.equal(loads, before)
  for (const other of each(t, [project, team])) {
    const afterLoading = (request) =>
      project
        .of(request)
        .then(() => team.of(request))
        .then(() => doc.filter(request, other.has({ id: 1 })))
    await t.rejects(run(afterLoading), failure('CONFIG'), 'also where the other row has been loaded already')
  }
})

t.test('so is a loader that was under way already, and a row that is set aside comes back', async (t) => {
  const run = await inHandler(t)
  let projectLoads = 0
  const project = resource('project', async (request) => {
    projectLoads++
    await new Promise(setImmediate)
    return { id: (await doc.of(request)).projectId }
  })
  const together = (request) => Promise.all([project.of(request), doc.filter(request, project.has({ id: 1 }))])
  await t.rejects(run(together), failure('CONFIG'))
  await run(async (request) => [
    await project.of(request),
    await doc.filter(request, () => true),
    await project.of(request)
  ])
  t.equal(projectLoads, 2)
})

t.test('a callback may make a request of its own that loads the row', async (t) => {
  const run = await inHandler(t)
  run.app.get('/inner', (request) => doc.filter(request, () => true).then(() => doc.of(request)))
  const asksInner = async ({ raw: token }) => (await send(run.app, { url: '/inner', token })).statusCode === 200
  t.equal(await run.filter(asksInner), true)
})

t.test('an id in bytes may be any text, so it is excluded from no list', async (t) => {
  const { filter } = await inHandler(t)
  const rule = noneOf(includesValue(doc.at('tags'), [() => ({ id: Buffer.from('zed') }), 'id']))
  t.same(await filter(rule), { field: 'tags', type: 'string[]', op: 'null' })
})

t.test('the handler may ask for the row while its filter is made, and a callback may afterwards', async (t) => {
  const run = await inHandler(t)
  let open
  let afterwards
  const gate = new Promise((resolve) => {
    open = resolve
  })
  const [filter, row] = await run(async (request) => {
    const slow = () => {
      afterwards = new Promise((resolve) => setTimeout(resolve, 20)).then(() => doc.of(request))
      return gate
    }
    const own = new Promise(setImmediate).then(() => doc.of(request)).finally(() => open(true))
    return Promise.all([doc.filter(request, [isAuthor, slow]), own])
  })
  t.same([filter, row.authorId, (await afterwards).authorId], [byAuthor, 7, 7])
})

t.test('it verifies the token itself, and a missing or bad one is the 401', async (t) => {
  const events = []
  const run = await inHandler(t, { onEvent: (event) => events.push(event.type) }, false)
  t.same(await run.filter(isAuthor), byAuthor)
  const revoked = run.app.guard.sign({ sub: '7' })
  await run.app.guard.revoke(revoked)
  for (const [token, cause] of each(t, [
    [null, 'TOKEN_MISSING'],
    ['a.b.c', 'TOKEN_INVALID'],
    [revoked, 'TOKEN_REVOKED']
  ])) {
    await t.rejects(run.filter(noneOf(isAuthor), token), failure(cause))
    t.match(run.response, { statusCode: 401, headers: { 'www-authenticate': /^Bearer/ } })
  }
  t.equal(events.filter((type) => type === 'token.refused').length, 2)
})

t.test('a rule that has served one resource is checked anew for another', async (t) => {
  const run = await inHandler(t)
  const org = resource('org', () => ({ open: true }))
  const isOpen = org.has({ open: true })
  t.equal(await run.filter(isOpen), true)
  await t.rejects(
    run((request) => org.filter(request, isOpen)),
    failure('CONFIG', /types lack open/)
  )
})

t.test('reportOnly widens no list, and several rules must all pass', async (t) => {
  const run = await inHandler(t, { reportOnly: true })
  t.same(await run.filter(isAuthor), byAuthor)
  t.equal(await run.filter(allOf(hasRoles('admin'), isAuthor)), false)
  t.equal(await run((request) => doc.filter(request, isAuthor, hasRoles('admin'))), false)
})

t.test('matches() takes only a filter, and passes no missing row', async (t) => {
  for (const given of each(t, [Promise.resolve(true), undefined, {}, 'true', { op: 'and', filters: [{}] }])) {
    t.throws(() => matches(given, {}), failure('CONFIG', /Is its await missing/))
  }
  const isNull = { field: 'a~1b/c', type: 'string', op: 'null' }
  t.same(
    [{}, { 'a/b': { c: '' } }, null].map((row) => matches(isNull, row)),
    [true, false, false]
  )
})
