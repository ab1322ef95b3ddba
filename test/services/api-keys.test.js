import t from 'tap'
import { eventually } from '../support/eventually.js'
import { startPostgres, startRedis } from '../support/services.js'
import { startWorker, times } from './batches.js'

const REVOKED = 'GATEHOUSE_TOKEN_REVOKED'

const idsOf = (keys) => keys.map(({ id }) => id).sort()
const uses = (keys) => keys.map(({ key }) => ['use', key])

for (const [name, startServer] of Object.entries({ Redis: startRedis, PostgreSQL: startPostgres })) {
  await t.test(`API keys in two processes on ${name}`, async (t) => {
    const server = await startServer()
    t.teardown(() => server.close())
    const [one, two] = await Promise.all([
      startWorker(t, 'api-keys-worker.js', server.url),
      startWorker(t, 'api-keys-worker.js', server.url)
    ])
    const inBoth = async (calls) => (await Promise.all([one(calls), two(calls)])).flat()
    const list = async (owner) => (await two([['list', owner]]))[0]

    await t.test('of 160 at once, 100 are made and listed, and the rest get the 409', async (t) => {
      const results = await inBoth(times(80, ['create', { owner: 'ada' }]))
      const made = results.filter(({ key }) => key !== undefined)
      t.strictSame(
        results.filter(({ key }) => key === undefined),
        times(60, 'GATEHOUSE_TOO_MANY_KEYS')
      )
      t.strictSame(idsOf(await list('ada')), idsOf(made))
      t.strictSame(await inBoth(uses(made)), times(200, 'ok'))
      await eventually(async () => (await list('ada')).every(({ lastUsedAt }) => lastUsedAt !== null))

      const revoked = await inBoth(made.map(({ id }) => ['revoke', 'ada', id]))
      t.equal(revoked.filter((result) => result === true).length, 100, 'each is revoked by one process')
      t.equal(revoked.filter((result) => result === false).length, 100)
      t.strictSame(await inBoth(uses(made)), times(200, REVOKED), 'although both had them in their caches')
    })

    await t.test('writing lastUsedAt brings no revoked key back', async (t) => {
      const made = await one(times(60, ['create', { owner: 'bob' }]))
      for (const { id, key } of made) {
        const [[revoked]] = await Promise.all([one([['revoke', 'bob', id]]), two([['use', key]])])
        if (revoked !== true) t.fail(`revoke gave ${revoked}`)
      }
      t.strictSame(await inBoth(uses(made)), times(120, REVOKED))
      t.strictSame(await list('bob'), [])
    })

    await t.test('keys that race with revokeAll are listed just if they work', async (t) => {
      for (let round = 0; round < 10; round++) {
        const owner = `org:${round}`
        const create = ['create', { owner }]
        const before = await one(times(3, create))
        const inTurn = async () => [...(await one(times(3, create))), ...(await one(times(3, create)))]
        const [racing, [, ...others]] = await Promise.all([inTurn(), two([['revokeAll', owner], ...times(3, create)])])
        const made = [...before, ...racing, ...others]
        const outcomes = await one(uses(made))
        t.strictSame(outcomes.slice(0, 3), times(3, REVOKED))
        t.strictSame(new Set(outcomes), new Set([REVOKED, 'ok']))
        t.strictSame(idsOf(await list(owner)), idsOf(made.filter((_, index) => outcomes[index] === 'ok')))
      }
    })

    await t.test('any name and claims come back, and a key expires', async (t) => {
      const text = 'a\u0000\ud800\'"😀'
      const made = await one([['create', { owner: text, name: text, claims: { text }, lifespan: 2 }]])
      t.equal((await list(text))[0].name, text)
      await eventually(async () => (await two(uses(made)))[0] === 'GATEHOUSE_TOKEN_EXPIRED')
      t.strictSame(await list(text), [])
    })
  })
}
