// The samples were made by the first release with API keys. They must open for good, so they are never regenerated.
import { readFileSync } from 'node:fs'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { keyApp } from '../../support/api-keys.js'
import { assertAllowed, assertRefused, stopClock } from '../../support/app.js'

const { time, keys, entries } = JSON.parse(readFileSync(new URL('../../fixtures/api-keys-1.json', import.meta.url)))

t.test('the keys and entries of format 1', async (t) => {
  const advance = stopClock(t)
  advance((time - Date.now()) / 1000)
  const store = memoryStore()
  for (const [key, value] of Object.entries(entries)) store.swap(key, null, value, Infinity)
  const app = await keyApp(t, { store })
  const [lasting, full] = await app.guard.apiKeys.list('org:7')
  t.match(full, { name: 'CI', start: keys.full.slice(0, 11), createdBy: '1', lastUsedAt: Date })
  t.match(await app.tokenOf(keys.full), { id: full.id, scopes: ['read'], roles: ['bot'], claims: { plan: 'pro' } })
  for (const key of [keys.revoked, keys.cutOff]) await assertRefused(t, app, key, 'TOKEN_REVOKED')
  advance(3600)
  await assertRefused(t, app, keys.full, 'TOKEN_EXPIRED')
  await assertAllowed(t, app, keys.lasting)
  t.equal(await app.guard.apiKeys.revoke('org:7', lasting.id), true)
})
