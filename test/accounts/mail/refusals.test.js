import t from 'tap'
import { outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { failure } from '../../support/app.js'
import { each } from '../../support/each.js'

const OF_THE_RECIPIENT = [
  '550 5.1.1 <ada@example.com>: Recipient address rejected: User unknown in virtual mailbox table',
  '550 5.1.1 <sender@example.com>: Recipient address rejected: User unknown in local recipient table',
  '504 5.5.2 <ada@host>: Recipient address rejected: need fully-qualified address',
  '556 5.1.10 <ada@example.com>: Recipient address rejected: Domain example.com does not accept mail',
  '550 Unrouteable address',
  '550 No Such User Here',
  '550 5.4.1 Recipient address rejected: Access denied.',
  '550-5.1.1 The email account that you tried to reach does not exist.\n550 5.1.1 gsmtp',
  '550 5.2.1 The email account that you tried to reach is disabled.',
  '552 5.2.2 Mailbox full',
  '501 Invalid RCPT TO address provided'
]

const OF_THE_APP = [
  '550 relay not permitted',
  '550 Authentication required',
  '550-Verification failed for <app@example.com>\n550-Unrouteable address\n550 Sender verify failed',
  '550 5.1.0 <app@example.com>: Sender address rejected: User unknown in local recipient table',
  '554 5.7.1 <ada@example.com>: Recipient address rejected: Access denied',
  '550 5.1.8 Access denied',
  '550 5.4.1 Relay Access Denied',
  '550 5.4.5 Daily sending quota exceeded',
  '550 5.2.121 Hourly limit exceeded',
  '550 Requested action not taken: mailbox unavailable',
  '552 Too many recipients',
  '450 4.1.1 <ada@example.com>: Recipient address rejected: User unknown',
  '501 Syntax error in parameters'
]

/** An app whose transport fails as nodemailer does for this reply to RCPT TO. */
async function refusedWith(t, response) {
  const site = await quickApp(t)
  const fields = { code: 'EENVELOPE', command: 'RCPT TO', response, responseCode: Number.parseInt(response, 10) }
  site.transport.sendMail = () => Promise.reject(Object.assign(new Error('Recipient command failed'), fields))
  return site
}

t.test("a reply that finds fault with the recipient is the user's trouble", async (t) => {
  for (const reply of each(t, OF_THE_RECIPIENT)) {
    const { accounts, rows } = await refusedWith(t, reply)
    await t.rejects(accounts.sendRegistrationEmail(rows[0]), failure('USER_INVALID'))
  }
})

t.test('any other reply is an outage', async (t) => {
  for (const reply of each(t, OF_THE_APP)) {
    const { accounts, rows } = await refusedWith(t, reply)
    await t.rejects(accounts.sendRegistrationEmail(rows[0]), failure('UNAVAILABLE'))
  }
})

t.test("a sign-up learns of the app's trouble, which costs the address none of its mails", async (t) => {
  const { post, accounts } = await refusedWith(t, '550 Authentication required')
  const bob = { username: 'bob', email: 'bob@example.com', password: PASSWORD }
  t.equal(outcome(await post('register', bob)), '503 UNAVAILABLE')
  for (let mail = 0; mail < 6; mail++) await t.rejects(accounts.sendResetEmail(bob.email), failure('UNAVAILABLE'))
})
