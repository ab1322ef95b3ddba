import Module from 'node:module'
import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import accounts from 'fastify-gatehouse/accounts'
import passkeys from 'fastify-gatehouse/passkeys'
import t from 'tap'
import { accountsApp, usersTable } from '../support/accounts.js'
import { buildApp, failure } from '../support/app.js'
import { ORIGIN } from '../support/authenticator.js'
import { each } from '../support/each.js'
import { passkeysTable } from '../support/passkeys.js'

const { credentials } = passkeysTable()
const OPTIONS = { origin: ORIGIN, name: 'My App', credentials }
const start = async (t, changes) =>
  void (await (await accountsApp(t)).app.register(passkeys, { ...OPTIONS, ...changes }))

t.test('bad options stop the start', async (t) => {
  const origins = [
    'app.example.com',
    'http://example.com',
    'https://example.com/app',
    'https://10.0.0.1',
    'https://[::1]'
  ]
  for (const [changes, message] of each(t, [
    ...origins.map((origin) => [{ origin }, /^origin must/]),
    [{ name: '' }, /^name must/],
    [{ credentials: undefined }, /credentials.find/],
    [{ credentials: { ...credentials, remove: null } }, /credentials.remove/],
    [{ rpID: 'example.com' }, /unknown key "rpID"/]
  ])) {
    await t.rejects(start(t, changes), failure('CONFIG', message))
  }
  await t.resolves(start(t, { origin: 'http://localhost:3000/' }))
  await t.rejects((await buildApp(t)).register(passkeys, OPTIONS).ready(), failure('CONFIG', /accounts before/))
})

t.test('without its library, the start stops with the command that installs it', async (t) => {
  const { require } = Module.prototype
  t.teardown(() => Object.assign(Module.prototype, { require }))
  Module.prototype.require = function (name) {
    return require.call(this, name.replace('@simplewebauthn', '@absent'))
  }
  await t.rejects(start(t), failure('CONFIG', /npm install @simplewebauthn\/server@13$/))
})

t.test('OpenAPI shows the six routes', async (t) => {
  const app = await buildApp(t)
  await app.register(swagger, { openapi: { openapi: '3.1.0', info: { title: 'App', version: '1' } } })
  await app.register(accounts, { users: usersTable().users })
  await app.register(passkeys, OPTIONS).ready()
  const document = JSON.parse(JSON.stringify(app.swagger()))
  t.same(await new Validator().validate(document), { valid: true })
  t.same(
    Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method} ${path}`)
    ),
    [
      'post /passkeys/options',
      'post /passkeys',
      'get /passkeys',
      'delete /passkeys/{id}',
      'post /passkeys/login/options',
      'post /passkeys/login'
    ]
  )
})
