import { readFileSync } from 'node:fs'
import t from 'tap'
import { holdTime, keepBusy, LOG, leasedApp, readsOf, sharedEntries } from './support.js'

// Never regenerated: users have entries like these in their stores.
const { before, afterRevokingAda } = JSON.parse(readFileSync(new URL('../../fixtures/lease-1.json', import.meta.url)))

t.test('the log of changes, in format version 1', async (t) => {
  const time = holdTime(t)
  const shared = sharedEntries()
  shared.entries.swap(LOG, null, before, Infinity)
  const app = await leasedApp(t, shared, { lease: '100ms' })
  const [ada, eve] = ['ada', 'eve'].map((sub) => app.guard.sign({ sub }))
  for (const token of [ada, eve]) await app.guard.verify(token)
  t.ok(shared.entries.swap(LOG, before, afterRevokingAda, Infinity))

  t.same(await readsOf(app, () => keepBusy(time, 100, 50, () => app.guard.verify(eve))), [])
  t.equal((await readsOf(app, () => app.guard.verify(ada))).length, 2)
  await app.guard.revokeAll('bob')
  t.same(time.waits, [501], 'what is left of the former lease')
})
