import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import accounts from 'fastify-gatehouse/accounts'
import { serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { MAIL, PASSWORD, usersTable } from '../../support/accounts.js'
import { buildApp, send } from '../../support/app.js'
import { codeOf, TOTP } from '../../support/totp.js'

const everything = () => ({
  users: usersTable().users,
  mail: { ...MAIL, changeEmailUrl: MAIL.confirmUrl, transport: { sendMail() {} } },
  totp: TOTP,
  loginWith: 'either',
  routes: { logins: true, confirmWithPassword: true, resendConfirmation: true, correctEmail: true, recoveryCodes: true }
})

t.test('all the routes make a valid OpenAPI document', async (t) => {
  const app = await buildApp(t, { listLogins: true })
  await app.register(swagger, { openapi: { openapi: '3.1.0' } })
  await app.register(accounts, everything())
  await app.ready()
  const document = app.swagger()
  t.same(await new Validator().validate(structuredClone(document)), { valid: true })
  const { properties } = document.paths['/login'].post.requestBody.content['application/json'].schema
  t.same(Object.keys(properties), ['username', 'email', 'password', 'code'])
  t.equal(document.paths['/logins/{id}'].delete.security.length, 1)
  t.equal(document.paths['/totp/recovery-codes'].post.security.length, 1)
  for (const path of ['/resend-confirmation', '/correct-email']) t.ok(document.paths[path].post.responses[202])
})

t.test('they work under defaultGuard, in an app whose own schemas are Zod', async (t) => {
  const app = await buildApp(t, { listLogins: true, defaultGuard: 'nobody' })
  app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler)
  await app.register(accounts, everything())
  const post = async (url, body, token) => (await send(app, { method: 'POST', url, body, token })).json()
  const first = (await post('/login', { email: 'ada@example.com', password: PASSWORD })).access_token
  const { secret } = await post('/totp', { current_password: PASSWORD }, first)
  const token = (await post('/totp/confirm', { code: codeOf(secret) }, first)).access_token
  const [{ id }] = (await send(app, { url: '/logins', token })).json()
  t.equal((await send(app, { method: 'DELETE', url: `/logins/${id}`, token })).statusCode, 204)
  t.equal((await post('/confirm-email', { token: 'junk' })).code, 'GATEHOUSE_TOKEN_INVALID')
})
