// The promise of `filter`: a list holds exactly the rows that the guard would let through.
//
// To try a database, store `makeRows(seed, count)` in it and call `checkPromise` with:
// - `rows`: those rows as the library reads them back, each with its `id`;
// - `select(filter)`: the ids that the adapter's query finds;
// - `fields`: those of `TYPES` that the database has, if not all.
import { inspect } from 'node:util'
import { anyOf, inTenant, resource } from 'fastify-gatehouse'
import { buildApp, send } from '../support/app.js'
import { makeCase, PERMISSIONS, randomSource, TYPES } from './random.js'

export { makeRows, TYPES } from './random.js'

export async function checkPromise(t, { rows, select, fields = Object.keys(TYPES), seed = 1, runs = 300 }) {
  const types = Object.fromEntries(fields.map((field) => [field, TYPES[field]]))
  const random = randomSource(seed)
  let given

  async function compare(request) {
    const project = resource('project', () => given.project)
    await project.of(request)
    const ruleFor = (load) => {
      const doc = resource('doc', load, { types })
      return [doc, given.build({ doc, project, missing: resource('missing', () => null) })]
    }
    const [doc, rule] = ruleFor(() => t.fail('a filter loads no row'))
    const filter = await doc.filter(request, rule)
    const allowed = []
    for (const row of rows) if (await request.server.guard.allows(request, ruleFor(() => row)[1])) allowed.push(row.id)
    Object.assign(given, { filter, allowed, listed: await select(filter) })
    return {}
  }

  const apps = []
  for (const memberships of [undefined, async () => given.memberships]) {
    const app = await buildApp(t, { permissions: PERMISSIONS, memberships })
    // The guard lets everyone in, and has the memberships loaded for the filter and `allows` alike.
    app.post('/', { config: { guard: anyOf(inTenant('jwt:sub'), () => true) } }, compare)
    apps.push(app)
  }

  let telling = 0
  for (let run = 0; run < runs; run++) {
    given = makeCase(random, fields)
    const app = apps[given.memberships === undefined ? 0 : 1]
    const token = app.guard.sign(given.claims, { scopes: given.scopes })
    const response = await send(app, { method: 'POST', token, payload: given.body })
    const [allowed, listed] = [given.allowed, given.listed].map((ids = []) => ids.map(Number))
    const only = (some, others) => rows.filter(({ id }) => some.includes(Number(id)) && !others.includes(Number(id)))
    const [leaked, lost] = [only(listed, allowed), only(allowed, listed)]
    if (response.statusCode !== 200 || leaked.length + lost.length > 0) {
      const { filter, claims, body, memberships } = given
      const details = { answer: response.body, filter, leaked: leaked[0], lost: lost[0], claims, body, memberships }
      return t.fail(`run ${run} of seed ${seed}`, { details: inspect(details, { depth: 12, breakLength: 140 }) })
    }
    if (allowed.length > 0 && allowed.length < rows.length) telling++
  }
  t.ok(telling > runs / 8, `the lists of ${runs} random rules are exact, and ${telling} have some rows but not all`)
}
