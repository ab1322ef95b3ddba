// A request that fails must not cost the user a code.
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, MAIL, NEW_PASSWORD, outcome, PASSWORD, usersTable } from '../../support/accounts.js'
import { failure, jarOf, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { amrOf, codeOf, totpApp } from '../../support/totp.js'

const INVALID = '401 CODE_INVALID'
const current_password = PASSWORD

function down() {
  throw new Error('down')
}

/** An enrolled user. While `broken.part` names a part of the app, that part fails. */
async function fragileApp(t, routes) {
  const [broken, store, table] = [{}, hookedStore(), usersTable()]
  const { update } = table.users
  // Not the write that strikes a recovery code out, which comes before the one that matters.
  table.users.update = (id, changes) => (broken.part === 'update' && !changes.totp ? down() : update(id, changes))
  store.before = (method, [key]) => (method === 'swap' && key.startsWith(`v1:${broken.part}:`) ? down() : null)
  const site = await totpApp(t, {
    table,
    core: { store, listLogins: true, onSign: () => (broken.part === 'onSign' ? down() : undefined) },
    claims: () => (broken.part === 'claims' ? down() : { note: broken.part === 'size' ? 'n'.repeat(4000) : '' }),
    mail: { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail() {} } },
    routes: { prefix: '/auth', ...routes }
  })
  const { secret } = await site.accounts.startTotp(site.rows[0], PASSWORD)
  const { user, recoveryCodes } = await site.accounts.confirmTotp(site.rows[0], codeOf(secret))
  return { ...site, broken, store, secret, recovery: recoveryCodes, token: await site.accounts.tokenFor(user) }
}

t.test('a login that fails leaves its code usable once, and is not listed', async (t) => {
  stopClock(t)
  for (const part of each(t, ['claims', 'onSign', 'size', 'login', 'logins'])) {
    const { app, broken, secret, recovery, tryCode } = await fragileApp(t, { cookies: true })
    const codes = [recovery[0], codeOf(secret, 1)]
    broken.part = part
    for (const code of codes) t.match(await tryCode(code), /^50/)
    broken.part = undefined
    t.same(await app.guard.logins(1), [])
    for (const code of codes) t.same([await tryCode(code), await tryCode(code)], ['200', INVALID])
  }
})

t.test('wherever the store goes down for good, a recovery code gives exactly one login', async (t) => {
  const advance = stopClock(t)
  const firstAnswers = new Set()
  for (let calls = 0, left = -1; left < 0; calls++) {
    const { app, store, recovery, withCode } = await fragileApp(t, { endReplacedLogin: true })
    const replaced = { token: app.guard.sign({ sub: 1 }) }
    left = calls
    store.before = () => (left-- > 0 ? null : down())
    const first = outcome(await withCode(recovery[0], PASSWORD, replaced))
    store.before = undefined
    // Until a lock that could not be released has run out.
    advance(20)
    firstAnswers.add(first)
    t.equal(outcome(await withCode(recovery[0])), first === '200' ? INVALID : '200', `after ${calls} calls`)
  }
  t.same([...firstAnswers], ['503 UNAVAILABLE', '200'])
})

t.test('a change that fails leaves its code usable', async (t) => {
  stopClock(t)
  for (const [path, body, part, status] of each(t, [
    ['totp', {}, 'pending', '200'],
    ['totp/remove', {}, 'update', '204'],
    ['change-password', { password: NEW_PASSWORD }, 'update', '200'],
    ['change-email', { email: 'new@example.com' }, 'link', '202']
  ])) {
    for (const pick of [({ recovery }) => recovery[0], ({ secret }) => codeOf(secret, 1)]) {
      const site = await fragileApp(t)
      const ask = async (token) =>
        outcome(await site.post(path, { current_password, code: pick(site), ...body }, { token }))
      site.broken.part = part
      t.match(await ask(site.token), /^50/)
      site.broken.part = undefined
      t.equal(await ask(site.app.guard.sign({ sub: 1 })), status)
    }
  }
})

