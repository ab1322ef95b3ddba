// What a user does on Movie Night's pages. Set SCREENSHOTS to a folder to keep a picture of each screen.
import { join } from 'node:path'
import { DEMO_PASSWORD, makeDataFolder, PASSWORD, signUp, startMovieNight } from '../example/movie-night.js'
import { claimsOf, foreignToken, SECRET } from '../support/app.js'
import { launchChromium, openPage } from './chromium.js'

export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true }
export const NARROW = { viewport: { width: 320, height: 640 }, hasTouch: true }

export const button = (scope, name) => scope.getByRole('button', { name, exact: true })
export const press = (scope, name) => button(scope, name).click()
export const follow = (page, name) => page.getByRole('link', { name, exact: true }).click()
export const row = (scope, text) => scope.getByRole('listitem').filter({ hasText: text })
export const section = (page, name) => page.getByRole('region', { name })
export const dialog = (page) => page.getByRole('dialog')
export const gone = (locator) => locator.waitFor({ state: 'detached' })
export const sessionOf = (page) => page.evaluate(() => JSON.parse(localStorage.getItem('movie-night')))

/** Starts the app and a browser. `visit` opens a page on a phone, and `enter` does so as a new user. */
export async function openMovieNight(t) {
  t.setTimeout(400_000)
  const browser = await launchChromium(t)
  const server = await startMovieNight(t, { DATA_DIR: makeDataFolder(), JWT_SECRET: SECRET })
  async function visit(t, path = '/', options = PHONE) {
    const page = await openPage(t, browser, options)
    await page.goto(new URL(path, server.site).href)
    return page
  }
  async function enter(t, path, prepare) {
    const user = await signUp(server)
    const prepared = await prepare?.(user)
    const page = await visit(t, path ?? prepared)
    await logIn(page, user.username, PASSWORD)
    return { page, user, prepared }
  }
  return { server, visit, enter }
}

export async function sees(t, scope, text) {
  await scope.getByText(text).first().waitFor()
  t.pass(`shows ${text}`)
}

export async function hasFocus(t, locator) {
  await locator.and(locator.page().locator(':focus')).waitFor()
  t.pass(`${locator} has the focus`)
}

/** The field has the focus, and the problem as its description. */
export async function seesBeside(t, scope, label, text) {
  await sees(t, scope.getByRole('alert'), text)
  const field = scope.getByLabel(label, { exact: true })
  await hasFocus(t, field)
  t.match(
    await field.evaluate((input) => document.getElementById(input.getAttribute('aria-describedby')).textContent),
    text
  )
}

export async function submit(page, fields, name) {
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value)
  await press(page, name)
}

export async function logIn(page, Username, Password = DEMO_PASSWORD) {
  await submit(page, { Username, Password }, 'Log in')
  await page.getByRole('banner').getByText(Username, { exact: true }).waitFor()
}

/** The screen fits its width, its buttons have names of their own, and a thumb can hit them. */
export async function checkLook(t, page, name) {
  await gone(page.getByText('Loading…').first())
  const look = await page.evaluate(() => {
    const scope = document.querySelector('dialog') ?? document
    const textOf = (element) => element.ariaLabel ?? element.textContent
    const names = [...scope.querySelectorAll('li button')].map(textOf)
    const targets = [...scope.querySelectorAll('button, input, li a, nav a, footer a')]
    return {
      overflow: document.documentElement.scrollWidth - innerWidth,
      vague: names.filter((name) => !name.includes(' ')),
      small: targets.filter((target) => target.getBoundingClientRect().height < 44).map(textOf)
    }
  })
  t.strictSame(look, { overflow: 0, vague: [], small: [] }, name)
  const { SCREENSHOTS } = process.env
  const fullPage = (await dialog(page).count()) === 0
  if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), fullPage })
}

/** No word in it is split between lines. */
export async function checkWords(t, locator) {
  const split = await locator.evaluate(({ firstChild: text }) =>
    [...text.data.matchAll(/\S+/g)].flatMap(({ 0: word, index }) => {
      const range = new Range()
      range.setStart(text, index)
      range.setEnd(text, index + word.length)
      return range.getClientRects().length > 1 ? word : []
    })
  )
  t.strictSame(split, [])
}

/** Holds the requests that match, until the function that it gives is called. */
export async function hold(page, url, method) {
  let release
  const released = new Promise((resolve) => {
    release = resolve
  })
  await page.route(url, async (route) => {
    if (route.request().method() === method) await released
    await route.fallback()
  })
  return release
}

/** Lets time pass for the stored access token, by moving the claims that are named an hour back. */
export async function ageToken(page, ...names) {
  const session = await sessionOf(page)
  const claims = claimsOf(session.access_token)
  for (const name of names) claims[name] -= 3600
  session.access_token = await foreignToken(claims)
  await page.evaluate((stored) => localStorage.setItem('movie-night', stored), JSON.stringify(session))
  return session
}

/** Keeps the page from catching up, until it next sends a change. */
export async function freeze(page) {
  const thaw = await hold(page, '**/api/**', 'GET')
  page.on('request', (request) => request.method() !== 'GET' && thaw())
}
