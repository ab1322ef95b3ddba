// Films, houses and turns.
import t from 'tap'
import { addFilm, clientOf, DEMO_PASSWORD, makeHouse, PASSWORD, signUp } from '../example/movie-night.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import {
  button,
  checkLook,
  checkWords,
  dialog,
  follow,
  freeze,
  gone,
  hasFocus,
  hold,
  logIn,
  NARROW,
  openMovieNight,
  press,
  row,
  section,
  sees,
  seesBeside,
  submit
} from './movie-night.js'

const { server, visit, enter } = await openMovieNight(t)
const heading = (page, name) => page.getByRole('heading', { name, exact: true })

async function addFilms(user, count) {
  const ids = []
  for (let number = 1; number <= count; number++) ids.push(await addFilm(user, number))
  return ids
}

t.test('the demo’s screens, on a phone and on a laptop', async (t) => {
  for (const [device, options] of each(t, Object.entries({ phone: undefined, laptop: {} }))) {
    const page = await visit(t, '/', options)
    await button(page, 'Log in').waitFor()
    await checkLook(t, page, `${device}-login`)
    await logIn(page, 'alice')
    await button(page, 'Added Amélie (2001)').waitFor()
    t.equal(await page.title(), 'Your watchlist · Movie Night')
    await checkLook(t, page, `${device}-watchlist`)
    await follow(page, 'Houses')
    await sees(t, row(page, 'Maple Lane'), 'alice and bob')
    await checkLook(t, page, `${device}-houses`)
    const card = row(page, 'Maple Lane')
    t.strictSame(await card.getByRole('link').boundingBox(), await card.boundingBox(), 'the whole card is the link')
    await card.getByRole('link').click()
    await sees(t, page, 'It is your turn')
    await checkLook(t, page, `${device}-house`)
    await follow(page, 'Security')
    await sees(t, page, 'This device')
    await checkLook(t, page, `${device}-security`)
  }
})

t.test('long names and titles fit the narrowest phone', async (t) => {
  const title = 'Dr. Strangelove or: How I Learned to Stop Worrying and Love the Bomb'
  const user = await signUp(server, 'Wolfeschlegelsteinhausenbergerdorff')
  await user('POST', '/watchlist', { imdbId: 'tt0057012', title, poster: `${server.site}/assets/"none".jpg` })
  await user('POST', '/houses', { name: 'Llanfair'.repeat(25) })
  const page = await visit(t, '/', NARROW)
  await logIn(page, user.username, PASSWORD)
  await checkWords(t, page.getByText(title))
  const [logOut, home] = [
    await button(page, 'Log out').boundingBox(),
    await page.getByText('Movie Night').boundingBox()
  ]
  t.ok(logOut.y < home.y + home.height, 'the header has not wrapped')
  await checkLook(t, page, 'narrow-watchlist')
  await follow(page, 'Houses')
  await sees(t, page, 'Llanfair')
  await checkLook(t, page, 'narrow-houses')
  await row(page, 'Llanfair').getByRole('link').click()
  await checkWords(t, page.getByText(title))
  await checkLook(t, page, 'narrow-house')
})

