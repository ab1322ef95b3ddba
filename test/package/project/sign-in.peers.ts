// For Jest, once openid-client is installed.
import { generateKeyPairSync, sign } from 'node:crypto'
import Fastify from 'fastify'
import gatehouse from 'fastify-gatehouse'
import accounts from 'fastify-gatehouse/accounts'
import openid from 'fastify-gatehouse/openid'

test('a user signs in with a provider', async () => {
  const issuer = 'https://id.example.com'
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const endpoints = { authorization_endpoint: issuer, token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/keys` }
  const answers: Record<string, object> = {
    '/.well-known/openid-configuration': { issuer, ...endpoints },
    '/keys': { keys: [publicKey.export({ format: 'jwk' })] }
  }
  const fetch = async (url: string) => Response.json(answers[new URL(url).pathname])
  const find = () => ({ id: 1, passwordHash: null })
  const app = Fastify()
  await app.register(gatehouse, { secret: 'a secret for tests, of 32 bytes or more' })
  await app.register(accounts, { users: { lookup: find, identify: find } })
  const providers = { acme: { issuer, clientId: 'app', clientSecret: 'secret', fetch } }
  await app.register(openid, { origin: 'https://app.example.com', providers, findUser: find })

  const begun = await app.inject('/sign-in/acme')
  const { state, nonce } = Object.fromEntries(new URL(String(begun.headers.location)).searchParams)
  const parts = [{ alg: 'RS256' }, { iss: issuer, sub: 'ada', aud: 'app', nonce, iat: 1, exp: 4e9 }]
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  const id_token = `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`
  answers['/token'] = { access_token: 'token', token_type: 'bearer', id_token }
  const cookie = String(begun.headers['set-cookie']).split(';')[0]
  const ended = await app.inject({ url: `/sign-in/acme/callback?code=code&state=${state}`, headers: { cookie } })
  expect(ended.headers.location).toMatch('#ticket=')
})
