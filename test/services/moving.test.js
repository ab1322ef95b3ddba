// The migration page's recipes, beside the real flask-jwt-extended and Simple JWT.
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { MAIL, NEW_PASSWORD, tokenIn, usersTable } from '../support/accounts.js'
import { assertAllowed, assertRefused, claimsOf, countingApp, foreignToken, now, SECRET } from '../support/app.js'
import { each } from '../support/each.js'
import { startNewApp, startOldApp } from './moving/apps.js'
import { DjangoClient, FlaskCookieClient, FlaskHeaderClient } from './moving/clients.js'
import { recipe, run } from './moving/recipes.js'

t.setTimeout(300_000)

const [FIRST_PASSWORD, NEXT_PASSWORD] = ['first password', 'zweites Passwo\u0308rt']
const blocksOf = (library, routes) =>
  [`${library}-plugins`, `${library}-errors`, `${library}-${routes}`, 'empty-body'].map((name) => recipe(`${name}.ts`))
const withAdditions = ([plugins, ...rest]) => [
  recipe('on-event.ts') + replace(plugins, '(gatehouse, {\n', '(gatehouse, {\n  onEvent,\n'),
  ...rest,
  recipe('wait.ts')
]
// No grace, so that a refresh token which was used up would show at once.
const withoutGrace = ([plugins, ...rest]) => [replace(plugins, '  secret,\n', '  secret, refreshGrace: 0,\n'), ...rest]
const withRoutes = ([plugins, ...rest]) => [
  replace(
    replace(plugins, '  mail,\n', "  mail, routes: { prefix: '/auth', register: false },\n"),
    '  secret,',
    '  listLogins: true, secret,'
  ),
  ...rest
]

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

function assertShort(t, library, blocks) {
  const forOldApp = blocks.join('').match(/\/\/ old app$/gm).length
  const inOldApp = recipe(`${library}_patch.py`).match(/^.+$/gm).length
  t.ok(forOldApp < 10 && inOldApp < 10, `under 10 lines for the old app and in it: ${forOldApp} and ${inOldApp}`)
}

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

async function resetAt({ app, mailResetLink }) {
  const body = { token: await mailResetLink(), password: NEXT_PASSWORD }
  return (await app.inject({ method: 'POST', url: '/auth/reset-password', body })).statusCode
}

/** The old app's tokens give their time in whole seconds, so one from the second of a `revokeAll` counts as ended. */
async function nextSecond() {
  const second = now()
  while (now() === second) await sleep(20)
}

