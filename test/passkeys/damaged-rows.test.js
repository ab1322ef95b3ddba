import t from 'tap'
import { outcome } from '../support/accounts.js'
import { send } from '../support/app.js'
import { newAuthenticator } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { passkeysApp } from '../support/passkeys.js'

t.test('a damaged row holds up neither a removal nor a reset', async (t) => {
  const { add, table, remove, tokenOf, reset, resetToken } = await passkeysApp(t)
  await add()
  for (const id of ['one', 'two']) table.rows.set(id, { id, userId: '1' })
  t.same(
    [await remove('one', await tokenOf('ada')), await reset(await resetToken()), table.rows.size],
    ['204', '204', 0]
  )
})

t.test('createdAt may be in Unix milliseconds', async (t) => {
  const { app, add, table, tokenOf } = await passkeysApp(t)
  const [row, token] = [table.rows.get((await add()).id), await tokenOf('ada')]
  for (const createdAt of each(t, [1e12, 10n ** 12n, '1000000000000'])) {
    row.createdAt = createdAt
    t.match((await send(app, { url: '/auth/passkeys', token })).json(), [{ created_at: '2001-09-09T01:46:40.000Z' }])
  }
})

t.test("a damaged key is the server's failure, and is not counted", async (t) => {
  const { add, table, useKey } = await passkeysApp(t, { throttle: { attempts: 1 } })
  const device = await add()
  const row = table.rows.get(device.id)
  const { publicKey } = row
  for (const damaged of each(t, ['junk', publicKey.slice(0, 40)])) {
    row.publicKey = damaged
    t.equal(outcome(await useKey(device)), '500 CONFIG')
  }
  row.publicKey = publicKey
  t.equal(outcome(await useKey(device)), '200')
})

t.test('a key that could never verify is not stored', async (t) => {
  const { add, table } = await passkeysApp(t)
  // It calls its curve Ed25519.
  await t.rejects(add(newAuthenticator({ type: 'ed448' })), /CREDENTIALS_INVALID/)
  t.equal(table.rows.size, 0)
})
