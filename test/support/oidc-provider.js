import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import Provider from 'oidc-provider'
import { CLIENT } from './sign-in-provider.js'

/**
 * oidc-provider on loopback. Its login page has the buttons "Sign in", for ada, and "Cancel". `logins` counts its
 * visits. `host` is the name by which browsers and the app reach it.
 */
export async function startOidcProvider(t, redirectUris, host = '127.0.0.1') {
  const server = createServer(async (request, response) => {
    const [, section, , action] = request.url.split(/[/?]/)
    if (section !== 'interaction') return serve(request, response)
    if (action === undefined) {
      started.logins++
      const button = (name, label) =>
        `<form method="post" action="${request.url}/${name}"><button>${label}</button></form>`
      return response
        .writeHead(200, { 'content-type': 'text/html' })
        .end(button('agree', 'Sign in') + button('cancel', 'Cancel'))
    }
    if (action === 'cancel') return provider.interactionFinished(request, response, { error: 'access_denied' })
    const grant = new provider.Grant({ accountId: 'ada-1', clientId: CLIENT.clientId })
    grant.addOIDCScope('openid email')
    const result = { login: { accountId: 'ada-1' }, consent: { grantId: await grant.save() } }
    return provider.interactionFinished(request, response, result)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const issuer = `http://${host}:${server.address().port}`
  const key = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' })
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: CLIENT.clientId,
        client_secret: CLIENT.clientSecret,
        redirect_uris: redirectUris,
        id_token_signed_response_alg: 'ES256'
      }
    ],
    jwks: { keys: [key] },
    cookies: { keys: ['a key for the cookies of a test'] },
    claims: { openid: ['sub'], email: ['email', 'email_verified'] },
    features: { devInteractions: { enabled: false } },
    ttl: Object.fromEntries(['AccessToken', 'Grant', 'IdToken', 'Interaction', 'Session'].map((name) => [name, 600])),
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: 'Ada@example.com', email_verified: true })
    })
  })
  const serve = provider.callback()
  const started = { issuer, logins: 0, options: { issuer, ...CLIENT } }
  return started
}
