import t from 'tap'
import { MAIL, NEW_PASSWORD, PASSWORD, tokenIn } from '../support/accounts.js'
import { each } from '../support/each.js'
import { codeOf, totpApp } from '../support/totp.js'

t.test('each step of an account is told once, with its request and without a secret', async (t) => {
  const outbox = []
  const mail = { ...MAIL, transport: { sendMail: (message) => outbox.push(message) }, changeEmailUrl: MAIL.confirmUrl }
  const events = []
  const core = { onEvent: (event) => events.push(event) }
  const { accounts, rows, post } = await totpApp(t, { core, mail, throttle: { attempts: 1 } })
  const secrets = [PASSWORD, NEW_PASSWORD]
  const link = () => secrets[secrets.push(tokenIn(outbox.findLast(({ text }) => text.includes('token=')))) - 1]
  const ada = { username: 'ada', password: PASSWORD }
  const current_password = PASSWORD
  const state = { access_token: await accounts.tokenFor(rows[0]) }
  const told = []
  events.length = 0

  for (const [path, body, expected] of each(t, [
    ['register', () => ({ username: 'bob', email: 'bob@example.com', password: PASSWORD }), ['user.registered 2']],
    ['login', () => ({ ...ada, username: 'bob' }), ['credentials.refused 2 USER_INVALID']],
    ['confirm', () => ({ token: link() }), ['user.confirmed 2']],
    ['confirm', () => ({ token: link() }), ['token.refused 2 TOKEN_REVOKED']],
    ['login', () => ({ ...ada, username: 'nobody' }), ['credentials.refused CREDENTIALS_INVALID']],
    ['login', () => ({ username: 'bob', password: NEW_PASSWORD }), ['credentials.refused 2 CREDENTIALS_INVALID']],
    ['login', () => ({ ...ada, username: 'bob' }), ['throttled']],
    ['change-email', () => ({ current_password, email: 'new@example.com' }), []],
    ['confirm-email', () => ({ token: link() }), ['email.changed 1']],
    ['totp', () => ({ current_password }), []],
    ['totp/confirm', () => ({ code: codeOf(state.secret) }), ['totp.added 1', 'subject.revoked 1', 'login.started 1']],
    ['login', () => ada, ['credentials.refused 1 CODE_REQUIRED']],
    [
      'totp/remove',
      () => ({ current_password, code: state.recovery_codes[0] }),
      ['recovery_code.used 1', 'totp.removed 1']
    ],
    [
      'change-password',
      () => ({ current_password, password: NEW_PASSWORD }),
      ['password.changed 1', 'subject.revoked 1', 'login.started 1']
    ],
    ['refresh', () => ({ refresh_token: 'junk' }), ['token.refused TOKEN_INVALID']],
    ['totp', () => ({ current_password }), ['credentials.refused 1 CREDENTIALS_INVALID']],
    ['totp', () => ({ current_password }), ['throttled 1']]
  ])) {
    const response = await post(path, body(), { token: state.access_token })
    if (response.statusCode === 200) Object.assign(state, response.json())
    const latest = events.splice(0)
    told.push(...latest)
    t.same(
      latest.map(({ type, subject, code }) =>
        [type, subject, code?.replace('GATEHOUSE_', '')].filter(Boolean).join(' ')
      ),
      expected
    )
    for (const { request } of latest) t.equal(request.route, `/auth/${path}`)
  }
  const log = JSON.stringify(told)
  t.same(
    [...secrets, state.secret, ...state.recovery_codes, state.access_token].filter((secret) => log.includes(secret)),
    []
  )
})

t.test('a refused token names its own subject, if its signature is good', async (t) => {
  const events = []
  const mail = { ...MAIL, transport: { sendMail() {} }, changeEmailUrl: MAIL.confirmUrl }
  const { app, accounts, rows, post } = await totpApp(t, { core: { onEvent: (event) => events.push(event) }, mail })
  const { refresh_token: ended } = await accounts.login(rows[0])
  await app.guard.revoke(ended)
  const { token: link } = await accounts.sendRegistrationEmail(rows[0])
  app.post('/auth/join', { config: { guard: true } }, ({ body }) => accounts.redeemToken(body.token, 'invitation'))
  const bobs = { token: app.guard.sign({ sub: 2 }) }
  for (const [path, token, more, rest] of each(t, [
    ['refresh', ended],
    ['logout', link],
    ['confirm-email', link],
    ['reset-password', link, {}, { password: NEW_PASSWORD }],
    ['join', link, bobs]
  ])) {
    events.length = 0
    const forged = `${token.slice(0, token.lastIndexOf('.'))}.${'A'.repeat(43)}`
    for (const given of [token, forged]) await post(path, { token: given, ...rest }, more)
    t.same(
      events.map(({ type, subject }) => `${type} ${subject}`),
      ['token.refused 1', 'token.refused null']
    )
  }
})
