import t from 'tap'
import { hookedStore, NEW_PASSWORD, outcome, quickApp } from '../../support/accounts.js'
import { stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'

/** Tries a reset once for each call of the store, which fails from that call on for `failures` calls. */
async function* brokenResets(t, failures) {
  const advance = stopClock(t)
  for (let calls = 0, left = -1; left < 0; calls++) {
    const store = hookedStore()
    const { app, post, resetToken } = await quickApp(t, { core: { store } })
    const token = await resetToken()
    const reset = async () => outcome(await post('reset-password', { token, password: NEW_PASSWORD }))
    left = calls
    store.before = () => (--left < 0 && left >= -failures ? Promise.reject(new Error('down')) : null)
    const first = await reset()
    store.before = undefined
    // Until a lock that could not be released has run out.
    advance(20)
    yield { app, first, reset, calls }
  }
}

t.test('wherever the store fails, a reset link sets a password exactly once', async (t) => {
  for (const failures of each(t, [1, Number.POSITIVE_INFINITY])) {
    await t.test(async (t) => {
      const firstAnswers = new Set()
      for await (const { first, reset, calls } of brokenResets(t, failures)) {
        firstAnswers.add(first)
        t.equal(await reset(), first === '204' ? '401 TOKEN_REVOKED' : '204', `after ${calls} calls`)
      }
      t.same([...firstAnswers], ['503 UNAVAILABLE', '204'])
    })
  }
})

t.test('revokeAll ends a link that has outlived an outage', async (t) => {
  for await (const { app, reset, calls } of brokenResets(t, Number.POSITIVE_INFINITY)) {
    await app.guard.revokeAll(1)
    t.equal(await reset(), '401 TOKEN_REVOKED', `after ${calls} calls`)
  }
})

t.test('a reset that loses the race for its link ends no login', async (t) => {
  let overtake
  const { accounts, resetToken, use } = await quickApp(t, { checkPassword: () => overtake?.() })
  const token = await resetToken()
  let pair
  overtake = async () => {
    overtake = undefined
    pair = await accounts.login(await accounts.resetPassword(token, NEW_PASSWORD))
  }
  await t.rejects(accounts.resetPassword(token, 'the slower password'), /used already/)
  t.equal(await use(pair), '200')
})
