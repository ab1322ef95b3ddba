// Ids and roles as database drivers and other libraries write them.
import {
  anyOf,
  evaluate,
  hasClaims,
  hasRoles,
  hasScopes,
  includesValue,
  inTenant,
  matchValue,
  resource,
  template
} from 'fastify-gatehouse'
import t from 'tap'
import { assertAllowed, assertRefused, failure, guardedApp } from '../support/app.js'
import { each } from '../support/each.js'
import { assertVerdicts } from './verdicts.js'

const UUID = 'c1d2e3f4-a5b6-4788-9a0b-1c2d3e4f5a6b'
const HEX = UUID.replaceAll('-', '')
const bytes = (hex) => Buffer.from(hex, 'hex')
const printing = (text) => ({ toString: () => text })

const row = resource('row', () => null)
const isOwner = matchValue('jwt:sub', row.at('id'))
const withRow = (sub, id, claims) => ({ claims: { sub, ...claims }, resources: { row: { id } } })

t.test('an id matches in the form that a token has it, and no other spelling is taken for another id', async (t) => {
  const cases = [
    [HEX, bytes(HEX), 'pass'],
    [HEX, new Uint8Array(bytes(HEX)), 'pass'],
    [bytes(HEX), bytes(HEX), 'pass'],
    [HEX, bytes(HEX).reverse(), 'fail'],
    [UUID, bytes(HEX), 'undecided'],
    [UUID, bytes(HEX).reverse(), 'undecided'],
    [HEX.toUpperCase(), bytes(HEX), 'undecided'],
    ['joe', Buffer.from('joe'), 'undecided'],
    [HEX, Buffer.from(HEX), 'undecided'],
    ['3435', Buffer.from('45'), 'undecided'],
    ['9007199254740993', printing('9007199254740993'), 'pass'],
    [9007199254740993n, printing('9007199254740992'), 'fail'],
    [UUID, printing(UUID), 'pass'],
    ['ada', printing('{ name: "ada" }'), 'undecided'],
    ['5', new Int32Array([5]), 'undecided'],
    ...['5.00', '5   '].map((spelling) => ['5', spelling, 'undecided']),
    ...['50', '-5', '5.1', '0'].map((other) => ['5', other, 'fail'])
  ]
  await assertVerdicts(
    t,
    cases.map(([sub, id, verdict]) => [isOwner, withRow(sub, id), verdict])
  )
  const isAmong = includesValue(row.at('id'), 'jwt:sub')
  await assertVerdicts(
    t,
    cases.map(([sub, id, verdict]) => [isAmong, withRow(sub, [null, id]), verdict])
  )
})

t.test('the same holds for a tenant, a template and a claim', async (t) => {
  const isMember = inTenant(row.at('id'))
  const mayWrite = hasScopes(template('org:{body:org}:write'))
  const scoped = (held, org) => ({ claims: { scp: [`org:${held}:write`] }, body: { org } })
  await assertVerdicts(t, [
    [isMember, withRow('ada', bytes(HEX), { tenants: { [HEX]: [] } }), 'pass'],
    [isMember, withRow('ada', bytes(HEX), { tenants: { [UUID]: [] } }), 'undecided'],
    [isMember, withRow('ada', Buffer.from('joe'), { tenants: { joe: [] } }), 'undecided'],
    [isMember, withRow('ada', '12.0', { tenants: { 12: [] } }), 'undecided'],
    [mayWrite, scoped(HEX, bytes(HEX)), 'pass'],
    [mayWrite, scoped('joe', Buffer.from('joe')), 'undecided'],
    [mayWrite, scoped('12', '12.0'), 'undecided'],
    [mayWrite, scoped('12', '120'), 'fail'],
    [hasClaims({ sub: 12 }), { claims: { sub: 12 } }, 'pass'],
    [hasClaims({ org: 'acme' }), { claims: { org: 'acme  ' } }, 'undecided'],
    [hasClaims({ org: UUID }), { claims: { org: UUID.toUpperCase() } }, 'undecided'],
    [hasClaims({ barred: 'true' }), { claims: { barred: true } }, 'undecided'],
    [hasClaims({ org: 12 }), { claims: { org: '13' } }, 'fail'],
    [hasClaims({ org: 'null' }), { claims: { org: null } }, 'fail']
  ])
})

t.test('a role in a list that is written as text is undecided, inside a tenant and outside', async (t) => {
  const locked = hasRoles('locked')
  const lists = [
    '["guest", "locked"]',
    '{guest,locked}',
    '{locked}',
    "('guest', 'locked')",
    'guest;locked',
    'guest|locked'
  ]
  await assertVerdicts(
    t,
    [...lists.map((list) => [list, 'undecided']), ['{guest,unlocked}', 'fail']].flatMap(([list, verdict]) => [
      [locked, { claims: { roles: list } }, verdict],
      [inTenant('params:org', locked), { claims: { tenants: { a: list } }, params: { org: 'a' } }, verdict]
    ])
  )
})

t.test('tokens are signed, listed and revoked by an id in any of those forms', async (t) => {
  const app = await guardedApp(t, { listLogins: true })
  for (const [id, subject] of each(t, [
    [bytes(HEX), HEX],
    [printing(UUID), UUID],
    [printing('77'), '77']
  ])) {
    const { access_token } = await app.guard.issue({ sub: id })
    t.strictSame((await assertAllowed(t, app, access_token)).json(), { subject })
    t.equal((await app.guard.logins(id)).length, 1)
    await app.guard.revokeAll(id)
    await assertRefused(t, app, access_token, 'TOKEN_REVOKED')
  }
  for (const id of each(t, [{ id: 77 }, new Date(), Buffer.alloc(0), Object.create(null)])) {
    await t.rejects(app.guard.revokeAll(id), failure('CONFIG'))
  }
})

t.test('evaluate names a reason once, however many branches it fails', async (t) => {
  const { reasons } = await evaluate(anyOf(['list', 'mine'], ['list', hasRoles('staff')]))
  t.strictSame(reasons, ['scope list', 'scope mine', 'role staff'])
})
