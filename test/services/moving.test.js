// The migration page's recipes, beside the real flask-jwt-extended and Simple JWT.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { assertAllowed, assertRefused, claimsOf, countingApp, foreignToken, now, SECRET } from '../support/app.js'
import { each } from '../support/each.js'
import { startNewApp, startOldApp } from './moving/apps.js'
import { DjangoClient, FlaskCookieClient, FlaskHeaderClient } from './moving/clients.js'
import { recipe, run } from './moving/recipes.js'

t.setTimeout(300_000)

const [FIRST_PASSWORD, NEXT_PASSWORD] = ['first password', 'zweites Passwo\u0308rt']
const blocksOf = (library, routes) => ['plugins', 'errors', routes].map((part) => recipe(`${library}-${part}.ts`))
// No grace, so that a refresh token which was used up would show at once.
const withoutGrace = ([plugins, ...rest]) => [replace(plugins, '  secret,\n', '  secret, refreshGrace: 0,\n'), ...rest]

const SETUPS = {
  'flask-jwt-extended, in headers': ['flask', 'headers', blocksOf('flask', 'header'), FlaskHeaderClient],
  'flask-jwt-extended, in cookies': ['flask', 'cookies', blocksOf('flask', 'cookies'), FlaskCookieClient],
  'Simple JWT': ['django', 'keeping', blocksOf('django', 'routes'), DjangoClient]
}

function replace(code, from, to) {
  if (!code.includes(from)) throw new Error(`The recipe no longer has ${from}`)
  return code.replace(from, to)
}

const statusOf = async (answer) => (await answer).status
const outcomeOf = async (answer) => ({ status: (await answer).status, body: (await answer).body })

async function assertLoggedIn(t, client, apps, message) {
  const answers = []
  for (const app of apps) answers.push(await outcomeOf(client.post(app, '/me')))
  t.same(answers, Array(apps.length).fill({ status: 200, body: { username: 'ada' } }), message)
}

/** Each access token is tried on every app. */
async function refreshAt(t, client, route, apps) {
  for (const app of route) {
    t.equal(await statusOf(client.refresh(app)), 200)
    await assertLoggedIn(t, client, apps, 'after a refresh')
  }
}

/** The old app's tokens give their time in whole seconds, so one from the second of a reset counts as ended. */
async function nextSecond() {
  const second = now()
  while (now() === second) await sleep(20)
}

