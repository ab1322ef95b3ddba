import openid from 'fastify-gatehouse/openid'
import t from 'tap'
import { NEW_PASSWORD, outcome, QUICK_HASH, quickApp } from '../../support/accounts.js'
import { each } from '../../support/each.js'

const allowLogin = (_, method) => method !== 'password'
const stranger = { username: 'zed', email: 'ada@example.com', password: NEW_PASSWORD }

t.test('a reset mail that she is denied counts as one that was sent', async (t) => {
  const { accounts, post, outbox } = await quickApp(t, { allowLogin, throttle: { mails: 1 } })
  await accounts.sendResetEmail(stranger.email)
  t.same([outcome(await post('register', stranger)), outbox], ['202', []])
})

/** Ada is unconfirmed, and has her link. */
async function unconfirmed(t, passwordHash, options) {
  const site = await quickApp(t, { allowLogin, ...options })
  Object.assign(site.rows[0], { passwordHash, confirmed: false })
  const { token } = await site.accounts.sendRegistrationEmail(site.rows[0])
  return { ...site, confirm: async (more) => outcome(await site.post('confirm', { token, ...more })) }
}

t.test('a confirmation that is in doubt works without a password, and leaves no way in', async (t) => {
  for (const [confirmWithPassword, hash, body] of each(t, [
    [false, null, {}],
    [false, QUICK_HASH, {}],
    [true, null, {}],
    [true, QUICK_HASH, { password: '' }]
  ])) {
    let resets = 0
    const onReset = () => ++resets === 1 && Promise.reject(new Error('down'))
    const { post, rows, confirm } = await unconfirmed(t, hash, {
      onReset,
      routes: { prefix: '/auth', confirmWithPassword }
    })
    if (!confirmWithPassword) await post('register', stranger)
    t.same([await confirm(body), rows[0].confirmed], ['503 UNAVAILABLE', false])
    t.same([await confirm(body), rows[0].confirmed, rows[0].passwordHash, resets], ['204', true, hash && '', 2])
  }
})

t.test('it is refused if she has a password, or an identity could not be unlinked', async (t) => {
  const routes = { prefix: '/auth', confirmWithPassword: true }
  const withPassword = await unconfirmed(t, QUICK_HASH, { routes, allowLogin: () => true })
  t.equal(await withPassword.confirm({ password: '' }), '401 CREDENTIALS_INVALID')
  const { app, confirm, rows } = await unconfirmed(t, null, { routes })
  const providers = { acme: { issuer: 'http://127.0.0.1:1', clientId: 'app', clientSecret: 'secret' } }
  await app.register(openid, { origin: 'https://app.example.com', providers, findUser: () => null })
  t.same([await confirm({ password: '' }), rows[0].confirmed], ['403 USER_INVALID', false])
})
