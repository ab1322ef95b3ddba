// The samples must open in every later release, so they are never regenerated.
import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { MAIL, usersTable } from '../support/accounts.js'
import { claimsOf, failure, stopClock } from '../support/app.js'
import { codeOf, TOTP, totpApp } from '../support/totp.js'

const samples = JSON.parse(readFileSync(new URL('fixtures/accounts-format-1.json', import.meta.url)))
const { tokens, secrets, recoveryCodes } = samples
const INVALID = '401 CODE_INVALID'

async function openSamples(t, { entries = samples.entries, ...options } = {}) {
  const advance = stopClock(t)
  advance((samples.time - Date.now()) / 1000 + 1)
  const [store, table] = [memoryStore(), usersTable()]
  for (const [key, value] of Object.entries(entries)) await store.swap(key, null, value, 60_000)
  const mail = { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail() {} } }
  const site = await totpApp(t, { core: { store }, table, mail, totp: { ...TOTP, key: samples.key }, ...options })
  table.rows.splice(0, 1, ...structuredClone(samples.users))
  return site
}

t.test("the user's totp field", async (t) => {
  const { tryCode } = await openSamples(t, { entries: {} })
  t.equal(await tryCode(codeOf(secrets.enrolled)), '200')
  t.same([await tryCode(recoveryCodes[0]), await tryCode(recoveryCodes[9])], [INVALID, '200'])
})

t.test('used codes', async (t) => {
  const { rows, tryCode } = await openSamples(t, { throttle: false })
  rows[0].totp = samples.totpBeforeRecovery
  t.same([await tryCode(codeOf(secrets.enrolled)), await tryCode(recoveryCodes[0])], [INVALID, INVALID])
})

t.test('counts, logins, links and what is pending', async (t) => {
  const { app, accounts, rows, tryCode } = await openSamples(t)
  t.same([await tryCode('wrong'), await tryCode('wrong')], [INVALID, '429 THROTTLED'])
  const refreshed = async (name) => claimsOf((await app.guard.refresh(tokens[name])).access_token)
  t.match(await refreshed('withCode'), { amr: ['pwd', 'otp'], roles: ['admin'] })
  t.same((await refreshed('narrowed')).roles, [])
  await t.rejects(accounts.checkResetToken(tokens.oldMailbox), failure('TOKEN_REVOKED'))
  t.equal((await accounts.checkResetToken(tokens.spared)).id, 2)
  await t.rejects(accounts.confirmRegistration(tokens.contested), failure('TOKEN_REVOKED', /another sign-up/))
  t.equal((await accounts.confirmEmailChange(tokens.changeEmail)).email, 'new@example.com')
  t.equal((await accounts.confirmTotp(rows[1], codeOf(secrets.pending))).recoveryCodes.length, 10)
})

t.test('the login that was spared when its second factor was removed', async (t) => {
  const removed = JSON.parse(readFileSync(new URL('fixtures/removed-factor.json', import.meta.url)))
  stopClock(t)((removed.time - Date.now()) / 1000 + 1)
  const store = memoryStore()
  for (const [key, value] of Object.entries(removed.entries)) await store.swap(key, null, value, 60_000)
  const { app } = await totpApp(t, { core: { store } })
  await t.rejects(app.guard.refresh(removed.tokens.ended), failure('TOKEN_REVOKED'))
  t.same(claimsOf((await app.guard.refresh(removed.tokens.spared)).access_token).amr, ['pwd'])
})