t.test('from a search to a turn, while both housemates’ pages catch up', async (t) => {
  const { page, user } = await enter(t, '/')
  for (const [Title, film] of each(t, [
    ['amelie', 'Amélie'],
    ['singin’ in', "Singin' in the Rain"]
  ])) {
    await submit(page, { Title }, 'Search')
    await gone(row(page, 'Casablanca'))
    await sees(t, section(page, 'Find a film'), film)
  }
  await press(page, "Add Singin' in the Rain (1952)")
  await sees(t, section(page, 'Your watchlist'), 'Singin')
  await follow(page, 'Houses')
  await sees(t, page, 'You are in no house yet')
  await submit(page, { 'New house': '  ' }, 'Create')
  await seesBeside(t, page, 'New house', 'Give the house a name')
  await checkLook(t, page, 'house-without-a-name')
  await submit(page, { 'New house': '<b>Elm Street</b>' }, 'Create')
  await hasFocus(t, heading(page, '<b>Elm Street</b>'))

  const bob = await visit(t, page.url())
  await logIn(bob, 'bob')
  await sees(t, bob, 'You are not a member of this house')
  t.equal(bob.url(), page.url(), 'the login leads back to the page that was asked for')
  await checkLook(t, bob, 'not-a-member')
  await follow(bob, 'Find a house to join')
  await press(bob, `Join <b>Elm Street</b>, with ${user.username}`)
  await sees(t, bob, `It is ${user.username}’s turn`)

  await sees(t, page, 'Next: bob')
  await press(page, "Watch Singin' in the Rain (1952)")
  await sees(t, page, 'It is bob’s turn')
  await sees(t, bob, 'It is your turn')
  await sees(t, row(bob, 'Singin'), `chosen by ${user.username}`)
  await press(bob, 'Leave this house')
  await sees(t, bob, 'Your houses')
  await sees(t, page, 'Nobody else is in this house')
})

t.test('two houses of one name are told apart by their members', async (t) => {
  const owners = [await signUp(server), await signUp(server)]
  for (const owner of owners) await owner('POST', '/houses', { name: 'Home' })
  const { page } = await enter(t, '/houses')
  await submit(page, { Name: 'home' }, 'Search')
  await gone(row(page, 'Maple Lane'))
  for (const { username } of each(t, owners)) await sees(t, row(page, 'Home'), username)
  await checkLook(t, page, 'two-homes')
  await press(page, `Join Home, with ${owners[1].username}`)
  await sees(t, page, `It is ${owners[1].username}’s turn`)
})

t.test('a pick out of turn is explained, and the page catches up', async (t) => {
  const housemate = await signUp(server)
  const {
    page,
    user,
    prepared: house
  } = await enter(t, undefined, async (user) => {
    await addFilms(user, 1)
    return makeHouse(user, housemate)
  })
  await button(page, 'Watch Film 1').waitFor()
  await freeze(page)
  await user('POST', `${house}/turns`, { watchlistId: await addFilm(user, 2) })
  await press(page, 'Watch Film 1')
  await sees(t, dialog(page), 'It is no longer your turn')
  await sees(t, page, `It is ${housemate.username}’s turn`)
  await checkLook(t, page, 'out-of-turn')
  await press(page, 'Close')
  await hasFocus(t, heading(page, 'Shared flat'))
})

t.test('deleting a house is confirmed, also if the page still shows a housemate', async (t) => {
  const housemate = await signUp(server)
  const { page, user, prepared: house } = await enter(t, undefined, (user) => makeHouse(user, housemate))
  await sees(t, page, `Next: ${housemate.username}`)
  await freeze(page)
  await housemate('DELETE', `${house}/memberships`)
  await press(page, 'Leave this house')
  await sees(t, dialog(page), 'You are its last member')
  await checkLook(t, page, 'delete-house')
  await press(page, 'Cancel')
  await hasFocus(t, button(page, 'Leave this house'))
  t.equal((await user('GET', `${house}/turns`)).status, 200)
  await press(page, 'Leave this house')
  await press(page, 'Delete the house')
  await sees(t, page, 'You are in no house yet')
  t.equal((await user('GET', `${house}/turns`)).status, 404)
})

t.test('Back drops the question of the screen that it leaves, and never leads to a deleted house', async (t) => {
  const { page, user, prepared: house } = await enter(t, '/houses', (user) => makeHouse(user))
  await row(page, 'Admin').getByRole('link').click()
  await press(page, 'Leave this house')
  await dialog(page).waitFor()
  await page.goBack()
  await gone(dialog(page))
  t.equal((await user('GET', `${house}/turns`)).status, 200)
  await page.goForward()
  await press(page, 'Leave this house')
  await press(page, 'Delete the house')
  await sees(t, page, 'You are in no house yet')
  await page.goBack()
  t.equal(page.url(), `${server.site}/houses`)
})

