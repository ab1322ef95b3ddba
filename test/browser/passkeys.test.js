import { once } from 'node:events'
import { createServer } from 'node:http'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import passkeys from 'fastify-gatehouse/passkeys'
import t from 'tap'
import { PASSWORD, usersTable } from '../support/accounts.js'
import { SECRET } from '../support/app.js'
import { each } from '../support/each.js'
import { passkeysTable } from '../support/passkeys.js'
import { addAuthenticator, launchChromium, openPage } from './chromium.js'

const PAGE = `<!doctype html><script>
  const call = async (method, path, body) => {
    const response = await fetch('/auth' + path, { method, body: JSON.stringify(body) })
    return { status: response.status, body: response.status === 204 ? null : await response.json() }
  }
  async function addPasskey() {
    const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON((await call('POST', '/passkeys/options')).body)
    return call('POST', '/passkeys', await navigator.credentials.create({ publicKey }))
  }
  async function logIn() {
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON((await call('POST', '/passkeys/login/options')).body)
    return call('POST', '/passkeys/login', await navigator.credentials.get({ publicKey }))
  }
</script>`

// The port is needed for the origin, so the server listens first.
const server = createServer()
await once(server.listen(0, '127.0.0.1').unref(), 'listening')
const origin = `http://localhost:${server.address().port}`

const { rows, credentials } = passkeysTable()
const app = Fastify({ serverFactory: (handler) => server.on('request', handler) })
await app.register(gatehouse, { secret: SECRET })
await app.register(accounts, { users: usersTable().users, routes: { prefix: '/auth', cookies: true } })
await app.register(passkeys, { prefix: '/auth', origin, name: 'My App', credentials })
await app.get('/', (_request, reply) => reply.type('text/html').send(PAGE)).ready()

const browser = await launchChromium(t)

t.test('Chromium adds a passkey and logs in with it', async (t) => {
  for (const transport of each(t, ['internal', 'usb'])) {
    const page = await openPage(t, browser)
    const { devTools, authenticatorId } = await addAuthenticator(page, transport)
    await page.goto(origin)
    const call = (...args) => page.evaluate((args) => call(...args), args)
    const logIn = async () => (await page.evaluate('logIn()')).status

    await call('POST', '/login', { username: 'ada', password: PASSWORD })
    const { status, body } = await page.evaluate('addPasskey()')
    t.same([status, rows.get(body.id).transports], [201, [transport]])
    t.equal(await page.evaluate('addPasskey().catch((error) => error.name)'), 'InvalidStateError', 'once on a device')

    await call('POST', '/logout')
    t.same([(await call('GET', '/me')).status, await logIn(), await logIn()], [401, 200, 200])
    t.equal((await call('GET', '/me')).body.username, 'ada')

    const [credential] = (await devTools.send('WebAuthn.getCredentials', { authenticatorId })).credentials
    t.equal(rows.get(body.id).counter, credential.signCount)
    async function restore(signCount) {
      await devTools.send('WebAuthn.clearCredentials', { authenticatorId })
      await devTools.send('WebAuthn.addCredential', { authenticatorId, credential: { ...credential, signCount } })
      return logIn()
    }
    t.same([await restore(1), await restore(50)], [401, 200], 'a copy with an old counter is refused')
    t.same([(await call('DELETE', `/passkeys/${body.id}`)).status, await logIn()], [204, 401])
  }
})
