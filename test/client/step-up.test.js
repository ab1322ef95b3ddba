import t from 'tap'
import { PASSWORD } from '../support/accounts.js'
import { failure } from '../support/app.js'
import { ADA, BOB, clientSite, inBothModes } from '../support/client-site.js'
import { each } from '../support/each.js'

inBothModes(t, 'requests that need a step-up share one, also after a refresh', async (t, site) => {
  const asked = []
  const auth = await site.loggedIn({
    async onStepUp(refusal) {
      asked.push([(await refusal.json()).code, refusal.headers.get('www-authenticate')])
      await auth.post('/step-up', { password: PASSWORD })
    }
  })
  auth.subscribe(() => t.fail('user() changed'))
  site.expire()
  const sent = await Promise.all(['a', 'b'].map((body) => auth.fetch('/vault', { method: 'POST', body })))
  t.same(
    [sent.map(({ status }) => status), site.notes.map(([, body]) => body).sort()],
    [
      [200, 200],
      ['a', 'b']
    ]
  )
  t.match(asked, [['GATEHOUSE_STEP_UP_REQUIRED', /max_age="300"/]])
  t.equal(asked.length, 1)
  site.advance(400)
  t.same([(await auth.fetch('/vault')).status, asked.length], [200, 2], 'and the next is asked anew')
})

t.test('what onStepUp does decides what becomes of the request', async (t) => {
  const site = await clientSite(t)
  for (const [prove, status, tries] of each(t, [
    [() => false, 401, 1],
    [() => {}, 401, 2],
    [(auth) => auth.login(ADA), 200, 2],
    [(auth) => auth.login(BOB), 401, 1],
    [(auth) => auth.logout(), 401, 1],
    [async (auth) => t.equal((await auth.fetch('/vault')).status, 401, 'its own request does not wait for it'), 401, 3]
  ])) {
    let calls = 0
    const auth = await site.loggedIn({ onStepUp: () => ++calls && prove(auth) })
    site.advance(400)
    site.notes.length = 0
    const response = await auth.fetch('/vault')
    t.same(
      [response.status, site.count('/vault'), calls, site.notes.length],
      [status, tries, 1, Number(status === 200)]
    )
  }
})

t.test('a wrong password in onStepUp rejects the request, and she stays logged in', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn({ onStepUp: () => auth.post('/step-up', { password: 'wrong' }) })
  site.advance(400)
  await t.rejects(auth.fetch('/vault'), failure('CREDENTIALS_INVALID'))
  t.same([site.notes, auth.user().id], [[], 1])
})

t.test('nobody is asked to step up for another user’s request', async (t) => {
  const site = await clientSite(t)
  const auth = await site.loggedIn({ onStepUp: () => t.fail('asked') })
  site.advance(400)
  const held = site.hold('/vault')
  const slow = auth.fetch('/vault')
  const release = await held
  await auth.login(BOB)
  release()
  t.same([(await slow).status, site.notes], [401, []])
})
