import t from 'tap'
import { NEW_PASSWORD, outcome } from '../../support/accounts.js'
import { failure, stopClock } from '../../support/app.js'
import { amrOf, codeOf, totpApp, wrongCodeOf } from '../../support/totp.js'

async function linkFor({ accounts, rows }, purpose) {
  return (await accounts.sendTokenEmail(rows[0], { purpose, url: 'https://app.example.com/open' })).token
}

t.test('a link for logging in outlives a missing and a mistyped code, and gives one login', async (t) => {
  stopClock(t)
  const site = await totpApp(t)
  const { secret, recovery } = await site.enrol()
  const token = await linkFor(site, 'login')
  const open = (code) => site.accounts.redeemToken(token, 'login', (user) => site.accounts.login(user, { code }))
  await t.rejects(site.accounts.redeemToken(token, 'login', site.accounts.login), failure('CODE_REQUIRED'))
  await t.rejects(open(wrongCodeOf(secret)), failure('CODE_INVALID'))
  t.same(amrOf(await open(codeOf(secret, 1))), ['otp'])
  await t.rejects(open(recovery[0]), failure('TOKEN_REVOKED'))
})

t.test('an invitation outlives a password that is refused', async (t) => {
  const site = await totpApp(t)
  const token = await linkFor(site, 'invitation')
  const join = (password) =>
    site.accounts.redeemToken(token, 'invitation', (user) => site.accounts.setPassword(user, password))
  await t.rejects(join('short'), failure('PASSWORD_WEAK'))
  await join(NEW_PASSWORD)
  t.equal(outcome(await site.logIn('ada', NEW_PASSWORD)), '200')
})

t.test('the work runs for one caller of a race, and never for a link that is refused', async (t) => {
  const site = await totpApp(t)
  const token = await linkFor(site, 'gift')
  let runs = 0
  const redeem = (purpose) => site.accounts.redeemToken(token, purpose, () => ++runs)
  await t.rejects(redeem('login'), /another purpose/)
  await t.rejects(site.accounts.redeemToken(token, 'gift', {}), failure('CONFIG', /third argument/))
  const outcomes = await Promise.allSettled([redeem('gift'), redeem('gift'), redeem('gift')])
  t.same([runs, outcomes.flatMap(({ value }) => value ?? [])], [1, [1]])
})