t.test('leaving a house that she has left on another device is no error', async (t) => {
  const { page, user, prepared: house } = await enter(t, undefined, (user) => makeHouse(user))
  await sees(t, page, 'It is your turn')
  await freeze(page)
  await user('DELETE', `${house}/memberships`)
  await press(page, 'Leave this house')
  await sees(t, page, 'You are in no house yet')
  t.equal(await dialog(page).count(), 0)
})

t.test('a double tap acts once, though another button has moved under the finger', async (t) => {
  const { page, prepared: house } = await enter(t, '/', async (user) => {
    await addFilms(user, 6)
    return makeHouse(user)
  })
  await page.clock.install()
  const changes = []
  page.on('request', (request) => request.method() !== 'GET' && changes.push(request.method()))
  // Scrolling would make up for some of the movement.
  await page.setViewportSize({ width: 360, height: 2400 })

  for (const [path, name, method, delay] of each(t, [
    ['/', 'Remove Film 1', 'DELETE', 0],
    ['/', 'Add Casablanca (1942)', 'POST', 0],
    [house, 'Watch Film 2', 'POST', 0],
    ['/', 'Remove Film 3', 'DELETE', 2000],
    ['/', 'Add Alien (1979)', 'POST', 2000],
    [house, 'Watch Film 4', 'POST', 2000]
  ])) {
    await page.goto(server.site + path)
    await button(page, name).waitFor()
    await checkLook(t, page, 'long-list')
    await page.clock.pauseAt((await page.evaluate(() => Date.now())) + 10_000)
    const { x, y, height } = await button(page, name).boundingBox()
    const tap = () => page.touchscreen.tap(x + 20, y + height / 2)
    // On a slow network she taps again while she waits, and the list moves before all of the screen has loaded.
    const releases = [await hold(page, '**/api/**', method), await hold(page, '**/turns', 'GET')]
    await tap()
    await page.clock.runFor(delay)
    await tap()
    await page.clock.runFor(delay)
    releases[0]()
    await eventually(async () => {
      await page.clock.runFor(1)
      return (await button(page, name).count()) === 0
    })
    await page.clock.runFor(150)
    await tap()
    releases[1]()
    await page.clock.resume()
    await follow(page, 'Security')
    await sees(t, page, 'This device')
    t.strictSame(changes.splice(0), [method])
  }
})

t.test('the keyboard keeps its place, and Enter twice removes one film', async (t) => {
  const { page, user } = await enter(t, '/', (user) => addFilms(user, 2))
  await hasFocus(t, heading(page, 'Your watchlist'))
  await button(page, 'Add Alien (1979)').press('Enter')
  await hasFocus(t, button(page, 'Added Alien (1979)'))
  await button(page, 'Remove Film 1').press('Enter')
  await gone(row(page, 'Film 1'))
  await hasFocus(t, heading(page, 'Your watchlist'))
  await page.keyboard.press('Enter')
  await page.keyboard.press('Tab')
  await hasFocus(t, button(page, 'Remove Film 2'))
  t.equal((await user('GET', '/watchlist')).body.length, 2)
})

t.test('Authorize works in Swagger UI', async (t) => {
  const page = await visit(t, '/docs', {})
  const operation = page.locator('.opblock-get', { has: page.locator('[data-path="/api/users"]') })
  const answer = operation.locator('.live-responses-table')
  await operation.locator('.opblock-summary-control').click()
  await press(operation, 'Try it out')
  await press(operation, 'Execute')
  await sees(t, answer, 'GATEHOUSE_TOKEN_MISSING')

  const { body } = await clientOf(server)('POST', '/auth/login', { username: 'admin', password: DEMO_PASSWORD })
  await press(page, 'Authorize')
  await page.locator('.modal-ux input').fill(body.access_token)
  await page.locator('.modal-ux button.authorize').click()
  await page.locator('.modal-ux .btn-done').click()
  await press(operation, 'Execute')
  await sees(t, answer, 'alice@example.com')
})
