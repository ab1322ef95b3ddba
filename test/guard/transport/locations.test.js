import cookiePlugin from '@fastify/cookie'
import gatehouse from 'fastify-gatehouse'
import t from 'tap'
import {
  assertAllowed,
  assertRefused,
  buildApp,
  claimsOf,
  collectLogs,
  countingApp,
  failure,
  foreignToken,
  guardedApp,
  now,
  SECRET,
  send,
  stopClock
} from '../../support/app.js'
import { each } from '../../support/each.js'

const cookie = (token, name = 'access_token') => ({ cookie: `a=b; ${name}=${token}; c=%` })

t.test('the header', async (t) => {
  const app = await guardedApp(t)
  const token = app.guard.sign({})
  for (const authorization of each(t, [`bearer ${token}`, ` BEARER   ${token} `, `Bearer\t${token}`])) {
    await assertAllowed(t, app, { headers: { authorization } })
  }
  for (const authorization of each(t, [
    token,
    `Basic ${token}`,
    `Bearer${token}`,
    `Bearers ${token}`,
    'Bearer',
    'Bearer ',
    ''
  ])) {
    await assertRefused(t, app, { headers: { authorization } }, 'TOKEN_MISSING')
  }
  await assertRefused(
    t,
    app,
    { headers: cookie(token), query: { access_token: token } },
    'TOKEN_MISSING',
    'only the header by default'
  )

  const named = await guardedApp(t, { header: { name: 'X-Auth', scheme: 'JWT' } })
  await assertAllowed(t, named, { headers: { 'x-auth': `jwt ${token}` } })
  await assertRefused(t, named, token, 'TOKEN_MISSING')
  await assertAllowed(t, await guardedApp(t, { header: { name: 'x-auth', scheme: '' } }), {
    headers: { 'x-auth': token }
  })
})

t.test('several places, in order', async (t) => {
  const { lines, server } = collectLogs()
  const app = await guardedApp(t, { from: ['header', 'cookie', 'query'] }, server)
  app.get('/own', { config: { guard: { from: ['cookie'], cookieName: 'own' } } }, app.handler)
  app.get('/refresh', { config: { guard: { token: 'refresh' } } }, app.handler)
  const { access_token: token, refresh_token } = await app.guard.issue({ sub: 'a' })
  await assertAllowed(t, app, { headers: { ...cookie(token), authorization: 'Basic YTpi' } })
  await assertAllowed(t, app, { headers: cookie(`"${token}"`) })
  await assertAllowed(t, app, { headers: cookie(''), query: { x: 1, access_token: token } })
  await assertRefused(t, app, { token: 'bad', headers: cookie(token) }, 'TOKEN_INVALID', 'the first token found counts')
  await assertRefused(t, app, { url: `/?access_token=${token}&access_token=${token}` }, 'TOKEN_INVALID')
  await assertAllowed(t, app, { url: '/own', headers: cookie(token, 'own') })
  await assertRefused(t, app, { url: '/own', token, headers: cookie(token) }, 'TOKEN_MISSING')
  await assertAllowed(t, app, { url: '/refresh', headers: cookie(refresh_token, 'refresh_token') })
  t.match(lines.join(), '/?x=1&access_token=[redacted]')
  t.notMatch(lines.join(), token.split('.')[2])
})

t.test('setting and clearing cookies', async (t) => {
  stopClock(t)
  for (const withPlugin of each(t, [false, true])) {
    const app = await guardedApp(t, { from: ['cookie'], cookie: { domain: 'example.com' } })
    if (withPlugin) await app.register(cookiePlugin)
    let given = await app.guard.issue({ sub: 'a' })
    app.get('/in', async (_request, reply) => {
      if (withPlugin) reply.setCookie('theme', 'dark')
      else reply.header('set-cookie', 'theme=dark')
      app.guard.setCookies(reply, given)
    })
    app.get('/out', async (_request, reply) => app.guard.clearCookies(reply))
    const cookiesOf = async (url) => Object.fromEntries((await app.inject(url)).cookies.map((set) => [set.name, set]))

    const attributes = { httpOnly: true, secure: true, sameSite: 'Lax', path: '/', domain: 'example.com' }
    t.match(await cookiesOf('/in'), {
      theme: { value: 'dark' },
      access_token: { ...attributes, value: given.access_token, maxAge: 900 },
      refresh_token: { ...attributes, value: given.refresh_token, maxAge: 30 * 86_400 }
    })
    t.equal((await app.inject('/in')).headers['cache-control'], 'no-store')
    await assertAllowed(t, app, { headers: cookie(given.access_token) })
    const cleared = { ...attributes, value: /^$/, maxAge: 0 }
    t.match(await cookiesOf('/out'), { access_token: cleared, refresh_token: cleared })

    given = app.guard.sign({}, { renewable: true })
    t.equal((await cookiesOf('/in')).access_token.maxAge, 30 * 86_400, 'it stays for as long as it can be renewed')
    for (given of each(t, [app.guard.issue({ sub: 'a' }), 'a; Domain=x', app.guard.sign({ text: 'x'.repeat(4000) })])) {
      t.match((await app.inject('/in')).json(), failure('CONFIG'))
    }
  }
})