for (const [name, [library, mode, blocks, Client]] of Object.entries(SETUPS)) {
  t.test(name, async (t) => {
    const oldApp = await startOldApp(t, library, mode)
    const newApp = await startNewApp(t, oldApp, withoutGrace(blocks))
    const both = [oldApp, newApp]
    let password = FIRST_PASSWORD

    async function loggedInAt(t, app) {
      const client = new Client()
      t.equal(await statusOf(client.logIn(app, password)), 200)
      return client
    }

    await t.test('the recipe has under 10 lines for the old app, and under 10 in it', async (t) => {
      const forOldApp = blocks.join('').match(/\/\/ old app$/gm).length
      const inOldApp = recipe(`${library}_patch.py`).match(/^.+$/gm).length
      t.ok(forOldApp < 10 && inOldApp < 10, `${forOldApp} and ${inOldApp}`)
    })

    await t.test('a login at either app is used and refreshed at both', async (t) => {
      for (const app of each(t, both)) {
        const client = await loggedInAt(t, app)
        await assertLoggedIn(t, client, both, 'after the login')
        await refreshAt(t, client, [newApp, newApp, oldApp, newApp, oldApp], both)
      }
    })

    await t.test('a logout at either app ends a login from either at both', async (t) => {
      for (const [loginAt, logoutAt] of each(
        t,
        [0, 1].flatMap((first) => [0, 1].map((second) => [first, second]))
      )) {
        const [client, bystander] = [await loggedInAt(t, both[loginAt]), await loggedInAt(t, both[loginAt])]
        await refreshAt(t, client, [newApp], both)
        t.equal(await statusOf(client.logOut(both[logoutAt])), 200)
        for (const app of both) t.equal(await statusOf(client.refresh(app)), 401)
        t.equal(await statusOf(client.post(newApp, '/me')), 401, 'and the access token that it was traded for')
        // Simple JWT never asks its blacklist about an access token.
        if (library === 'flask') t.equal(await statusOf(client.post(oldApp, '/me')), 401)
        await refreshAt(t, bystander, both, [])
      }
    })

    await t.test('a mailed link is neither an access nor a refresh token at either app', async (t) => {
      const [client, link] = [new Client(), await newApp.mailResetLink()]
      client.tokens = { access: link, refresh: link }
      if (client.jar) client.jar.csrf_access_token = client.jar.csrf_refresh_token = claimsOf(link).csrf
      for (const app of both) {
        t.match(await statusOf(client.post(app, '/me')), /^(401|422)$/)
        t.match(await statusOf(client.refresh(app)), /^(401|422)$/)
      }
    })

    await t.test('a role that was taken away does not come back by a refresh at either app', async (t) => {
      const client = await loggedInAt(t, newApp)
      t.equal(await statusOf(client.post(newApp, '/admin')), 200)
      newApp.roles.pop()
      for (const app of [oldApp, newApp]) {
        await refreshAt(t, client, [app], both)
        t.equal(await statusOf(client.post(newApp, '/admin')), 403)
      }
    })

    if (library === 'flask') {
      await t.test("a login here is fresh there, and the refresh of the old app's token is not", async (t) => {
        t.equal(await statusOf((await loggedInAt(t, newApp)).post(oldApp, '/fresh')), 200)
        const client = await loggedInAt(t, oldApp)
        await client.refresh(newApp)
        t.same((await client.post(oldApp, '/fresh')).body, { msg: 'Fresh token required' })
      })
    }

    if (mode !== 'cookies') {
      await t.test('both apps refuse with the same status and body', async (t) => {
        const { tokens } = await loggedInAt(t, oldApp)
        const loggedOut = await loggedInAt(t, oldApp)
        await loggedOut.logOut(oldApp)
        const resigned = async (claims, options) => ({
          access: await foreignToken({ ...claimsOf(tokens.access), ...claims }, options),
          refresh: await foreignToken({ ...claimsOf(tokens.refresh), ...claims }, options)
        })
        const use = (client, app) => client.post(app, '/me')
        const refresh = (client, app) => client.refresh(app)
        const badTokens = [
          await resigned({ exp: now() - 1 }),
          await resigned({}, { key: Buffer.from(`not ${SECRET}`) }),
          { access: tokens.refresh, refresh: tokens.access }
        ]
        const cases = [
          [(client, app) => client.logIn(app, 'a wrong password'), {}],
          [use, {}],
          [refresh, loggedOut.tokens],
          ...badTokens.flatMap((bad) => [use, refresh].map((send) => [send, bad])),
          ...(library === 'django' ? [[use, await resigned({ user_id: 99 })]] : [])
        ]
        async function assertRefusedAlike(send, tokens) {
          const client = Object.assign(new Client(), { tokens })
          const expected = await outcomeOf(send(client, oldApp))
          t.match(expected.status, /^(401|422)$/)
          t.same(await outcomeOf(send(client, newApp)), expected)
        }
        for (const [send, tokens] of each(t, cases)) await assertRefusedAlike(send, tokens)
        if (library !== 'django') return
        oldApp.sql('UPDATE auth_user SET is_active = 0')
        await assertRefusedAlike(use, tokens)
        await assertRefusedAlike((client, app) => client.logIn(app, password), {})
        oldApp.sql('UPDATE auth_user SET is_active = 1')
      })
    }

    await t.test('one client goes over, through a reset, and back to the old app alone', async (t) => {
      const client = await loggedInAt(t, oldApp)
      await refreshAt(t, client, [oldApp, newApp, newApp], both)
      const others = [await loggedInAt(t, oldApp), await loggedInAt(t, newApp)]

      await newApp.app.accounts.resetPassword(await newApp.mailResetLink(), NEXT_PASSWORD)
      password = NEXT_PASSWORD
      for (const app of both) {
        t.equal(await statusOf(client.logIn(app, FIRST_PASSWORD)), 401)
        for (const ended of [client, ...others]) {
          t.same([await statusOf(ended.post(app, '/me')), await statusOf(ended.refresh(app))], [401, 401])
        }
      }
      t.equal(await statusOf(client.logIn(newApp, password)), 200)
      await assertLoggedIn(t, client, both, 'at once after the reset')
      await nextSecond()
      await refreshAt(t, client, [newApp, oldApp, newApp], both)

      await newApp.app.close()
      await refreshAt(t, client, [oldApp, oldApp], [oldApp])
      for (const ended of others) t.equal(await statusOf(ended.refresh(oldApp)), 401)
      t.equal(await statusOf(client.logOut(oldApp)), 200)
      t.equal(await statusOf(client.refresh(oldApp)), 401)
      t.equal(await statusOf(client.logIn(oldApp, password)), 200, 'it reads the hash that was written here')
      await assertLoggedIn(t, client, [oldApp], 'after moving back')
    })
  })
}

t.test('Simple JWT with ROTATE_REFRESH_TOKENS, changed as the page says', async (t) => {
  const [plugins, errors, routes] = withoutGrace(blocksOf('django', 'routes'))
  const oldApp = await startOldApp(t, 'django', 'rotating')
  const newApp = await startNewApp(t, oldApp, [
    replace(plugins, 'rotate: false,', ''),
    errors,
    replace(routes, '{ access: pair.access_token }', '{ access: pair.access_token, refresh: pair.refresh_token }')
  ])
  const both = [oldApp, newApp]
  for (const first of [0, 1]) {
    const client = new DjangoClient()
    await client.logIn(both[first], FIRST_PASSWORD)
    await refreshAt(t, client, [oldApp, newApp, oldApp, oldApp, newApp, newApp], both)
    t.equal(await statusOf(client.logOut(both[first])), 200)
    for (const app of both) t.equal(await statusOf(client.refresh(app)), 401)
  }
})

t.test('at once, with a new key', async (t) => {
  const oldApp = await startOldApp(t, 'flask', 'headers')
  const [app, client, oldBlocklist] = [countingApp(t), new FlaskHeaderClient(), new Set()]
  await run(recipe('at-once.ts'), { app, oldBlocklist, oldSecret: SECRET, newSecret: `new ${SECRET}` })
  app.get('/', { config: { guard: true } }, app.handler)
  await client.logIn(oldApp, FIRST_PASSWORD)
  await assertAllowed(t, app, client.tokens.access)

  const pair = await app.guard.refresh(client.tokens.refresh)
  await assertAllowed(t, app, pair.access_token)
  client.tokens.access = pair.access_token
  t.equal(await statusOf(client.post(oldApp, '/me')), 422, 'the old app takes none of our tokens')

  oldBlocklist.add(claimsOf(client.tokens.refresh).jti)
  await assertRefused(t, app, pair.access_token, 'TOKEN_REVOKED', 'a refresh token that is blocked after its trade')
  await t.rejects(app.guard.refresh(pair.refresh_token), { code: 'GATEHOUSE_TOKEN_REVOKED' })
})
