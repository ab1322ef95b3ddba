import t from 'tap'
import { PASSWORD } from '../../support/accounts.js'
import { each } from '../../support/each.js'
import { totpApp } from '../../support/totp.js'

t.test('an answer with tokens or secrets is kept from every cache', async (t) => {
  const { logIn, post } = await totpApp(t)
  const login = await logIn()
  const enrolment = await post('totp', { current_password: PASSWORD }, { token: login.json().access_token })
  for (const { statusCode, headers } of each(t, [login, enrolment, await post('refresh', login.json())])) {
    t.same([statusCode, headers['cache-control'], headers.pragma], [200, 'no-store', 'no-cache'])
  }
})

t.test("clearing the cookies in the app's own route is kept from caches too", async (t) => {
  const { app } = await totpApp(t)
  app.get('/leave', async (_request, reply) => app.guard.clearCookies(reply))
  t.equal((await app.inject('/leave')).headers['cache-control'], 'no-store')
})

t.test('every 401 has a challenge', async (t) => {
  const { post, enrol } = await totpApp(t)
  const { token } = await enrol()
  for (const [path, body, more] of each(t, [
    ['login', { username: 'ada', password: 'wrong' }],
    ['login', { username: 'ada', password: PASSWORD }],
    ['refresh', {}],
    ['logout', { token: 'junk' }],
    ['confirm', { token: 'junk' }],
    ['totp', { current_password: PASSWORD }],
    ['totp/remove', { current_password: PASSWORD, code: 'junk' }, { token }]
  ])) {
    const { statusCode, headers } = await post(path, body, more)
    t.match([statusCode, headers['www-authenticate']], [401, /^Bearer realm="api"/])
  }
})
