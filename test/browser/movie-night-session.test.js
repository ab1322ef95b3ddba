// Staying logged in: tabs, clocks, lost answers and outages.
import t from 'tap'
import { clientOf, DEMO_PASSWORD, logIn as logInByApi, makeHouse } from '../example/movie-night.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import {
  ageToken,
  button,
  checkLook,
  dialog,
  follow,
  gone,
  hasFocus,
  hold,
  logIn,
  openMovieNight,
  press,
  row,
  section,
  sees,
  sessionOf,
  submit
} from './movie-night.js'

const { server, visit, enter } = await openMovieNight(t)
const OFFLINE = 'The server cannot be reached'
const expire = (page) => ageToken(page, 'iat', 'exp')

async function openTab(page, path) {
  const tab = await page.context().newPage()
  await tab.goto(server.site + path)
  return tab
}

t.test('every tab follows the user, and keeps nothing of the former one', async (t) => {
  const page = await visit(t)
  const waiting = await openTab(page, '/security')
  await logIn(page, 'alice')
  await press(waiting, 'Set up a second factor')
  await dialog(waiting).getByLabel('Password').fill(DEMO_PASSWORD)
  await sees(t, section(page, 'Your watchlist'), 'Amélie')
  await page.getByLabel('Title').fill('a secret wish')

  const other = await openTab(page, '/login')
  await sees(t, other, 'Go on as alice')
  await checkLook(t, other, 'login-as-another')
  const release = await hold(page, '**/watchlist', 'GET')
  await logIn(other, 'bob')
  await sees(t, section(other, 'Your watchlist'), 'Alien')
  await sees(t, page.getByRole('banner'), 'bob')
  t.notMatch(await section(page, 'Your watchlist').innerText(), 'Amélie', 'not even while his list loads')
  release()
  t.equal(await page.getByLabel('Title').inputValue(), '')
  await gone(dialog(waiting))

  await press(page, 'Add Casablanca (1942)')
  await sees(t, section(page, 'Your watchlist'), 'Casablanca')
  for (const [name, expected] of each(t, Object.entries({ alice: false, bob: true }))) {
    const { body } = await (await logInByApi(server, name))('GET', '/watchlist')
    t.equal(
      body.some(({ title }) => title === 'Casablanca'),
      expected
    )
  }

  const { access_token } = await sessionOf(page)
  await press(other, 'Log out')
  for (const tab of [page, waiting, other]) await tab.waitForURL('**/login')
  t.equal(await sessionOf(page), null)
  t.equal((await clientOf(server, access_token)('GET', '/watchlist')).status, 401)
})

t.test('the next user does not land on the former one’s page', async (t) => {
  const { page } = await enter(t, undefined, (user) => makeHouse(user))
  await sees(t, page, 'It is your turn')
  await press(page, 'Log out')
  await logIn(page, 'bob')
  await sees(t, page, 'Your watchlist')
})

t.test('two tabs whose tokens run out together refresh once', async (t) => {
  const { page } = await enter(t, '/')
  const tabs = [page, await openTab(page, '/')]
  for (const tab of tabs) await sees(t, tab, 'Casablanca')
  const refused = new Set()
  let refreshes = 0
  page.context().on('response', (response) => response.status() === 401 && refused.add(response.frame()))
  await page.context().route('**/refresh', async (route) => {
    refreshes++
    await eventually(() => refused.size === 2)
    await route.continue()
  })
  await expire(page)
  await Promise.all(tabs.map((tab) => follow(tab, 'Houses')))
  for (const tab of tabs) await sees(t, tab, 'Maple Lane')
  t.equal(refreshes, 1)
})

t.test('she stays logged in when the answer to a refresh is lost', async (t) => {
  const { page } = await enter(t, '/')
  let isLosing = true
  const statuses = []
  await page.route('**/refresh', async (route) => {
    const response = await route.fetch({ url: `${server.url}/api/auth/refresh` })
    statuses.push(response.status())
    await (isLosing ? route.abort() : route.fulfill({ response }))
  })
  await expire(page)
  await follow(page, 'Houses')
  await sees(t, page.getByRole('alert'), OFFLINE)
  // Past the grace, the same refresh token would end the login, unless the client shows that this is a retry.
  await server.skipMinute()
  isLosing = false
  await page.reload()
  await sees(t, page, 'Maple Lane')
  t.strictSame([...new Set(statuses)], [200])
})

