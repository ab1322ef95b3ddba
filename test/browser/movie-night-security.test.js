// Passkeys, the second factor and the list of logins.
import { TOTP } from 'otpauth'
import t from 'tap'
import { renderSVG } from 'uqr'
import { clientOf, logIn as logInByApi, mailedLink, PASSWORD, signUp } from '../example/movie-night.js'
import { addAuthenticator } from './chromium.js'
import {
  ageToken,
  button,
  checkLook,
  checkWords,
  dialog,
  follow,
  gone,
  hasFocus,
  hold,
  logIn,
  NARROW,
  openMovieNight,
  PHONE,
  press,
  row,
  section,
  sees,
  seesBeside,
  sessionOf,
  submit
} from './movie-night.js'

const CODE = 'Code from your app, or a recovery code'
const NEW_PASSWORD = 'an even better password'
const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.5 Mobile/15E148 Safari/604.1'
const WINDOWS = 'Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:128.0) Gecko/20100101 Firefox/128.0'

const { server, visit, enter } = await openMovieNight(t)
const ageLogin = (page) => ageToken(page, 'auth_time')
const endLogin = (page, device) =>
  row(page, device)
    .getByRole('button', { name: `End the login of ${device}` })
    .click()

t.test('a passkey is added, listed, used and removed', async (t) => {
  const { page, user } = await enter(t, '/security')
  const { devTools, authenticatorId } = await addAuthenticator(page)
  const verifyUser = (isUserVerified) => devTools.send('WebAuthn.setUserVerified', { authenticatorId, isUserVerified })
  const passkey = row(section(page, 'Passkeys'), 'Chrome on Linux')

  await ageLogin(page)
  await press(page, 'Add a passkey')
  await press(dialog(page), 'Cancel')
  await hasFocus(t, button(page, 'Add a passkey'))
  await button(page, 'Add a passkey').click({ trial: true })
  t.equal(await page.getByRole('alert').count(), 0, 'giving up is no error')
  await press(page, 'Add a passkey')
  await submit(dialog(page), { Password: PASSWORD }, 'Continue')
  await passkey.waitFor()
  await press(page, 'Add a passkey')
  await sees(t, page.getByRole('alert'), 'This device has a passkey for you already')
  await checkLook(t, page, 'passkeys')

  await press(page, 'Log out')
  await verifyUser(false)
  await press(page, 'Use a passkey')
  await sees(t, page.getByRole('alert'), 'No passkey was used')
  await verifyUser(true)
  await press(page, 'Use a passkey')
  await sees(t, page.getByRole('banner'), user.username)

  await passkey.getByRole('button', { name: 'Remove the passkey Chrome on Linux' }).click()
  await checkLook(t, page, 'remove-passkey')
  await press(dialog(page), 'Remove the passkey')
  await gone(passkey)
  await hasFocus(t, page.getByRole('heading', { name: 'Passkeys' }))
  await press(page, 'Log out')
  await press(page, 'Use a passkey')
  await sees(t, page.getByRole('alert'), 'That passkey was not accepted')
  await checkLook(t, page, 'passkey-refused')
})

t.test('the prompt for the password takes the focus, at the foot of a long list of logins', async (t) => {
  const { page, user } = await enter(t, '/security', async ({ username }) => {
    for (let count = 0; count < 9; count++) await logInByApi(server, username, PASSWORD)
  })
  const logins = section(page, 'Where you are logged in').getByRole('listitem')
  await logins.nth(10).waitFor()
  await ageLogin(page)
  await logins.last().getByRole('button').click()
  const password = dialog(page).getByLabel('Password')
  await hasFocus(t, password)
  const { y } = await password.boundingBox()
  t.ok(y > 0 && y < PHONE.viewport.height, 'it is in view')
  await submit(dialog(page), { Password: 'not her password' }, 'Continue')
  await seesBeside(t, dialog(page), 'Password', 'That password is wrong')
  await checkLook(t, page, 'step-up')
  await submit(dialog(page), { Password: PASSWORD }, 'Continue')
  await gone(logins.nth(10))
  t.equal((await user('GET', '/watchlist')).status, 401)
  await hasFocus(t, page.getByRole('heading', { name: 'Where you are logged in' }))
})

t.test('a set-up that is cancelled on a slow network goes no further', async (t) => {
  const { page } = await enter(t, '/security')
  const release = await hold(page, '**/totp', 'POST')
  await press(page, 'Set up a second factor')
  await submit(page, { Password: PASSWORD }, 'Continue')
  await press(page, 'Cancel')
  await Promise.all([page.waitForResponse('**/totp'), release()])
  await page.waitForResponse('**/second-factor')
  t.equal(await dialog(page).count(), 0)
})

