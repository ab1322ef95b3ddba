import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

function findChromium() {
  const { CHROMIUM_PATH, PATH = '' } = process.env
  const onPath = PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name))
  )
  const found = (CHROMIUM_PATH ? [CHROMIUM_PATH] : onPath).find((path) => existsSync(path))
  if (found) return found
  throw new Error(
    'These tests need chromium on the PATH, or its path in CHROMIUM_PATH. On Debian: apt-get install chromium'
  )
}

/** A browser that can reach only 127.0.0.1, also as localhost. It closes when `t` ends. */
export async function launchChromium(t) {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: [
      ...['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
      ...[
        '--disable-sync',
        '--no-proxy-server',
        '--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'
      ]
    ]
  })
  t.teardown(() => browser.close())
  return browser
}

/** A page in a profile of its own. An uncaught error on it fails `t`. */
export async function openPage(t, browser, options) {
  const context = await browser.newContext(options)
  t.teardown(() => context.close())
  context.on('weberror', (error) => t.error(error.error()))
  return context.newPage()
}

/** Gives the page a virtual authenticator that keeps passkeys, and has verified its user. */
export async function addAuthenticator(page, transport = 'internal') {
  const devTools = await page.context().newCDPSession(page)
  await devTools.send('WebAuthn.enable')
  const { authenticatorId } = await devTools.send('WebAuthn.addVirtualAuthenticator', {
    options: { protocol: 'ctap2', transport, hasResidentKey: true, hasUserVerification: true, isUserVerified: true }
  })
  return { devTools, authenticatorId }
}