t.test('the cross-site check', async (t) => {
  const app = await buildApp(t, { from: ['header', 'cookie'], trustedOrigins: ['https://APP.example.com:443/'] })
  app.all('/', { config: { guard: true } }, app.handler)
  const token = app.guard.sign({})
  const request = (method, site, origin, more) => ({
    method,
    headers: {
      host: 'api.example.com',
      ...cookie(token),
      ...(site && { 'sec-fetch-site': site }),
      ...(origin && { origin }),
      ...more
    }
  })
  const evil = 'https://evil.example.com'
  const allowed = [
    request('POST', 'same-origin', 'https://api.example.com'),
    request('POST', 'none'),
    request('POST', 'same-site', 'https://app.example.com'),
    request('POST', null, 'https://api.example.com'),
    request('POST', null, 'https://api.example.com', { host: 'API.example.com:443' }),
    request('POST'),
    request('GET', 'cross-site', evil),
    request('POST', 'cross-site', evil, { authorization: `Bearer ${token}` })
  ]
  const refused = [
    ...['POST', 'PUT', 'PATCH', 'DELETE'].map((method) => request(method, 'cross-site', evil)),
    request('POST', 'same-site', evil),
    request('POST', 'cross-site'),
    request('POST', 'cross-site', 'https://api.example.com'),
    ...[evil, 'null', 'https://api.example.com:8443', 'https://app.example.com.evil.example'].map((origin) =>
      request('POST', null, origin)
    ),
    request('GET', null, evil, { upgrade: 'WebSocket' })
  ]
  for (const attempt of each(t, allowed)) await assertAllowed(t, app, attempt)
  for (const attempt of each(t, refused))
    t.match((await assertRefused(t, app, attempt, 'CROSS_ORIGIN')).json().message, /trustedOrigins/)
})

t.test('plain http is another origin than the TLS that a request came over', async (t) => {
  const forwarded = (proto) => ({ 'x-forwarded-proto': proto })
  const overTls = [
    forwarded('https'),
    forwarded('WSS'),
    forwarded('https, http'),
    { host: 'shop.test:443', ...forwarded('https') }
  ]
  for (const trustProxy of each(t, [true, false])) {
    const app = await buildApp(t, { from: ['cookie'], trustedOrigins: ['http://old.test'] }, { trustProxy })
    app.all('/', { config: { guard: true } }, app.handler)
    for (const [method, upgrade] of each(t, [
      ['POST', {}],
      ['GET', { upgrade: 'websocket' }]
    ])) {
      const from = (origin, more) => ({
        method,
        headers: { host: 'shop.test', origin, ...upgrade, ...cookie(app.guard.sign({})), ...more }
      })
      for (const proxy of each(t, overTls)) {
        await assertAllowed(t, app, from('https://shop.test', proxy))
        await assertRefused(t, app, from('http://shop.test', proxy), 'CROSS_ORIGIN')
        await assertRefused(t, app, from('http://shop.test:443', proxy), 'CROSS_ORIGIN')
      }
      await assertAllowed(t, app, from('http://shop.test', forwarded('http')))
      await assertAllowed(t, app, from('https://shop.test'), 'a proxy that ends TLS and says nothing')
      await assertAllowed(t, app, from('http://old.test', forwarded('https')))
    }
  }

  const direct = countingApp(t)
  direct.addHook('onRequest', async ({ socket }) => Object.assign(socket, { encrypted: true }))
  await direct.register(gatehouse, { secret: SECRET, from: ['cookie'] })
  direct.post('/', { config: { guard: true } }, direct.handler)
  const headers = { host: 'shop.test', origin: 'http://shop.test', ...cookie(direct.guard.sign({})) }
  await assertRefused(t, direct, { method: 'POST', headers }, 'CROSS_ORIGIN', "the app's own TLS")
})

t.test('an origin or a host that is longer than DNS allows is refused unparsed', async (t) => {
  const asked = []
  const app = await buildApp(t, { from: ['cookie'], trustedOrigins: (origin) => asked.push(origin) < 0 })
  app.post('/', { config: { guard: true } }, app.handler)
  const from = (name, host) => ({
    method: 'POST',
    headers: { origin: `https://${name}`, host, ...cookie(app.guard.sign({})) }
  })
  const [longest, huge] = [`${'a'.repeat(63)}.`.repeat(4).slice(0, 253), '%E4%B8%80'.repeat(1500)]
  await assertAllowed(t, app, from(`${longest}:65535`, `${longest}:65535`))
  const parsed = t.capture(URL, 'canParse', URL.canParse)
  await assertRefused(t, app, from(huge, 'shop.test'), 'CROSS_ORIGIN')
  await assertRefused(t, app, from('shop.test', huge), 'CROSS_ORIGIN')
  t.same([...new Set(parsed.args().flat())], ['https://shop.test'])
  t.same(asked, ['https://shop.test'])
})

