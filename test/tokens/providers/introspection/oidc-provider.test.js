import { once } from 'node:events'
import { createServer } from 'node:http'
import { Provider } from 'oidc-provider'
import t from 'tap'
import { assertAllowed, assertRefused, guardedApp } from '../../../support/app.js'

const API = 'https://api.example.com'
const CALLBACK = 'https://app.example.com/callback'
// Each of these characters is read as something else unless it is form-encoded.
const CLIENT = { clientId: 'my:api', clientSecret: 'a+b %41:c&d' }

async function startProvider(t) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const issuer = `http://127.0.0.1:${server.address().port}`
  const grants = ['authorization_code', 'refresh_token', 'client_credentials']
  const provider = new Provider(issuer, {
    clients: [
      { client_id: 'app', client_secret: 'secret', grant_types: grants, redirect_uris: [CALLBACK] },
      { client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, grant_types: [], response_types: [] }
    ],
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { AccessToken: 600, ClientCredentials: 600, RefreshToken: 3600, Grant: 3600, IdToken: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        getResourceServerInfo: (_context, audience) => ({ audience, scope: 'read write', accessTokenFormat: 'opaque' })
      }
    }
  })
  server.on('request', provider.callback())
  const headers = { authorization: `Basic ${btoa('app:secret')}` }
  const post = (path, form) => fetch(issuer + path, { method: 'POST', headers, body: new URLSearchParams(form) })
  const tokens = async (form) => (await post('/token', form)).json()

  /** Redeems the code that Ada's consent would have led to. */
  async function logIn() {
    const grant = new provider.Grant({ accountId: 'ada', clientId: 'app' })
    grant.addOIDCScope('openid offline_access')
    grant.addResourceScope(API, 'read')
    const code = await new provider.AuthorizationCode({
      accountId: 'ada',
      client: await provider.Client.find('app'),
      grantId: await grant.save(),
      redirectUri: CALLBACK,
      resource: API,
      scope: 'openid offline_access read'
    }).save()
    return tokens({ grant_type: 'authorization_code', code, redirect_uri: CALLBACK, resource: API })
  }
  return {
    issuer,
    post,
    logIn,
    forClient: (resource) => tokens({ grant_type: 'client_credentials', scope: 'write', resource })
  }
}

t.test('oidc-provider', async (t) => {
  const { issuer, post, logIn, forClient } = await startProvider(t)
  const appFor = (audience, more) =>
    guardedApp(t, { providers: [{ issuer, audience, introspection: { ...CLIENT, cacheFor: 0, ...more } }] })
  const [app, anyAudience] = [await appFor(API), await appFor(false, { url: `${issuer}/token/introspection` })]

  const machine = (await forClient(API)).access_token
  t.has(await app.guard.verify(machine), { subject: null, issuer, scopes: ['write'], claims: { client_id: 'app' } })
  await assertRefused(t, app, (await forClient('https://other.example.com')).access_token, 'TOKEN_INVALID')
  await assertRefused(t, app, 'unknown', 'TOKEN_INVALID')
  await assertRefused(t, await appFor(API, { clientSecret: 'wrong' }), machine, 'UNAVAILABLE')

  const user = await logIn()
  t.has(await app.guard.verify(user.access_token), { subject: 'ada', scopes: ['read'] })
  await assertAllowed(t, anyAudience, user.access_token)
  t.has(await (await post('/token/introspection', { token: user.refresh_token })).json(), { active: true })
  await assertRefused(t, app, user.refresh_token, 'CLAIM_MISSING')
  await assertRefused(t, anyAudience, user.refresh_token, 'TOKEN_MISUSED')
  await assertRefused(t, app, user.id_token, 'TOKEN_INVALID')

  await app.guard.revokeAll('ada')
  await assertRefused(t, app, user.access_token, 'TOKEN_REVOKED')
  const twin = (await forClient(API)).access_token
  await app.guard.revoke(machine)
  await assertRefused(t, app, machine, 'TOKEN_REVOKED')
  await assertAllowed(t, app, twin)
  await post('/token/revocation', { token: twin })
  await assertRefused(t, app, twin, 'TOKEN_INVALID')
})
