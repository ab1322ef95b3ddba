import { createHmac } from 'node:crypto'
import t from 'tap'
import { assertAllowed, assertRefused, guardedApp, now, SECRET } from '../../support/app.js'
import { each } from '../../support/each.js'

const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`

/** Written by hand, since a library would run out of stack too. */
function signText(header, claims) {
  const parts = [`{"alg":"HS256"${header}}`, `{"sub":"ada","exp":${now() + 60}${claims}}`]
  const input = parts.map((part) => Buffer.from(part).toString('base64url')).join('.')
  return `${input}.${createHmac('sha256', SECRET).update(input).digest('base64url')}`
}

t.test('a token that is nested more than 256 levels deep is refused', async (t) => {
  const app = await guardedApp(t)
  for (const [header, claims] of each(t, [
    ['', `,"tree":${nested(257)}`],
    ['', `,"tree":${nested(5000)}`],
    ['', `,"jti":"a","tree":${nested(5000)}`],
    [`,"tree":${nested(5000)}`, '']
  ])) {
    t.match((await assertRefused(t, app, signText(header, claims), 'TOKEN_INVALID')).json().message, /nested/)
  }
})

t.test('one of 256 levels opens a route, and can be refreshed', async (t) => {
  const app = await guardedApp(t)
  await assertAllowed(t, app, signText('', `,"tree":${nested(256)}`))
  const pair = await app.guard.refresh(signText('', `,"type":"refresh","tree":${nested(256)}`))
  await assertAllowed(t, app, pair.access_token)
})
