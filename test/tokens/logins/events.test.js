import t from 'tap'
import { failure, guardedApp, send, stopClock } from '../../support/app.js'
import { idOf } from './list.js'

async function start(t, options) {
  const events = []
  const app = await guardedApp(t, { listLogins: true, onEvent: (event) => events.push(event), ...options })
  return { app, events, take: () => events.splice(0).map(({ time, request, actor, ...rest }) => rest) }
}

t.test("a login's start, refresh and end are each told once", async (t) => {
  const { app, take } = await start(t)
  const pair = await app.guard.issue({ sub: 1 })
  const next = await app.guard.refresh(pair.refresh_token)
  await Promise.all([next.access_token, next.refresh_token].map((token) => app.guard.revoke(token)))
  await t.rejects(app.guard.refresh(next.refresh_token), failure('TOKEN_REVOKED'))
  const common = { subject: '1', loginId: idOf(pair) }
  t.strictSame(
    take(),
    ['login.started', 'login.refreshed', 'login.ended'].map((type) => ({ type, ...common }))
  )
})

t.test('endLogin, reuse and revokeAll each have one event', async (t) => {
  const advance = stopClock(t)
  const { app, take } = await start(t, { issuer: 'app' })
  const [ended, stolen] = [await app.guard.issue({ sub: 1 }), await app.guard.issue({ sub: 1 })]
  await app.guard.refresh(stolen.refresh_token)
  advance(60)
  take()
  await Promise.all([1, 1, 2].map((subject) => app.guard.endLogin(subject, idOf(ended))))
  await t.rejects(app.guard.refresh(stolen.refresh_token), failure('REFRESH_REUSED'))
  await app.guard.revokeAll(1)
  await app.guard.revokeAll(2, { issuer: 'app' })
  t.strictSame(take(), [
    { type: 'login.ended', subject: '1', loginId: idOf(ended) },
    { type: 'login.reused', subject: '1', loginId: idOf(stolen) },
    { type: 'subject.revoked', subject: '1', issuer: null },
    { type: 'subject.revoked', subject: '2', issuer: 'app' }
  ])
})

t.test('a renewable token has no loginId', async (t) => {
  const { app, take } = await start(t)
  const first = app.guard.sign({ sub: 1 }, { renewable: true, lifespan: 1 })
  take()
  await app.guard.revoke(await app.guard.renew(first))
  t.strictSame(
    take(),
    ['login.refreshed', 'login.ended'].map((type) => ({ type, subject: '1', loginId: null }))
  )
})

t.test('logins that share one write of the list each name their own request', async (t) => {
  const { app, events } = await start(t)
  app.get('/login', async (request) => ({ request: request.id, login: idOf(await app.guard.issue({ sub: 1 })) }))
  const answers = await Promise.all([1, 2, 3].map(async () => (await send(app, { url: '/login' })).json()))
  t.strictSame(
    new Map(events.map(({ request, loginId }) => [request.id, loginId])),
    new Map(answers.map(({ request, login }) => [request, login]))
  )
})
