// Signing up, logging in, and the links in mails.
import t from 'tap'
import { clientOf, PASSWORD, signUp } from '../example/movie-night.js'
import { claimsOf, foreignToken } from '../support/app.js'
import { each } from '../support/each.js'
import { eventually } from '../support/eventually.js'
import {
  button,
  checkLook,
  follow,
  gone,
  logIn,
  openMovieNight,
  press,
  sees,
  seesBeside,
  sessionOf,
  submit
} from './movie-night.js'

const { server, visit } = await openMovieNight(t)

/** Runs `act`, and gives the link in the next mail to `email`. */
async function linkAfter(email, act) {
  const from = server.output.length
  await act()
  const pattern = new RegExp(`Mail to ${email}:.*?(http\\S+token=\\S+)\\s`, 's')
  return eventually(() => pattern.exec(server.output.slice(from))[1])
}

const register = (username, email = `${username}@example.com`) =>
  linkAfter(email, () => clientOf(server)('POST', '/auth/register', { username, email, password: PASSWORD }))

async function confirm(t, page, link) {
  await page.goto(link)
  await press(page, 'Confirm')
  await sees(t, page, 'Your address is confirmed')
  await follow(page, 'Go to the login')
}

const correct = (page, Email) => linkAfter(Email, () => submit(page, { Email, Password: PASSWORD }, 'Send a new link'))

async function expired(link) {
  const claims = claimsOf(new URL(link).searchParams.get('token'))
  const token = await foreignToken({ ...claims, iat: claims.iat - 200_000, exp: claims.exp - 200_000 })
  return link.replace(/token=.*/, `token=${token}`)
}

t.test('each mistake at sign-up is told beside its field, and a mistyped address is corrected', async (t) => {
  const page = await visit(t)
  await follow(page, 'Create an account')
  const good = { Username: 'dana', Email: 'dana@exmaple.com', Password: PASSWORD }
  for (const [label, value, text] of each(t, [
    ['Username', 'ALICE', 'That name is taken'],
    ['Username', ' ', 'The username must not be blank'],
    ['Password', 'short', 'at least 8 characters'],
    ['Password', 'Password1', 'too common'],
    ['Email', 'dana@example', 'Enter a whole address']
  ])) {
    await submit(page, { ...good, [label]: value }, 'Register')
    await seesBeside(t, page, label, text)
  }
  await checkLook(t, page, 'register')
  await submit(page, good, 'Register')
  await sees(t, page, 'We have sent a link to dana@exmaple.com')
  await checkLook(t, page, 'check-your-mail')
  await correct(page, good.Email)

  // A phone may drop the page while she looks for the mail.
  await page.reload()
  await sees(t, page, 'We have sent a link to dana@exmaple.com')
  for (const Password of each(t, ['not her password', 'short'])) {
    await submit(page, { Email: 'dana@example.com', Password }, 'Send a new link')
    await seesBeside(t, page, 'Password', 'That password is wrong')
  }
  const link = await correct(page, 'dana@example.com')
  await sees(t, page, 'We have sent a link to dana@example.com')
  await page.reload()
  await sees(t, page, 'We have sent a link to dana@example.com')
  t.notMatch(await page.evaluate(() => JSON.stringify(history.state)), PASSWORD)

  const tab = await page.context().newPage()
  await confirm(t, tab, link)
  await logIn(tab, 'dana', PASSWORD)
  await sees(t, page, 'Your watchlist')
})

t.test('a mistyped address that is someone else’s is corrected too', async (t) => {
  const page = await visit(t, '/register')
  await submit(page, { Username: 'bobby', Email: 'bob@example.com', Password: PASSWORD }, 'Register')
  await sees(t, page, 'Check your mail')
  await confirm(t, page, await correct(page, 'bobby@example.com'))
  await logIn(page, 'bobby', PASSWORD)
})

t.test('she can correct it later, from the login', async (t) => {
  await register('erin', 'erin@exmaple.com')
  const page = await visit(t)
  await submit(page, { Username: 'erin', Password: PASSWORD }, 'Log in')
  await sees(t, page, 'Your address is not confirmed yet')
  await checkLook(t, page, 'unconfirmed')
  await confirm(t, page, await correct(page, 'erin@example.com'))
  await logIn(page, 'erin', PASSWORD)
})

