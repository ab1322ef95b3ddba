import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { assertRefused, now, stopClock } from '../../../support/app.js'
import { opaqueApp } from './provider.js'

// Never regenerated: users have entries like these in their stores.
const sample = JSON.parse(readFileSync(new URL('../../../fixtures/opaque-and-idle-1.json', import.meta.url)))

t.test('a revoked opaque token and a slid login, in format version 1', async (t) => {
  const wait = stopClock(t)
  wait(sample.now / 1000 - now())
  const store = memoryStore()
  for (const [key, value] of Object.entries(sample.entries)) await store.swap(key, null, value, 60_000)
  const { app, provider } = await opaqueApp(t, { core: { store, idleTimeout: '30m' } })
  await assertRefused(t, app, provider.issue({}, sample.revokedOpaqueToken), 'TOKEN_REVOKED')
  await assertRefused(t, app, provider.issue({ jti: 'revoked-id' }), 'TOKEN_REVOKED')
  await t.resolves(app.guard.verify(sample.slidRefreshToken, { type: 'refresh' }))
})
