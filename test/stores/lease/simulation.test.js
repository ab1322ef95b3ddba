import t from 'tap'
import { simulate } from './simulation.js'

// test/services/lease-safeguards.test.js runs many more seeds, and takes out each safeguard in turn.
for (const seed of [1, 2, 3, 4]) {
  t.test(`simulated run ${seed}: no request gets in after its revocation has resolved`, async (t) => {
    const { violations, counts } = await simulate(seed)
    t.strictSame(violations, [])
    t.ok(counts.fromMemory > 100 && counts.refusedAfter > 10, 'leases were used, and revoked tokens tried', counts)
  })
}