t.test('a dead link says what happened, and leads to a new one', async (t) => {
  // Someone is logged in meanwhile, and a link's 401 must not end that.
  const page = await visit(t)
  await logIn(page, 'alice')
  const Email = 'finn@example.com'
  const askAgain = () => linkAfter(Email, () => submit(page, { Email }, 'Send me a link'))
  const firstLinks = {
    Confirm: () => register('finn'),
    Save: () => linkAfter(Email, () => clientOf(server)('POST', '/auth/forgot-password', { email: Email }))
  }
  for (const [name, firstLink] of each(t, Object.entries(firstLinks))) {
    async function use(link, outcome) {
      await page.goto(link)
      await submit(page, name === 'Save' ? { Password: 'an even better password' } : {}, name)
      await sees(t, page.getByRole('heading'), outcome)
    }
    // Nobody should think of a password for a link that is dead.
    async function open(link, outcome) {
      if (name === 'Confirm') return use(link, outcome)
      await page.goto(link)
      await sees(t, page.getByRole('heading'), outcome)
    }
    const link = await firstLink()
    await page.goto(link.slice(0, 70))
    await sees(t, page.getByRole('heading'), 'This link is incomplete')
    await open(link.slice(0, -9), 'This link is incomplete')
    await open(await expired(link), 'This link has expired')
    const next = await askAgain()
    await sees(t, page, 'a link is on its way')
    await checkLook(t, page, `dead-link-${name}`)
    await use(next, /is confirmed|is changed/)
    await checkLook(t, page, `link-done-${name}`)
    await open(next, 'This link has been used')
  }
  await follow(page, 'Houses')
  await sees(t, page, 'Maple Lane')
})

t.test('a reset link that dies while its form is open says so too', async (t) => {
  const email = `${(await signUp(server)).username}@example.com`
  const link = await linkAfter(email, () => clientOf(server)('POST', '/auth/forgot-password', { email }))
  const page = await visit(t, '/login')
  await Promise.all([page.waitForResponse('**/reset-link'), page.goto(link)])
  const token = new URL(link).searchParams.get('token')
  await clientOf(server)('POST', '/auth/reset-password', { token, password: 'an even better password' })
  await submit(page, { Password: PASSWORD }, 'Save')
  await sees(t, page.getByRole('heading'), 'This link has been used')
})

t.test('a double tap asks for one mail, however soon the answer comes', async (t) => {
  const page = await visit(t, '/forgot-password')
  let requests = 0
  page.on('request', (request) => request.method() === 'POST' && requests++)
  await page.getByLabel('Email').fill('nobody@example.com')
  await gone(page.locator('.settling'))
  await page.clock.install()
  await page.clock.pauseAt((await page.evaluate(() => Date.now())) + 10_000)
  const { x, y } = await button(page, 'Send me a link').boundingBox()
  await page.touchscreen.tap(x + 20, y + 20)
  await sees(t, page, 'a link is on its way')
  await page.clock.runFor(150)
  await page.touchscreen.tap(x + 20, y + 20)
  await page.clock.resume()
  await follow(page, 'Go to the login')
  await button(page, 'Log in').waitFor()
  t.equal(requests, 1)
})

t.test('Enter, held or pressed twice, sends a form once', async (t) => {
  const page = await visit(t)
  let tries = 0
  page.on('request', (request) => request.url().endsWith('/auth/login') && tries++)
  const { username } = await signUp(server)
  await page.getByLabel('Username').fill(username)
  await page.getByLabel('Password').fill('a typo')
  // Each key carries its own time, so that the gaps do not depend on the machine's speed.
  const devTools = await page.context().newCDPSession(page)
  const start = Date.now() / 1000
  for (const [seconds, autoRepeat] of each(t, [
    [0, false],
    [0.15, false],
    [1, true],
    [2, false]
  ])) {
    const enter = { key: 'Enter', text: '\r', windowsVirtualKeyCode: 13, timestamp: start + seconds, autoRepeat }
    await devTools.send('Input.dispatchKeyEvent', { type: 'keyDown', ...enter })
    await sees(t, page.getByRole('alert'), 'The name or the password is wrong')
    await button(page, 'Log in').click({ trial: true })
  }
  await logIn(page, username, PASSWORD)
  t.equal(tries, 3, 'the first Enter, the one that came much later, and the right password')
})

t.test('a lock-out is told in minutes, and a reset lifts it and logs the other browser out', async (t) => {
  const [old, page] = [await visit(t), await visit(t)]
  await logIn(old, 'bob')
  await submit(page, { Username: 'bob', Password: 'a wrong guess' }, 'Log in')
  await seesBeside(t, page, 'Password', 'The name or the password is wrong')
  const guess = () => clientOf(server)('POST', '/auth/login', { username: 'bob', password: 'a wrong guess' })
  await eventually(async () => (await guess()).status === 429)
  await press(page, 'Log in')
  await sees(t, page.getByRole('alert'), /too many tries. Wait 1\d minutes, or reset your password/)
  await checkLook(t, page, 'locked-out')

  await follow(page, 'Forgot your password?')
  await page.goto(
    await linkAfter('bob@example.com', () => submit(page, { Email: 'bob@example.com' }, 'Send me a link'))
  )
  await submit(page, { Password: 'short' }, 'Save')
  await seesBeside(t, page, 'Password', 'at least 8 characters')
  await submit(page, { Password: PASSWORD }, 'Save')
  await sees(t, page, 'Your password is changed')
  await follow(page, 'Go to the login')
  await logIn(page, 'bob', PASSWORD)
  await old.waitForURL('**/login')
  t.equal(await sessionOf(old), null)
})
