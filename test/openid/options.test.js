import { generateKeyPairSync } from 'node:crypto'
import openid from 'fastify-gatehouse/openid'
import t from 'tap'
import { buildApp, failure } from '../support/app.js'
import { each } from '../support/each.js'
import { endOf, ORIGIN, signInApp } from '../support/sign-in.js'
import { CLIENT } from '../support/sign-in-provider.js'

const acme = { issuer: 'https://id.example.com', ...CLIENT }
const plain = { authorizationUrl: `${acme.issuer}/a`, tokenUrl: `${acme.issuer}/t`, profile() {} }

t.test('a bad option stops the start, and is named', async (t) => {
  const provider = (fields) => ({ providers: { acme: { ...acme, ...fields } } })
  for (const [options, message] of each(t, [
    [{}, 'Register fastify-gatehouse/accounts before'],
    [{ finduser: 1 }, 'unknown key "finduser"'],
    [{ prefix: '/:tenant' }, 'prefix must have no parameter'],
    [{ origin: undefined }, 'origin must be'],
    [{ origin: 'http://app.example.com' }, 'origin must be an https URL'],
    [{ origin: `${ORIGIN}/app` }, 'origin must have no path'],
    [{ findUser: undefined }, 'findUser must be a function'],
    [{ link: true }, 'link must be a function'],
    [{ providers: [acme] }, 'providers must be an object or a function'],
    [{ providers: { 'a/b': acme } }, 'providers.a/b'],
    [provider({ secret: 'x' }), 'providers.acme has an unknown key "secret"'],
    [provider({ issuer: 'http://id.example.com' }), 'acme.issuer must be an https URL'],
    [provider({ issuer: `${acme.issuer}/.well-known/openid-configuration` }), 'acme.issuer must be the bare issuer'],
    [provider({ issuer: `${acme.issuer}/{tenantid}/v2.0` }), 'acme.issuer must be the bare issuer'],
    [provider({ clientId: undefined }), 'acme.clientId'],
    [provider({ clientSecret: undefined }), 'acme.clientSecret'],
    [provider({ authMethod: 'basic' }), 'acme.authMethod'],
    [provider({ scope: 'email' }), 'acme.scope must hold openid'],
    [provider({ ...plain, scope: 'openid' }), 'acme.scope'],
    [provider({ parameters: 'a=1' }), 'acme.parameters must be an object'],
    [provider({ parameters: { redirect_uri: ORIGIN } }), 'acme.parameters.redirect_uri'],
    [provider({ parameters: { hd: 1 } }), 'acme.parameters.hd'],
    [provider({ parameters: { response_mode: 'fragment' } }), 'acme.parameters.response_mode'],
    [provider({ parameters: { max_age: '5m' } }), 'acme.parameters.max_age'],
    [provider({ domains: 'example.com' }), 'acme.domains must be a list'],
    [provider({ domains: ['*.example.com'] }), 'acme.domains[0]'],
    [provider({ freshOnRedirect: 'false' }), 'acme.freshOnRedirect'],
    [provider({ fetch: {} }), 'acme.fetch'],
    [provider({ ...plain, profile: undefined }), 'acme.profile'],
    [provider({ ...plain, tokenUrl: 'http://id.example.com/t' }), 'acme.tokenUrl must be an https URL']
  ])) {
    const app = await buildApp(t)
    const starting = app.register(openid, { origin: ORIGIN, providers: { acme }, findUser() {}, ...options }).ready()
    await t.rejects(starting, failure('CONFIG', message))
  }
})

t.test('an app with a key pair needs no secret of its own', async (t) => {
  const pair = () => generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const keys = [
    { kid: 'signs', secret: pair().privateKey },
    { kid: 'verifies', secret: pair().publicKey }
  ]
  const { signIn } = await signInApp(t, { core: { keys, algorithm: 'ES256' } })
  t.equal(endOf(await signIn()), 'ticket')
})
