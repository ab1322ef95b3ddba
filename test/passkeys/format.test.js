// The samples must open in every later release, so they are never regenerated.
import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { outcome } from '../support/accounts.js'
import { claimsOf, stopClock } from '../support/app.js'
import { passkeysApp } from '../support/passkeys.js'
import { codeOf } from '../support/totp.js'

const samples = JSON.parse(readFileSync(new URL('format-1.json', import.meta.url)))

t.test('a passkey, its challenges, the method of a login, and an enrolment without a password', async (t) => {
  stopClock(t)((samples.time - Date.now()) / 1000 + 1)
  const store = memoryStore()
  for (const [key, value] of Object.entries(samples.entries)) await store.swap(key, null, value, 60_000)
  const { app, post, rows, table } = await passkeysApp(t, {
    core: { store },
    allowLogin: (_, method) => method === 'passkey'
  })
  rows[0].passwordHash = null
  table.rows.set(samples.passkey.id, samples.passkey)
  t.equal(outcome(await post('passkeys/login', samples.used)), '401 CREDENTIALS_INVALID')
  t.equal(outcome(await post('passkeys/login', samples.unused)), '200')
  await t.resolves(app.guard.refresh(samples.tokens.app))
  const { access_token: token } = await app.guard.refresh(samples.tokens.passkey)
  const confirmed = await post('totp/confirm', { code: codeOf(samples.secret) }, { token })
  t.same(claimsOf(confirmed.json().access_token).amr, ['pop', 'mfa', 'otp'])
})