t.test('she stays logged in on a device whose clock is wrong', async (t) => {
  const { page } = await enter(t, '/')
  for (const minutes of each(t, [-3, -120, 120])) {
    await page.clock.setSystemTime(Date.now() + minutes * 60_000)
    await follow(page, 'Watchlist')
    await sees(t, page, 'Casablanca')
    const before = await expire(page)
    await follow(page, 'Houses')
    await sees(t, page, 'Maple Lane')
    t.not((await sessionOf(page)).refresh_token, before.refresh_token)
  }
})

t.test('a pair that react-token-auth stored still opens, and is refreshed', async (t) => {
  const { body } = await clientOf(server)('POST', '/auth/login', { username: 'alice', password: DEMO_PASSWORD })
  const page = await visit(t, `${server.url}/login`)
  await page.evaluate((pair) => localStorage.setItem('movie-night', pair), JSON.stringify(body))
  await expire(page)
  await page.goto(`${server.url}/security`)
  await sees(t, page, 'This device')
  await sees(t, page, 'open Movie Night over https or at localhost')
})

t.test('a logout that the server has not heard is not passed off as done', async (t) => {
  const { page } = await enter(t, '/')
  const { access_token } = await sessionOf(page)
  for (const [text, fail] of each(t, [
    [OFFLINE, (route) => route.abort()],
    ['The server is having trouble', (route) => route.fulfill({ status: 502, body: '<h1>Bad Gateway</h1>' })]
  ])) {
    await page.route('**/logout', fail, { times: 1 })
    await press(page, 'Log out')
    await sees(t, dialog(page), 'You are still logged in')
    await sees(t, dialog(page), text)
    await checkLook(t, page, 'logout-failed')
    await press(page, 'Close')
  }
  await press(page, 'Log out')
  await page.waitForURL('**/login')
  t.equal((await clientOf(server, access_token)('GET', '/watchlist')).status, 401)
})

t.test('each screen that is opened offline recovers by itself', async (t) => {
  const { page } = await enter(t, '/houses', (user) => makeHouse(user))
  for (const [name, open, text] of each(t, [
    ['house', () => row(page, 'Admin').getByRole('link').click(), 'It is your turn'],
    ['watchlist', () => follow(page, 'Watchlist'), 'Casablanca'],
    ['security', () => follow(page, 'Security'), 'This device'],
    ['houses', () => follow(page, 'Houses'), 'Maple Lane']
  ])) {
    await checkLook(t, page, 'online')
    await page.context().setOffline(true)
    await open()
    await sees(t, page.getByRole('alert'), OFFLINE)
    await checkLook(t, page, `offline-${name}`)
    await page.context().setOffline(false)
    await sees(t, page, text)
    await gone(page.getByRole('alert').first())
  }
})

t.test('a change that is made offline is told, and can be made again', async (t) => {
  const { page } = await enter(t, '/')
  await button(page, 'Add Alien (1979)').waitFor()
  await page.context().setOffline(true)
  await press(page, 'Add Alien (1979)')
  await sees(t, dialog(page), 'Alien was not added')
  await sees(t, dialog(page), OFFLINE)
  await page.context().setOffline(false)
  await press(page, 'Close')
  await press(page, 'Add Alien (1979)')
  await sees(t, section(page, 'Your watchlist'), 'Alien')
})

t.test('an error stays, and its button keeps the focus, while the page tries again', async (t) => {
  const { page } = await enter(t, '/')
  let requests = 0
  // The second try gets no answer.
  await page.route('**/houses/joined', (route) => ++requests === 2 || route.abort())
  await follow(page, 'Houses')
  const retry = button(section(page, 'Your houses'), 'Try again')
  await retry.press('Enter')
  await hasFocus(t, retry.and(page.locator('[aria-disabled=true]')))
  await sees(t, page.getByRole('alert'), OFFLINE)
})

t.test('a page that is loaded during an outage keeps the login, and offers to try again', async (t) => {
  const { page } = await enter(t, '/')
  await page.route('**/api/**', (route) => route.fulfill({ status: 503, json: {} }))
  await page.reload()
  await sees(t, page.getByRole('alert'), 'The server is having trouble')
  await checkLook(t, page, 'outage')
  await page.unroute('**/api/**')
  await sees(t, page, 'Casablanca')

  // A film search is not polled, so only the button can repeat it.
  await page.route('**/movies?*', (route) => route.fulfill({ status: 502, json: {} }), { times: 1 })
  await submit(page, { Title: 'alien' }, 'Search')
  await press(page, 'Try again')
  await button(page, 'Add Alien (1979)').waitFor()
})