t.test("in the app's own route, a code is given back only while no login has come of it", async (t) => {
  const { accounts, rows, broken, recovery, tryCode } = await fragileApp(t)
  const whileBroken = async (start) => {
    broken.part = 'onSign'
    await t.rejects(start(), /down/)
    broken.part = undefined
  }
  const users = []
  for (const code of recovery.slice(0, 4)) users.push(await accounts.authenticate('ada', PASSWORD, { code }))
  t.equal(await tryCode(recovery[0]), INVALID, 'authenticate alone uses it up')

  await whileBroken(() => accounts.login(users[1]))
  t.equal(await tryCode(recovery[1]), '200')
  await t.rejects(accounts.login(users[1]), failure('CODE_INVALID'), 'someone else has used it since')

  await whileBroken(() => accounts.tokenFor(users[2]))
  t.same(amrOf(await accounts.login(users[2])), ['pwd', 'otp'])
  await whileBroken(() => accounts.login(users[2]))
  t.equal(await tryCode(recovery[2]), INVALID)

  const both = await Promise.allSettled([accounts.login(users[3], { lifespan: 'soon' }), accounts.login(users[3])])
  t.same([...both.map(({ status }) => status), await tryCode(recovery[3])], ['rejected', 'fulfilled', INVALID])

  for (const [method, code] of each(t, [
    ['login', recovery[4]],
    ['tokenFor', recovery[5]]
  ])) {
    await whileBroken(() => accounts[method]({ ...rows[0] }, { code }))
    await accounts[method]({ ...rows[0] }, { code })
    t.equal(await tryCode(code), INVALID)
  }
})

t.test('of the apps that share a store, one gets a raced code, whichever of them fail', async (t) => {
  stopClock(t)
  const shared = { table: usersTable(), core: { store: memoryStore(), listLogins: true }, throttle: false }
  const sites = [await totpApp(t, shared), await totpApp(t, { ...shared, claims: down }), await totpApp(t, shared)]
  const { secret, recovery } = await sites[0].enrol()
  for (const code of each(t, [recovery[0], codeOf(secret, 1)])) {
    const answers = await Promise.all([...sites, ...sites].map((site) => site.tryCode(code)))
    for (const site of sites) answers.push(await site.tryCode(code))
    t.equal(answers.filter((answer) => answer === '200').length, 1)
  }
  t.equal((await sites[0].app.guard.logins(1)).length, 3)
})

t.test('a factor goes on only with an answer that holds its recovery codes', async (t) => {
  stopClock(t)
  for (const method of each(t, ['identify', 'update'])) {
    for (let calls = 0, left = -1; left < 0; calls++) {
      const { users, rows, accounts, post } = await totpApp(t)
      const { secret } = await accounts.startTotp(rows[0], PASSWORD)
      const confirm = async () =>
        (
          await post('totp/confirm', { code: codeOf(secret) }, { token: await accounts.tokenFor({ ...rows[0] }) })
        ).json()
      const working = users[method]
      left = calls
      // The call has its effect, and its answer is lost.
      users[method] = (...args) => working(...args).then((result) => (left-- > 0 ? result : down()))
      const answer = await confirm()
      users[method] = working
      t.equal(Boolean(rows[0].totp), 'recovery_codes' in answer, `after ${calls} calls`)
      if (!rows[0].totp) t.equal((await confirm()).recovery_codes?.length, 10, 'the same code works again')
    }
  }
})

t.test('new credentials are answered as done when only the login after them fails', async (t) => {
  stopClock(t)
  for (const part of each(t, ['claims', 'onSign', 'size', 'login'])) {
    const { app, accounts, rows, broken, recovery, post, tryCode } = await fragileApp(t, { cookies: true })
    const ask = async (path, body) => {
      const token = app.guard.sign({ sub: 1, amr: ['otp'] })
      broken.part = part
      const response = await post(path, body, { token })
      broken.part = undefined
      t.same([outcome(response), jarOf(response)], ['200', {}])
      return response.json()
    }
    const { secret } = await accounts.startTotp(rows[0], PASSWORD, { code: recovery[0] })
    const { recovery_codes: codes } = await ask('totp/confirm', { code: codeOf(secret) })
    t.same(await ask('change-password', { current_password, password: NEW_PASSWORD }), {})
    t.equal(await tryCode(codes[0], NEW_PASSWORD), '200')
  }
})
