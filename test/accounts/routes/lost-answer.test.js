import { createHash } from 'node:crypto'
import { memoryStore } from 'fastify-gatehouse'
import t from 'tap'
import { outcome, quickApp } from '../../support/accounts.js'
import { claimsOf, stopClock } from '../../support/app.js'
import { each } from '../../support/each.js'

const [KEY, OTHER_KEY] = ['a random key of the client', 'a random key of a thief']

async function afterLostAnswer(t, core) {
  const advance = stopClock(t)
  const site = await quickApp(t, { core })
  const refresh = ({ refresh_token }, retry_key) => site.post('refresh', { refresh_token, retry_key })
  const first = (await site.logIn()).json()
  const lost = (await refresh(first, KEY)).json()
  advance(3600)
  return { ...site, advance, refresh, first, lost }
}

t.test('with its retry_key, a refresh can be repeated after the grace', async (t) => {
  const { refresh, first, advance, use } = await afterLostAnswer(t)
  t.equal(outcome(await refresh(first, KEY)), '200')
  advance(3600)
  const next = (await refresh(first, KEY)).json()
  t.equal(await use(next), '200')
  advance(3600)
  t.equal(outcome(await refresh(next)), '200')
})

t.test('only with that key, and only until the next token is used', async (t) => {
  for (const [before, key] of each(t, [
    [() => {}, undefined],
    [() => {}, null],
    [() => {}, OTHER_KEY],
    [({ refresh, first }) => refresh(first, KEY), undefined],
    [({ refresh, lost }) => refresh(lost, KEY), KEY],
    [({ refresh, lost }) => refresh(lost), KEY]
  ])) {
    await t.test('is a theft', async (t) => {
      const site = await afterLostAnswer(t)
      await before(site)
      site.advance(60)
      t.equal(outcome(await site.refresh(site.first, key)), '401 REFRESH_REUSED')
      t.equal(outcome(await site.refresh(site.lost)), '401 TOKEN_REVOKED')
    })
  }
})

t.test('a retry_key does not bring an ended login back', async (t) => {
  const { refresh, first, post } = await afterLostAnswer(t)
  await post('logout', { refresh_token: first.refresh_token })
  t.equal(outcome(await refresh(first, KEY)), '401 TOKEN_REVOKED')
})

t.test('a retry_key that could be guessed is refused', async (t) => {
  const { refresh, lost } = await afterLostAnswer(t)
  for (const key of each(t, ['', '1', 'x'.repeat(129)])) t.equal((await refresh(lost, key)).statusCode, 400)
  t.equal(outcome(await refresh(lost)), '200')
})

t.test('the record holds a digest, which counts for nothing once an older release has refreshed', async (t) => {
  const store = memoryStore()
  const { refresh, first } = await afterLostAnswer(t, { store })
  const key = `v1:login:local:${claimsOf(first.refresh_token).gh.login}`
  const [stored] = await store.get([key])
  const text = JSON.stringify(`${first.refresh_token} ${KEY}`)
  t.equal(JSON.parse(stored).retry, createHash('sha256').update(text).digest('base64url'))
  const advanced = JSON.stringify({ ...JSON.parse(stored), generation: 2 })
  await store.swap(key, stored, advanced, 60_000)
  t.equal(outcome(await refresh(first, KEY)), '401 REFRESH_REUSED')
  t.same(await store.get([key]), [advanced])
})