t.test('sliding expiry', async (t) => {
  const advance = stopClock(t)
  const app = await guardedApp(t, {
    autoUpdate: true,
    lifespan: 100,
    refreshLifespan: 250,
    from: ['header', 'cookie', 'query']
  })
  const guarded = { config: { guard: true } }
  app.get('/fails', guarded, (_request, reply) => reply.code(404).send())
  app.get('/denied', { config: { guard: 'absent' } }, app.handler)
  app.get('/logout', guarded, async (_request, reply) => app.guard.clearCookies(reply))
  app.get('/refresh', { config: { guard: { token: 'refresh' } } }, app.handler)
  const slide = async (request) => (await send(app, request)).headers.authorization?.replace('Bearer ', '')

  const began = now()
  const first = app.guard.sign({ sub: 'a', team: 'blue' }, { scopes: ['s'] })
  const bare = await foreignToken({ exp: began + 100 })
  const pair = await app.guard.issue({ sub: 'a' }, { refreshLifespan: 150 })
  advance(90)
  const second = await slide(first)
  t.match(claimsOf(second), { exp: now() + 100, jti: claimsOf(first).jti, team: 'blue', scp: ['s'] })
  t.equal((await send(app, first)).headers['cache-control'], 'no-store')
  t.equal(claimsOf(await slide(pair.access_token)).exp, began + 150)
  const byCookie = await send(app, { headers: cookie(first) })
  t.same([claimsOf(byCookie.cookies[0].value).exp, byCookie.headers.authorization], [now() + 100, undefined])
  t.same(
    (await send(app, { url: '/logout', headers: cookie(first) })).cookies.map(({ value }) => value),
    ['', '']
  )
  const unchanged = [
    { url: '/fails', token: first },
    { url: '/denied', token: first },
    { url: '/refresh', token: pair.refresh_token },
    { query: { access_token: first } },
    app.guard.sign({}, { lifespan: 'forever' })
  ]
  for (const request of each(t, unchanged)) t.equal(await slide(request), undefined)
  const slidBare = await slide(bare)

  advance(95)
  await t.rejects(app.guard.renew(second), failure('TOKEN_MISUSED'), 'sliding does not make it renewable')
  const third = await slide(second)
  t.equal(claimsOf(third).exp, began + 250, 'not past refreshLifespan')
  await app.guard.revoke(bare)
  await assertRefused(t, app, slidBare, 'TOKEN_REVOKED')
  await app.guard.revoke(first)
  advance(64)
  await assertRefused(t, app, third, 'TOKEN_REVOKED', 'revoking the expired original outlasts its copies')
})

t.test('a slid token opens no more than its original', async (t) => {
  const advance = stopClock(t)
  const app = await guardedApp(t, { autoUpdate: true, issuer: ['new', 'old'], audience: ['web', 'admin'] })
  app.get('/end', { config: { guard: true } }, async ({ token }) => app.guard.revokeAll(token.subject))
  app.get(
    '/denied',
    { config: { guard: 'absent' }, errorHandler: (_error, _request, reply) => reply.redirect('/') },
    app.handler
  )
  const claims = { sub: 'a', iss: 'old', aud: 'web', type: 'guest' }
  const token = await foreignToken(claims)
  advance(1)
  const slide = async (url) => (await send(app, { url, token })).headers.authorization?.replace('Bearer ', '')
  t.match(claimsOf(await slide('/')), { ...claims, exp: now() + 900 })
  t.equal(await slide('/denied'), undefined)
  await assertRefused(t, app, await slide('/end'), 'TOKEN_REVOKED', 'also without iat')
})

t.test('a token in the query stays out of the log, whichever guard looks there', async (t) => {
  const inQuery = { from: ['query'] }
  const ways = [
    [{ defaultGuard: inQuery }, () => ({})],
    [{}, () => ({ config: { guard: inQuery } })],
    [{}, (app) => ({ onRequest: app.guard.protect(inQuery) })]
  ]
  for (const [options, routeOptions] of each(t, ways)) {
    const { lines, server } = collectLogs()
    const app = await buildApp(t, options, server)
    app.get('/', routeOptions(app), app.handler)
    const token = app.guard.sign({})
    await assertAllowed(t, app, { url: `/?%=&%61ccess%5Ftoke%6e=${token}` })
    t.notMatch(lines.join(), token.split('.')[2])
  }
})