t.test('the second factor', async (t) => {
  const { username: Username } = await signUp(server)
  const laptop = await visit(t, '/security', { userAgent: WINDOWS })
  const phone = await visit(t, '/', { ...PHONE, userAgent: IPHONE, permissions: ['clipboard-read', 'clipboard-write'] })
  for (const page of [laptop, phone]) await logIn(page, Username, PASSWORD)
  await follow(phone, 'Security')
  let authenticator
  let recoveryCodes

  async function logInWithCode(page, Password, code) {
    await submit(page, { Username, Password }, 'Log in')
    await submit(page, { [CODE]: code }, 'Log in')
  }

  async function readCodes(t) {
    await sees(t, dialog(phone), 'You will not see them again')
    const codes = (await phone.locator('pre').innerText()).split('\n')
    t.equal(new Set(codes).size, 10)
    t.notMatch(JSON.stringify(await sessionOf(phone)), codes[0])
    return codes
  }

  await t.test('she turns it on from a QR code, which ends her other login', async (t) => {
    await press(phone, 'Set up a second factor')
    const [answer] = await Promise.all([
      phone.waitForResponse('**/totp'),
      submit(phone, { Password: PASSWORD }, 'Continue')
    ])
    const { uri } = await answer.json()
    const image = await phone.getByAltText('QR code').getAttribute('src')
    t.equal(decodeURIComponent(image), `data:image/svg+xml,${renderSVG(uri, { border: 4 })}`)
    authenticator = new TOTP({ secret: (await phone.locator('pre').innerText()).replaceAll(' ', '') })
    t.match(uri, `secret=${authenticator.secret.base32}`, 'the key to type in is the one in the QR code')
    await checkLook(t, phone, 'qr-code')

    await submit(phone, { 'Code from your app': authenticator.generate({ timestamp: 0 }) }, 'Turn on')
    await seesBeside(t, phone, 'Code from your app', 'That code is wrong')
    await submit(phone, { 'Code from your app': authenticator.generate() }, 'Turn on')
    recoveryCodes = await readCodes(t)
    await laptop.waitForURL('**/login')
  })

  await t.test('the recovery codes can be copied, and stay until she has saved them', async (t) => {
    await press(phone, 'Copy the codes')
    await sees(t, phone, 'They are copied')
    t.equal(await phone.evaluate(() => navigator.clipboard.readText()), recoveryCodes.join('\n'))
    await checkLook(t, phone, 'recovery-codes')
    await phone.setViewportSize(NARROW.viewport)
    await checkWords(t, phone.locator('pre'))
    await checkLook(t, phone, 'narrow-recovery-codes')
    await phone.setViewportSize(PHONE.viewport)

    for (const key of ['Escape', 'Escape']) await phone.keyboard.press(key)
    await phone.goBack()
    const [warning] = await Promise.all([
      phone.waitForEvent('dialog'),
      phone.evaluate(() => void setTimeout(() => location.reload()))
    ])
    t.equal(warning.type(), 'beforeunload')
    await warning.dismiss()
    t.strictSame(await readCodes(t), recoveryCodes)
    await press(phone, 'I have saved them')
    await follow(phone, 'Security')
    await sees(t, phone, 'It is on')
    await checkLook(t, phone, 'factor-on')
  })

  await t.test('new codes replace the old ones, and a login needs a code', async (t) => {
    const old = recoveryCodes
    await press(phone, 'New recovery codes')
    await checkLook(t, phone, 'new-codes')
    await submit(phone, { Password: PASSWORD, [CODE]: old[0] }, 'Make new codes')
    recoveryCodes = await readCodes(t)
    await press(phone, 'I have saved them')
    await hasFocus(t, button(phone, 'New recovery codes'))

    await logInWithCode(laptop, PASSWORD, old[1])
    await seesBeside(t, laptop, CODE, 'That code is wrong')
    t.equal(await sessionOf(laptop), null)
    // The present code turned the factor on, so it is used up. The next one is accepted early.
    await submit(laptop, { [CODE]: authenticator.generate({ timestamp: Date.now() + 30_000 }) }, 'Log in')
    await sees(t, row(laptop, 'Firefox on Windows'), 'This device')
  })

  await t.test('an old login gives a code too before it ends another', async (t) => {
    await ageLogin(laptop)
    await endLogin(laptop, 'Safari on iOS')
    await submit(dialog(laptop), { Password: PASSWORD }, 'Continue')
    await hasFocus(t, laptop.getByLabel(CODE))
    await submit(dialog(laptop), { [CODE]: recoveryCodes[0] }, 'Continue')
    await gone(row(laptop, 'Safari on iOS'))
    t.equal(await laptop.getByRole('listitem').count(), 1, 'the new login has replaced the old one')
    await phone.waitForURL('**/login')
  })

  await t.test('a reset by mail does not skip the factor, and a recovery code works once', async (t) => {
    const email = `${Username}@example.com`
    await clientOf(server)('POST', '/auth/forgot-password', { email })
    await phone.goto((await mailedLink(server, email, 'reset-password')).href)
    await submit(phone, { Password: NEW_PASSWORD }, 'Save')
    await sees(t, phone, 'Your password is changed')
    await phone.goto(`${server.site}/security`)
    await logInWithCode(phone, NEW_PASSWORD, recoveryCodes[0])
    await seesBeside(t, phone, CODE, 'has been used')
    await checkLook(t, phone, 'login-code')
    await submit(phone, { [CODE]: recoveryCodes[1] }, 'Log in')
    await sees(t, phone, 'This device')
  })

  await t.test('she turns it off, and a recent login ends another at once', async (t) => {
    await press(phone, 'Turn off the second factor')
    await submit(phone, { Password: NEW_PASSWORD, [CODE]: recoveryCodes[2] }, 'Turn it off')
    await sees(t, phone, 'your password alone')
    await laptop.waitForURL('**/login')
    await logIn(laptop, Username, NEW_PASSWORD)
    await endLogin(laptop, 'Safari on iOS')
    await phone.waitForURL('**/login')
    t.equal(await sessionOf(phone), null)
  })
})
