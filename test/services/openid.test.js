import { fork } from 'node:child_process'
import { once } from 'node:events'
import t from 'tap'
import { outcome } from '../support/accounts.js'
import { bearer } from '../support/app.js'
import { startPostgres, startRedis } from '../support/services.js'
import { browserOn, endOf } from '../support/sign-in.js'
import { startMockProvider } from '../support/sign-in-provider.js'

const RACERS = 8

/** Gives what acts like that process's `inject`. */
async function startWorker(t, ...args) {
  const child = fork(new URL('openid-worker.js', import.meta.url), args, { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  const [origin] = await once(child, 'message')
  return async ({ url, body, ...init }) => {
    const response = await fetch(origin + url, { ...init, body: JSON.stringify(body), redirect: 'manual' })
    const [text, { status, headers }] = [await response.text(), response]
    const kept = { location: headers.get('location'), 'set-cookie': headers.getSetCookie() }
    return { statusCode: status, headers: kept, json: () => JSON.parse(text) }
  }
}

for (const [name, start] of Object.entries({ Redis: startRedis, PostgreSQL: startPostgres })) {
  await t.test(`sign-in across two processes, on ${name}`, async (t) => {
    const [server, provider] = [await start(), await startMockProvider(t)]
    const workers = await Promise.all([1, 2].map(() => startWorker(t, server.url, provider.issuer)))
    t.teardown(() => server.close())
    const [browser, second] = [browserOn(workers[0]), { via: workers[1] }]
    const race = (run) => Promise.all(Array.from({ length: RACERS }, (_, index) => run({ via: workers[index % 2] })))
    const once = (won, lost) => [won, ...Array(RACERS - 1).fill(lost)].sort()
    const answer = async () => provider.approve(await browser.begin())
    const signIn = async () => browser.go(await answer(), second)

    const url = await answer()
    const ends = await race((options) => browser.go(url, options))
    t.same(ends.map(endOf).sort(), once('ticket', 'CREDENTIALS_INVALID'), 'an answer works once')
    const ticket = ends.find((end) => endOf(end) === 'ticket')
    const exchanges = await race((options) => browser.exchange(ticket, undefined, options))
    t.same(exchanges.map(outcome).sort(), once('200', '401 CREDENTIALS_INVALID'), 'and so does a ticket')

    const headers = bearer((await browser.exchange(await signIn())).json().access_token)
    const beginLink = async () => provider.approve((await browser.post('link/acme', {}, { headers })).json().url)
    const [inTime, late] = [await beginLink(), await beginLink()]
    t.equal(endOf(await browser.go(inTime, second)), 'done', 'the other process finishes a link')
    await browser.post('logout', {}, { headers })
    t.equal(endOf(await browser.go(late, second)), 'TOKEN_REVOKED', 'but not after a logout')

    const unused = await signIn()
    await browser.post('revoke-all', {})
    t.equal(outcome(await browser.exchange(unused, undefined, second)), '401 TOKEN_REVOKED')
  })
}
