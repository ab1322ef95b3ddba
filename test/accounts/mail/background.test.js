import { AsyncLocalStorage } from 'node:async_hooks'
import t from 'tap'
import { MAIL, outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { eventually } from '../../support/eventually.js'

t.test('past 1,000 unsent mails, every address gets the same 503 until there is room', async (t) => {
  const mail = { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail() {} } }
  const { app, users, post } = await quickApp(t, { mail })
  let [started, release] = [0, null]
  const released = new Promise((resolve) => {
    release = resolve
  })
  users.lookupByEmail = () => {
    started++
    return released
  }
  const forgot = (email) => post('forgot-password', { email })
  const accepted = await Promise.all(Array.from({ length: 1000 }, () => forgot('nobody@example.com')))
  t.same([...new Set(accepted.map(outcome))], ['202'])
  const refused = [
    await forgot('ada@example.com'),
    await forgot('nobody@example.com'),
    await post(
      'change-email',
      { current_password: PASSWORD, email: 'new@example.com' },
      { token: app.guard.sign({ sub: 1 }) }
    )
  ]
  for (const response of refused) t.same([outcome(response), response.headers['retry-after']], ['503 UNAVAILABLE', '2'])
  await eventually(() => started === 1000)
  release(null)
  await new Promise(setImmediate)
  t.equal(outcome(await forgot('ada@example.com')), '202')
})

t.test('a mail after the answer runs in the context of its request, and its event names it', async (t) => {
  const [customer, sentFor, events] = [new AsyncLocalStorage(), [], []]
  const mail = { ...MAIL, transport: { sendMail: () => sentFor.push(customer.getStore()) } }
  const { app, post } = await quickApp(t, {
    mail,
    throttle: { mails: 2 },
    core: { onEvent: (event) => events.push(event) }
  })
  await app.ready()
  const forgot = (name) => customer.run(name, async () => await post('forgot-password', { email: 'ada@example.com' }))
  await Promise.all(['north', 'south'].map(forgot))
  await eventually(() => sentFor.length === 2)
  t.same(sentFor.sort(), ['north', 'south'])
  await forgot('west')
  t.match(await eventually(() => events[0]), {
    type: 'throttled',
    subject: '1',
    request: { route: '/auth/forgot-password' }
  })
})
