// The rules of Movie Night's API, which hold on PGlite and on a PostgreSQL server alike.
import { each } from '../support/each.js'
import { addFilm, clientOf, logIn, mailedLink, makeHouse, PASSWORD, signUp } from './movie-night.js'

const ALIEN = { imdbId: 'tt0078748', title: 'Alien', year: 1979, poster: null }

async function orderOf(user, house) {
  const { current, next } = (await user('GET', `${house}/turns`)).body
  return [current.username, next === null ? null : next.username]
}

export async function testRules(t, server) {
  const newUsers = (count) => Promise.all(Array.from({ length: count }, () => signUp(server)))

  await t.test('every route needs a login', async (t) => {
    const routes = [...server.output.matchAll(/^(GET|POST|DELETE) +\/api(?!\/auth)(\S+)/gm)]
    t.equal(routes.length, 13)
    for (const [, method, path] of each(t, routes)) {
      t.equal((await clientOf(server)(method, path.replace(':id', 1))).status, 401, `${method} ${path}`)
    }
    t.equal((await fetch(`${server.url}/api/users`)).headers.get('www-authenticate'), 'Bearer realm="api"')
    t.equal((await clientOf(server)('GET', '/nothing')).status, 404)
  })

  await t.test('the demo starts with films and a house', async (t) => {
    const alice = await logIn(server, 'alice')
    t.equal((await alice('GET', '/watchlist')).body.length, 3)
    const { body: houses } = await alice('GET', '/houses')
    t.strictSame(houses, [{ id: 1, name: 'Maple Lane', members: ['alice', 'bob'] }])
    t.match((await alice('GET', '/houses/1/turns')).body, {
      current: { username: 'alice' },
      next: { username: 'bob' },
      history: { length: 2 }
    })
  })

  await t.test('only the admin role lists users, and never their hashes', async (t) => {
    t.equal((await (await logIn(server, 'alice'))('GET', '/users')).status, 403)
    const { body } = await (await logIn(server, 'admin'))('GET', '/users')
    t.strictSame(body[0], { id: 1, username: 'alice', email: 'alice@example.com', roles: [], confirmed: true })
  })

  await t.test('a name is taken in any case, and sign-up grants no role', async (t) => {
    const register = (fields) => clientOf(server)('POST', '/auth/register', { password: PASSWORD, ...fields })
    t.equal((await register({ username: 'ALICE', email: 'other@example.com' })).status, 409)
    await register({ username: 'eve', email: 'eve@example.com', roles: ['admin'], confirmed: true })
    const { body } = await (await logIn(server, 'admin'))('GET', '/users')
    const { username, roles, confirmed } = body.at(-1)
    t.strictSame([username, roles, confirmed], ['eve', [], false])
  })

  await t.test('a watchlist is its owner’s, and nobody else learns what is on it', async (t) => {
    const [owner, other] = await newUsers(2)
    t.strictSame((await owner('GET', '/movies?search=aLiE')).body, [ALIEN])
    const [first, second] = await Promise.all([1, 2].map(() => owner('POST', '/watchlist', ALIEN)))
    t.strictSame(second, first)
    const missing = await other('DELETE', '/watchlist/2147483647')
    t.equal(missing.status, 204)
    t.strictSame(await other('DELETE', `/watchlist/${first.body.id}`), missing)
    t.strictSame((await other('GET', '/watchlist')).body, [])
    t.strictSame((await owner('GET', '/watchlist')).body, [{ id: first.body.id, ...ALIEN }])
    for (const time of each(t, ['once', 'again']))
      t.equal((await owner('DELETE', `/watchlist/${first.body.id}`)).status, 204, time)
    t.strictSame((await owner('GET', '/watchlist')).body, [])
  })

  await t.test('a reset link can be checked without using it up', async (t) => {
    const email = `${(await signUp(server)).username}@example.com`
    const visitor = clientOf(server)
    await visitor('POST', '/auth/forgot-password', { email })
    const token = (await mailedLink(server, email, 'reset-password')).searchParams.get('token')
    const check = (token) => visitor('POST', '/auth/reset-link', { token })
    t.strictSame(await check(token), { status: 200, body: { code: null } })
    t.equal((await visitor('POST', '/auth/reset-password', { token, password: 'an even better password' })).status, 204)
    t.strictSame(await check(token), { status: 200, body: { code: 'GATEHOUSE_TOKEN_REVOKED' } })
    t.strictSame(await check(token.slice(0, -9)), { status: 200, body: { code: 'GATEHOUSE_TOKEN_INVALID' } })
  })

  await t.test('a search has no wildcards', async (t) => {
    const user = await signUp(server)
    for (const name of [' 100% Cinema ', 'a_b', 'back\\slash', 'axb']) await user('POST', '/houses', { name })
    const find = async (text) => (await user('GET', `/houses?search=${encodeURIComponent(text)}`)).body
    const expected = { '%': '100% Cinema', _: 'a_b', '\\': 'back\\slash', CINEMA: '100% Cinema' }
    for (const [text, name] of each(t, Object.entries(expected)))
      t.equal((await find(text)).map((house) => house.name).join(), name)
  })

  await t.test('a search ignores accents and quotes, on either side', async (t) => {
    const user = await signUp(server)
    for (const name of ['Café Élysée', 'Zoe’s', "Finn's", 'Søren', 'Noel']) await user('POST', '/houses', { name })
    for (const [path, search, expected] of each(t, [
      ['/movies', 'amelie', 'Amélie'],
      ['/movies', 'AME\u0301LIE', 'Amélie'],
      ['/movies', 'singin’ in', "Singin' in the Rain"],
      ['/movies', 'singin in', "Singin' in the Rain"],
      ['/houses', 'cafe elysee', 'Café Élysée'],
      ['/houses', "zoë's", 'Zoe’s'],
      ['/houses', 'finn’s', "Finn's"],
      ['/houses', 'finns', "Finn's"],
      ['/houses', 'soren', 'Søren'],
      ['/houses', 'NOËL', 'Noel']
    ])) {
      const { body } = await user('GET', `${path}?${new URLSearchParams({ search })}`)
      t.equal(body.map((found) => found.title ?? found.name).join(), expected)
    }
  })

  await t.test('a mistake is refused with its cause, and changes nothing', async (t) => {
    const user = await signUp(server)
    const house = await makeHouse(user)
    const mistakes = [
      ...['0', '-1', '2147483648', '1e3', 'x'].flatMap((id) => [
        [400, /params\/id/, 'DELETE', `/watchlist/${id}`],
        [400, /params\/id/, 'GET', `/houses/${id}/turns`],
        [400, /params\/id/, 'POST', `/houses/${id}/memberships`]
      ]),
      ...['a\0b', '\ud800', ' ', 'x'.repeat(201), null, 5].flatMap((text) => [
        [400, /body\/name/, 'POST', '/houses', { name: text }],
        [400, /body\/title/, 'POST', '/watchlist', { ...ALIEN, title: text }]
      ]),
      ...['javascript:alert(1)', 'data:,x', '//example.com', 'N/A', 'https://example.com/a\0b'].map((poster) => {
        return [400, /body\/poster must be an http/, 'POST', '/watchlist', { ...ALIEN, poster }]
      }),
      [400, /body\/year/, 'POST', '/watchlist', { ...ALIEN, year: 2 ** 31 }],
      [400, /search/, 'GET', '/houses?search=%00'],
      [400, /search/, 'GET', '/movies?search=a&search=b'],
      [400, /watchlistId/, 'POST', `${house}/turns`, { watchlistId: 2 ** 31 }],
      [404, /no such house/, 'POST', '/houses/2147483647/memberships'],
      [404, /no such house/, 'DELETE', '/houses/2147483647/memberships'],
      [404, /no such house/, 'POST', '/houses/2147483647/turns', { watchlistId: 1 }]
    ]
    for (const [status, message, ...call] of each(t, mistakes)) {
      t.match(await user(...call), { status, body: { message } }, JSON.stringify(call).slice(0, 80))
    }
    t.strictSame((await user('GET', '/watchlist')).body, [])
    t.equal((await user('GET', '/houses/joined')).body.length, 1)
  })

  await t.test('the turn goes round, and only its holder picks', async (t) => {
    const [a, b, c, stranger] = await newUsers(4)
    const house = await makeHouse(a)
    t.strictSame(await orderOf(a, house), [a.username, null])
    for (const user of each(t, [b, c, b, a])) t.equal((await user('POST', `${house}/memberships`)).status, 204)
    const films = await Promise.all([a, b, c, stranger].map((user, index) => addFilm(user, index)))
    const pick = async (user, watchlistId) => (await user('POST', `${house}/turns`, { watchlistId })).status

    t.equal((await stranger('GET', `${house}/turns`)).status, 403)
    t.equal((await stranger('DELETE', `${house}/memberships`)).status, 403)
    t.equal(await pick(stranger, films[3]), 403)
    t.equal(await pick(b, films[1]), 403)
    t.equal(await pick(a, films[1]), 404, 'a housemate’s film')
    t.strictSame((await a('GET', `${house}/turns`)).body.history, [])

    for (const [index, [user, next]] of each(
      t,
      [
        [a, b],
        [b, c],
        [c, a]
      ].entries()
    )) {
      t.strictSame(await orderOf(c, house), [user.username, next.username])
      t.equal(await pick(user, films[index]), 204)
      t.strictSame((await user('GET', '/watchlist')).body, [])
    }
    t.strictSame(await orderOf(c, house), [a.username, b.username])
    t.equal(await pick(a, films[0]), 404, 'a film is watched once')
    const { history } = (await b('GET', `${house}/turns`)).body
    t.strictSame(
      history.map((turn) => [turn.title, turn.chosenBy]),
      [
        ['Film 2', c.username],
        ['Film 1', b.username],
        ['Film 0', a.username]
      ]
    )
  })

  await t.test('simultaneous picks pass the turn once', async (t) => {
    const [a, b, c] = await newUsers(3)
    const house = await makeHouse(a, b, c)
    const films = await Promise.all([1, 2].map((number) => addFilm(a, number)))
    const answers = await Promise.all(films.map((watchlistId) => a('POST', `${house}/turns`, { watchlistId })))
    t.match(
      answers
        .map(({ status }) => status)
        .sort()
        .join(),
      /^204,40[39]$/
    )
    t.strictSame(await orderOf(a, house), [b.username, c.username])
    t.equal((await a('GET', `${house}/turns`)).body.history.length, 1)
    t.equal((await a('GET', '/watchlist')).body.length, 1)
  })

  await t.test('a leaver hands on the turn and the role, and the last one deletes the house', async (t) => {
    const [a, b, c] = await newUsers(3)
    const house = await makeHouse(a, b, c)
    const adminFlags = (...users) =>
      Promise.all(users.map(async (user) => (await user('GET', '/houses/joined')).body[0]?.isAdmin))
    t.strictSame(await adminFlags(a, b, c), [true, false, false])
    t.equal((await a('DELETE', `${house}/memberships`)).status, 204)
    t.strictSame(await adminFlags(a, b, c), [undefined, true, false])
    t.strictSame(await orderOf(b, house), [b.username, c.username])
    t.equal((await a('GET', `${house}/turns`)).status, 403)

    await b('POST', `${house}/turns`, { watchlistId: await addFilm(b, 1) })
    await a('POST', `${house}/memberships`)
    await a('DELETE', `${house}/memberships`)
    t.strictSame(await adminFlags(b, c), [true, false], 'an admin who stays keeps the role')

    const answers = await Promise.all([b, c].map((user) => user('DELETE', `${house}/memberships`)))
    t.match(answers, [{ status: 204 }, { status: 204 }])
    t.equal((await a('POST', `${house}/memberships`)).status, 404)
  })

  await t.test('with keepHouse, only one of two who leave together does', async (t) => {
    const users = await newUsers(2)
    const house = await makeHouse(...users)
    const answers = await Promise.all(users.map((user) => user('DELETE', `${house}/memberships?keepHouse=true`)))
    t.strictSame(answers.map(({ status }) => status).sort(), [204, 409])
    const last = users[answers.findIndex(({ status }) => status === 409)]
    t.match((await last('GET', '/houses/joined')).body, [{ members: [last.username], isAdmin: true }])
  })
}
