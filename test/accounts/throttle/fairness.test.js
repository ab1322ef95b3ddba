import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { hookedStore, outcome, PASSWORD, quickApp } from '../../support/accounts.js'
import { failure, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'
import { codeOf, totpApp, wrongCodeOf } from '../../support/totp.js'

const STRICT = { attempts: 1, attemptsByName: 1, attemptsByIp: 1, mails: 1 }
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const codeIn = (call) =>
  call.then(
    () => 'OK',
    (error) => error.code.replace('GATEHOUSE_', '')
  )

// To the counts, a process that is killed at some call is the same as a store that fails from that call on.
t.test('whichever call the store fails from, a right password or code is not counted', async (t) => {
  const advance = stopClock(t)
  const store = hookedStore()
  const { accounts, rows, enrol } = await totpApp(t, { core: { store }, throttle: STRICT })
  const { secret } = await enrol()
  const nextCode = () => {
    advance(30)
    return { code: codeOf(secret) }
  }
  let pending
  for (const operation of each(t, [
    () => accounts.authenticate('ada', PASSWORD, { ip: '127.0.0.1', ...nextCode() }),
    async () => {
      pending = await accounts.startTotp(rows[0], PASSWORD, nextCode())
    }
  ])) {
    let outages = 0
    for (let result; result !== 'OK'; outages++) {
      let calls = 0
      store.before = () => (calls++ < outages ? undefined : Promise.reject(new Error('down')))
      result = await codeIn(operation())
      store.before = undefined
      if (!t.equal(await codeIn(operation()), 'OK', `after an outage from call ${outages}`)) return
    }
    t.ok(outages > 5)
  }
  let writes = 0
  store.before = (method) => (method !== 'get' && writes++ > 0 ? Promise.reject(new Error('down')) : undefined)
  await t.rejects(accounts.confirmTotp(rows[0], codeOf(pending.secret)), failure('UNAVAILABLE'))
  store.before = undefined
  await t.resolves(accounts.confirmTotp(rows[0], codeOf(pending.secret)))
})

t.test('a store that cannot count gives no verdict, right or wrong', async (t) => {
  const store = hookedStore()
  const { logIn } = await quickApp(t, { core: { store } })
  store.before = (method) => (method === 'increment' ? Promise.reject(new Error('read-only')) : undefined)
  const [right, wrong] = [await logIn(), await logIn('ada', 'wrong')]
  t.same([outcome(right), right.body], ['503 UNAVAILABLE', wrong.body])
})

t.test('right passwords at once all pass, however many more they are than the limits', async (t) => {
  const { accounts, rows, logIn } = await totpApp(t, { throttle: STRICT })
  rows.push(...times(20, (index) => ({ ...rows[0], id: index + 2, username: `user${index}` })))
  for (const attempt of each(t, [
    async (index) => outcome(await logIn(`user${index}`)) === '200',
    async (index) => outcome(await logIn('ada', PASSWORD, { remoteAddress: `127.0.1.${index}` })) === '200',
    async () => (await codeIn(accounts.startTotp(rows[0], PASSWORD))) === 'OK'
  ])) {
    t.same(await Promise.all(times(20, attempt)), Array(20).fill(true))
  }
})

t.test('a right guess that is overtaken by the last wrong one gets the answer of a wrong one', async (t) => {
  stopClock(t)
  for (const [stage, password] of each(t, [
    ['lookup', PASSWORD],
    ['lookup', 'wrong'],
    ['increment', PASSWORD],
    ['increment', 'wrong']
  ])) {
    const [inner, throttle] = [memoryStore(), { attemptsByName: 1, attemptsByIp: 1 }]
    const other = await quickApp(t, { core: { store: inner }, throttle })
    const [store, calls] = [{ ...inner }, []]
    const { users, logIn } = await quickApp(t, { core: { store }, throttle })
    const owner = stage === 'lookup' ? users : store
    const original = owner[stage]
    owner[stage] = async (...args) => {
      if (calls.push(stage) === 1) await other.logIn('ada', 'wrong', { remoteAddress: '127.0.0.2' })
      return original(...args)
    }
    const answer = await logIn('ada', password)
    t.same([outcome(answer), answer.headers['retry-after']], ['429 THROTTLED', '900'])
    t.equal(calls.length, stage === 'lookup' ? 1 : 6)
    t.equal(outcome(await logIn('nobody')), '401 CREDENTIALS_INVALID', 'its address was not charged')
  }
})

t.test('a wrong guess that was overtaken raises no count, which would show that it was wrong', async (t) => {
  const [inner, throttle] = [memoryStore(), { attemptsByName: 1 }]
  const store = { ...inner }
  const increments = t.capture(store, 'increment', inner.increment)
  const other = await quickApp(t, { core: { store: inner }, throttle })
  const { users, logIn } = await quickApp(t, { core: { store }, throttle })
  const { lookup } = users
  users.lookup = (name) => other.logIn(name, 'wrong', { remoteAddress: '127.0.0.2' }).then(() => lookup(name))
  t.equal(outcome(await logIn('ada', 'wrong')), '429 THROTTLED')
  t.same(
    increments.args().map(([, amount]) => amount),
    [0]
  )
})

t.test('wrong codes at once in several processes stop at the limit, and a recovery code outlives that', async (t) => {
  const advance = stopClock(t)
  const [inner, throttle] = [memoryStore(), { attempts: 2 }]
  const store = { ...inner }
  const site = await totpApp(t, { core: { store }, throttle })
  const { secret, recovery } = await site.enrol()
  const others = await Promise.all(times(4, () => totpApp(t, { core: { store: inner }, throttle })))
  for (const { rows } of others) Object.assign(rows[0], site.rows[0])
  store.increment = async (key, ...rest) => {
    if (key.includes(':code:')) {
      store.increment = inner.increment
      const answers = await Promise.all(others.map(({ tryCode }) => tryCode(wrongCodeOf(secret))))
      t.same(answers.sort(), [...Array(2).fill('401 CODE_INVALID'), ...Array(2).fill('429 THROTTLED')])
    }
    return inner.increment(key, ...rest)
  }
  t.equal(await site.tryCode(recovery[0]), '429 THROTTLED')
  advance(900)
  t.equal(await site.tryCode(recovery[0]), '200')
})

t.test("one user's codes wait in a line of bounded length", async (t) => {
  const { accounts, rows } = await totpApp(t)
  const { secret } = await accounts.startTotp(rows[0], PASSWORD)
  const answers = await Promise.all(times(110, () => codeIn(accounts.confirmTotp(rows[0], wrongCodeOf(secret)))))
  const count = (code) => answers.filter((answer) => answer === code).length
  t.same(['CODE_INVALID', 'THROTTLED', 'UNAVAILABLE'].map(count), [5, 95, 10])
})

t.test('a window that ends during a refusal is not followed by another', async (t) => {
  const [advance, store] = [stopClock(t), hookedStore()]
  const { logIn } = await quickApp(t, { core: { store }, throttle: { attempts: 1 } })
  await logIn('ada', 'wrong')
  store.before = (method) => method === 'increment' && advance(900)
  t.match(await logIn(), { statusCode: 429, headers: { 'retry-after': '1' } })
})

t.test('forRequest counts by the address of its request', async (t) => {
  const { app, logIn } = await quickApp(t, { throttle: { attemptsByIp: 1 } })
  app.get('/own', (request) => app.accounts.forRequest(request).authenticate('nobody', 'wrong'))
  await app.inject('/own')
  t.equal(outcome(await logIn()), '429 THROTTLED')
})

t.test('whichever call the store fails from, a mail that did not go is not counted', async (t) => {
  for (let [outages, result] = [0]; result !== 'OK'; outages++) {
    const store = hookedStore()
    const { accounts, rows, outbox } = await quickApp(t, { core: { store }, throttle: STRICT })
    let calls = 0
    store.before = () => (calls++ < outages ? undefined : Promise.reject(new Error('down')))
    result = await codeIn(accounts.sendRegistrationEmail(rows[0]))
    store.before = undefined
    await codeIn(accounts.sendRegistrationEmail(rows[0]))
    t.equal(outbox.length, 1, `an outage from call ${outages}`)
  }
})
