import { inPerson, resource } from 'fastify-gatehouse'
import t from 'tap'
import { MAIL, NEW_PASSWORD, outcome, PASSWORD, usersTable } from '../../support/accounts.js'
import { send } from '../../support/app.js'
import { each } from '../../support/each.js'
import { TOTP } from '../../support/totp.js'
import { actingSite } from './site.js'

const sent = []
const mail = { ...MAIL, changeEmailUrl: MAIL.resetUrl, transport: { sendMail: async (message) => sent.push(message) } }

t.test('the ready-made routes refuse it, but for GET /me', async (t) => {
  const routes = { prefix: '/auth', logins: true, stepUp: true }
  const { app, rows, accounts, start, told, use } = await actingSite(t, {
    core: { reportOnly: true },
    totp: TOTP,
    mail,
    routes
  })
  const [{ token }, own, before] = [await start(), await accounts.login(rows[1]), structuredClone(rows)]
  const body = { current_password: PASSWORD, password: NEW_PASSWORD, email: 'new@example.com', code: '123456' }
  const guarded = app.guard.routes().filter(({ url, guard }) => url.startsWith('/auth') && guard !== 'public')
  const refusing = guarded.filter(({ url }) => url !== '/auth/me')
  t.equal(refusing.length, 8)
  for (const { method, url } of each(t, refusing)) {
    told()
    t.equal(
      outcome(await send(app, { method, url, token, body: method === 'POST' ? body : undefined })),
      '403 FORBIDDEN'
    )
    t.same(told(), ['impersonation.used 2 1', 'access.refused 2 1'])
  }
  t.equal((await send(app, { method: 'HEAD', url: '/auth/logins', token })).statusCode, 403)
  t.same([rows, sent, await use(own)], [before, [], '200'])
  t.equal((await send(app, { url: '/auth/me', token })).json().username, 'bob')
})

t.test('app.accounts makes nothing that lasts', async (t) => {
  const { app, rows, accounts, start, during } = await actingSite(t, { totp: TOTP, mail })
  const [{ token }, before] = [await start(), structuredClone(rows)]
  const calls = [
    ['login'],
    ['tokenFor', { skipUserCheck: true }],
    ['headersFor'],
    ['changePassword', PASSWORD, NEW_PASSWORD],
    ['setPassword', NEW_PASSWORD],
    ['sendTokenEmail', { url: MAIL.resetUrl, purpose: 'login', to: 'ada@example.com' }],
    ['startEmailChange', PASSWORD, 'new@example.com'],
    ['startTotp', PASSWORD],
    ['confirmTotp', '123456'],
    ['removeTotp', PASSWORD]
  ]
  const outcomeOf = async (work) => outcome(await during(token, work))
  for (const [name, ...rest] of each(t, calls)) {
    const outcomes = [
      await outcomeOf(async (request) => accounts[name](await request.requireUser(), ...rest)),
      await outcomeOf(async (request) => accounts[name]({ ...(await request.currentUser()), extra: 1 }, ...rest)),
      await outcomeOf((request) => accounts.forRequest(request)[name](rows[1], ...rest))
    ]
    t.same(outcomes, Array(3).fill('403 FORBIDDEN'))
  }
  for (const name of each(t, ['startTotp', 'removeTotp'])) {
    t.equal(await outcomeOf(({ token }) => accounts[name](rows[1], PASSWORD, { token })), '403 FORBIDDEN')
  }
  t.same([rows, sent, await app.guard.logins(2)], [before, [], []])
})

t.test('field rules leave a shared row as it is', async (t) => {
  const { app, rows, start } = await actingSite(t, { table: usersTable({ shared: true }) })
  const hidden = { read: inPerson() }
  const fields = resource('user', () => null).fields({ passwordHash: hidden, 'address/street': hidden })
  app.get('/profile', { config: { guard: { fields } } }, (request) => request.requireUser())
  rows[1].address = { street: 'Main', town: 'Bern' }
  const before = structuredClone(rows[1])
  const { passwordHash, address } = (await send(app, { url: '/profile', token: (await start()).token })).json()
  t.same([passwordHash, address, rows[1]], [undefined, { town: 'Bern' }, before])
})

class Entity {
  #name
  constructor(row) {
    Object.assign(this, row)
    this.#name = row.username
  }
  greet() {
    return `Hi ${this.#name}`
  }
}

const SHAPES = {
  row: (row) => row,
  'frozen row': Object.freeze,
  entity: (row) => new Entity(row),
  'frozen entity': (row) => Object.freeze(new Entity(row))
}

for (const [shape, make] of Object.entries(SHAPES)) {
  t.test(`an adapter that gives every request the same ${shape}`, async (t) => {
    const { rows, accounts, start, during } = await actingSite(t, { table: usersTable({ shared: true }) })
    rows[1] = make(rows[1])
    const [{ token }, own] = [await start(), await accounts.login(rows[1])]
    let acted
    const shown = await during(token, async (request) => {
      acted = await request.requireUser()
      return acted
    })
    t.equal(shown.body, JSON.stringify(rows[1]))
    t.equal(acted.greet?.(), rows[1].greet?.())
    await t.rejects(accounts.login(acted), { statusCode: 403 })
    if (shape !== 'frozen entity') await t.rejects(accounts.login({ ...acted }), { statusCode: 403 })

    await t.resolves(accounts.login(rows[1]))
    await t.resolves(accounts.login(await accounts.authenticate('bob', PASSWORD)))
    t.equal(outcome(await during(own, async (request) => accounts.login(await request.requireUser()))), '200')

    rows[1] = { ...acted, nick: 'b' }
    await t.resolves(accounts.login(rows[1]), 'a copy that was stored does not lock the real user out')
    await t.rejects(accounts.login(acted), { statusCode: 403 })
  })
}