for (const [name, [library, mode, blocks, Client]] of Object.entries(SETUPS)) {
  t.test(name, async (t) => {
    const oldApp = await startOldApp(t, library, mode)
    const newApp = await startNewApp(t, oldApp, withAdditions(withRoutes(withoutGrace(blocks))))
    const both = [oldApp, newApp]

    async function loggedInAt(t, app, password = FIRST_PASSWORD) {
      const client = new Client()
      t.equal(await statusOf(client.logIn(app, password)), 200)
      return client
    }

    assertShort(t, library, blocks)

    await t.test('a login at either app is used and refreshed at both', async (t) => {
      for (const index of each(t, [0, 1])) {
        const client = await loggedInAt(t, both[index])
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
        for (const app of both) t.equal(await statusOf(client.post(app, '/me')), 401, 'and its access token')
        await refreshAt(t, bystander, both, [])
      }
    })

    await t.test('every other way to end a login here ends it there', async (t) => {
      const { app } = newApp
      const ways = [
        ({ refresh }) => app.inject({ method: 'POST', url: '/auth/logout', body: { refresh_token: refresh } }),
        ({ access }) => app.guard.endLogin(1, claimsOf(access).gh.login),
        () => app.guard.revokeAll(1)
      ]
      for (const end of each(t, ways)) {
        for (const loginAt of both) {
          const client = await loggedInAt(t, loginAt)
          await refreshAt(t, client, [newApp], [oldApp])
          await end(client.tokens)
          t.same([await statusOf(client.post(oldApp, '/me')), await statusOf(client.refresh(oldApp))], [401, 401])
          await nextSecond()
        }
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

    if (mode === 'cookies') {
      await t.test('the access cookie outlasts its token, and a logout clears all four', async (t) => {
        const client = await loggedInAt(t, newApp)
        t.same(Object.values(client.lives), Array(4).fill(2_592_000))
        client.jar.access_token_cookie = await foreignToken({ ...claimsOf(client.tokens.access), exp: now() - 1 })
        for (const app of both) t.same((await client.post(app, '/me')).body, { msg: 'Token has expired' })
        await client.logOut(newApp)
        t.same(Object.values(client.lives), [0, 0, 0, 0])
      })
    }

    if (library === 'django') {
      await t.test('user_id is a number only where that is the same id', async (t) => {
        const subjects = ['1', '007', '1e3', '9007199254740993', 'ada']
        const ids = subjects.map((sub) => claimsOf(newApp.app.guard.sign({ sub })).user_id)
        t.strictSame(ids, [1, ...subjects.slice(1)])
      })

      await t.test('both apps strip the password, so no new one has a space at its end', async (t) => {
        for (const app of both) t.equal(await statusOf(new Client().logIn(app, ` ${FIRST_PASSWORD} `)), 200)
        const reset = newApp.app.accounts.resetPassword(await newApp.mailResetLink(), `${NEXT_PASSWORD} `)
        await t.rejects(reset, { code: 'GATEHOUSE_PASSWORD_WEAK' })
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
        await assertRefusedAlike((client, app) => client.logIn(app, FIRST_PASSWORD), {})
        oldApp.sql('UPDATE auth_user SET is_active = 1')
      })
    }

    await t.test('a login at the old app straight after a reset stands', async (t) => {
      await nextSecond()
      t.equal(await resetAt(newApp), 204)
      await assertLoggedIn(t, await loggedInAt(t, oldApp, NEXT_PASSWORD), both)
    })

    await t.test('by the recipe alone, one client goes over, through a reset, and back to the old app', async (t) => {
      const oldApp = await startOldApp(t, library, mode)
      const newApp = await startNewApp(t, oldApp, withRoutes(withoutGrace(blocks)))
      const both = [oldApp, newApp]
      const client = await loggedInAt(t, oldApp)
      await refreshAt(t, client, [oldApp, newApp, newApp], both)
      const others = [await loggedInAt(t, oldApp), await loggedInAt(t, newApp)]

      const hashLength = () => oldApp.sql(`SELECT length(password) AS n FROM ${oldApp.table}`)[0].n
      const room = library === 'django' ? 128 : hashLength()
      t.equal(await resetAt(newApp), 204)
      t.ok(hashLength() <= room, "the hash fits the old app's column")
      for (const app of both) {
        t.equal(await statusOf(client.logIn(app, FIRST_PASSWORD)), 401)
        for (const ended of [client, ...others]) {
          t.same([await statusOf(ended.post(app, '/me')), await statusOf(ended.refresh(app))], [401, 401])
        }
      }
      t.equal(await statusOf(client.logIn(newApp, NEXT_PASSWORD)), 200)
      await assertLoggedIn(t, client, both, 'at once after the reset')
      await nextSecond()
      await refreshAt(t, client, [newApp, oldApp, newApp], both)

      await newApp.app.close()
      await refreshAt(t, client, [oldApp, oldApp], [oldApp])
      for (const ended of others) t.equal(await statusOf(ended.refresh(oldApp)), 401)
      t.equal(await statusOf(client.logOut(oldApp)), 200)
      t.equal(await statusOf(client.refresh(oldApp)), 401)
      t.equal(await statusOf(client.logIn(oldApp, NEXT_PASSWORD)), 200, 'it reads the hash that was written here')
      await assertLoggedIn(t, client, [oldApp], 'after moving back')
    })
  })
}

t.test('Simple JWT with ROTATE_REFRESH_TOKENS, changed as the page says', async (t) => {
  const [plugins, errors, routes, ...hooks] = withAdditions(withoutGrace(blocksOf('django', 'routes')))
  const oldApp = await startOldApp(t, 'django', 'rotating')
  const newApp = await startNewApp(t, oldApp, [
    replace(plugins, 'rotate: false,', ''),
    errors,
    replace(routes, '{ access: pair.access_token }', '{ access: pair.access_token, refresh: pair.refresh_token }'),
    ...hooks
  ])
  const both = [oldApp, newApp]
  for (const first of [0, 1]) {
    const client = new DjangoClient()
    await client.logIn(both[first], FIRST_PASSWORD)
    await refreshAt(t, client, [oldApp, newApp, oldApp, oldApp, newApp, newApp], both)
    t.equal(await statusOf(client.logOut(both[first])), 200)
    for (const app of both) t.equal(await statusOf(client.refresh(app)), 401)
  }

  await t.test('a token that was used up here ends there with its login', async (t) => {
    const ways = [(client) => client.logOut(newApp), (_client, thief) => thief.refresh(newApp)]
    for (const end of each(t, ways)) {
      for (const loginAt of both) {
        const client = new DjangoClient()
        await client.logIn(loginAt, FIRST_PASSWORD)
        const thief = Object.assign(new DjangoClient(), { tokens: client.tokens })
        await refreshAt(t, client, [newApp], both)
        await end(client, thief)
        t.same([await statusOf(thief.refresh(oldApp)), await statusOf(client.refresh(oldApp))], [401, 401])
      }
    }
  })

  await t.test(
    'Django does not refresh past the end of our login, where its access tokens would be refused',
    async (t) => {
      const client = new DjangoClient()
      await client.logIn(newApp, FIRST_PASSWORD)
      await refreshAt(t, client, [oldApp], both)
      const rotated = claimsOf(client.tokens.refresh)
      client.tokens.refresh = await foreignToken({ ...rotated, gh: { ...rotated.gh, until: now() - 1 } })
      for (const app of both) t.equal(await statusOf(client.refresh(app)), 401)
    }
  )
})

t.test("flask-praetorian's recipe gives what that library reads", async (t) => {
  const code = recipe('praetorian-plugins.ts')
  assertShort(t, 'praetorian', [code])
  const [app, { rows, users }, outbox] = [countingApp(t), usersTable(), []]
  const mail = { ...MAIL, transport: { sendMail: async (message) => outbox.push(message) } }
  await run(code, { app, secret: SECRET, users, mail, blocklist: { hasAny: async () => false } })
  const expired = (claims) => foreignToken({ ...claims, exp: now() - 1 })
  const theirs = { id: 1, jti: 'a', rls: 'admin', iat: now() - 60, rf_exp: now() + 600 }
  const ours = claimsOf(await app.accounts.tokenFor(rows[0]))
  t.strictSame([ours.id, ours.rls, typeof ours.rf_exp], [1, 'admin', 'number'])
  rows[0].roles = ['editor', 'viewer']
  for (const claims of each(t, [theirs, ours])) {
    const next = claimsOf(await app.guard.renew(await expired(claims)))
    t.strictSame([next.id, next.rls, next.jti, next.rf_exp], [1, 'editor,viewer', claims.jti, claims.rf_exp])
  }
  await app.accounts.sendResetEmail(rows[0].email)
  const link = tokenIn(outbox.pop())
  t.equal(claimsOf(link).rf_exp, undefined)
  await app.accounts.resetPassword(link, NEW_PASSWORD)
  t.match(rows[0].passwordHash, /^\$pbkdf2-sha512\$25000\$[\w./]{22}\$[\w./]{86}$/)
  t.ok(rows[0].loginsEndedAt >= ours.gh.since)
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
