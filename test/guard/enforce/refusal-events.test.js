import { AsyncResource } from 'node:async_hooks'
import t from 'tap'
import { assertRefused, buildApp, foreignToken, now, SECRET, send, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { startKeyServer } from '../../support/key-server.js'

/** An app, and a function that gives the subjects of the events that a refused request causes. */
async function listeningApp(t, options) {
  const subjects = []
  const app = await buildApp(t, { onEvent: ({ subject }) => subjects.push(subject), ...options })
  app.get('/', { config: { guard: 'read' } }, app.handler)
  const subjectsOf = async (request, cause) => {
    await assertRefused(t, app, request, cause)
    return subjects.splice(0)
  }
  return { app, subjectsOf }
}

t.test('a good signature names the subject, whatever else is wrong with the token', async (t) => {
  const { app, subjectsOf } = await listeningApp(t, { from: ['header', 'cookie'] })
  const cookies = (...raws) => ({ headers: { cookie: raws.map((raw) => `access_token=${raw}`).join('; ') } })
  const forged = await foreignToken({ sub: 'eve' }, { key: Buffer.alloc(32) })
  const oddId = await foreignToken({ sub: 'ada', jti: {} })
  const cases = [
    [oddId, 'TOKEN_INVALID', 'ada'],
    [cookies(forged, oddId), 'TOKEN_INVALID', 'ada'],
    [cookies(forged, 'junk'), 'TOKEN_INVALID', null],
    [`${oddId}${'A'.repeat(17_000)}`, 'TOKEN_INVALID', null],
    [await foreignToken({ sub: ['ada'] }), 'TOKEN_INVALID', null],
    [await foreignToken({ sub: 2 ** 53 }), 'FORBIDDEN', '9007199254740992'],
    [await foreignToken({ sub: 2 ** 53, exp: now() }), 'TOKEN_EXPIRED', '9007199254740992']
  ]
  app.post('/', { config: { guard: true } }, async (request) => app.guard.enforce(request, { from: ['cookie'] }))
  for (const [request, cause, subject] of each(t, cases)) t.strictSame(await subjectsOf(request, cause), [subject])

  const token = app.guard.sign({ sub: 'ada' })
  const headers = { ...cookies(token).headers, 'sec-fetch-site': 'cross-site' }
  t.same(await subjectsOf({ method: 'POST', token, headers }, 'CROSS_ORIGIN'), ['ada'], 'she is known by her header')
})

t.test("a provider's subject is named by the keys at hand, with no fetch for the event", async (t) => {
  const advance = stopClock(t)
  const server = await startKeyServer(t)
  const sign = server.addKey('k')
  const { app, subjectsOf } = await listeningApp(t, { secret: SECRET, providers: [server.options] })
  t.strictSame(await subjectsOf(await sign({ sub: 'eve' }, { kid: 'made up' }), 'TOKEN_INVALID'), [null])
  await send(app, await sign({ scp: 'read' }))
  t.equal(server.fetches, 1)
  const byOwnKey = await foreignToken({ sub: 'eve', iss: server.issuer })
  t.strictSame(await subjectsOf(byOwnKey, 'TOKEN_INVALID'), [null])

  const expired = await sign({ sub: 'ada' })
  server.fault = () => {}
  advance(3600)
  t.same(await subjectsOf(expired, 'TOKEN_EXPIRED'), ['ada'], 'also while the server hangs')
})

t.test('a token that is refused after the answer causes an event that names no request', async (t) => {
  const events = []
  const app = await buildApp(t, { onEvent: (event) => events.push(event) })
  const expired = await foreignToken({ sub: 'ada', exp: now() })
  const verify = () => t.rejects(app.guard.verify(expired))
  let verifyLater
  app.get('/', async () => {
    verifyLater = AsyncResource.bind(verify)
    return 'accepted'
  })
  await app.inject('/')
  await verify()
  t.equal(events.length, 0, 'no request led to this one')
  await verifyLater()
  await verifyLater()
  const event = { type: 'token.refused', code: 'GATEHOUSE_TOKEN_EXPIRED', subject: 'ada', request: null }
  t.strictSame(
    events.map(({ time, actor, ...fields }) => fields),
    [event, event]
  )
})
