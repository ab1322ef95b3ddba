import { outcome, quickApp } from '../../support/accounts.js'
import { send } from '../../support/app.js'

/** `ada` (1) is an admin, and `bob` (2) a member. */
export async function actingSite(t, { core, ...options } = {}) {
  const events = []
  const onEvent = (event) => events.push(event)
  const site = await quickApp(t, { core: { listLogins: true, onEvent, ...core }, ...options })
  const { app, rows, accounts } = site
  rows.push({ ...rows[0], id: 2, username: 'bob', email: 'bob@example.com', roles: ['member'], scopes: ['write'] })
  app.get('/run', { config: { guard: true } }, async (request) => (await site.work(request)) ?? {})

  /** The answer to a request with `token` whose handler is `work`. */
  site.during = (token, work) => {
    site.work = work
    return send(app, { url: '/run', token: token.access_token ?? token })
  }
  site.ask = (token, user = rows[1], given = { allowRoles: ['member'] }) =>
    site.during(token, (request) => accounts.impersonate(request, user, given))
  site.tryAsk = async (...args) => outcome(await site.ask(...args))
  /** A login of ada's, and a token with which it acts as bob. */
  site.start = async (given, login) => {
    const pair = login ?? (await accounts.login(rows[0]))
    const answer = await site.ask(pair, rows[1], { allowRoles: ['member'], ...given })
    if (answer.statusCode !== 200) throw new Error(answer.body)
    return { pair, token: answer.json().access_token }
  }
  /** The events since the last call, as `type subject actor`. */
  site.told = () => events.splice(0).map(({ type, subject, actor }) => `${type} ${subject} ${actor}`)
  return site
}
