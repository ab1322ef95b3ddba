import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { SignJWT } from 'jose'
import { now } from './app.js'

export const CLIENT = { clientId: 'my-app.example', clientSecret: 'a secret~with+odd:signs' }

const newKeys = () => generateKeyPairSync('ec', { namedCurve: 'P-256' })
const keys = newKeys()

/**
 * A provider that answers `fetch` with no network. It checks PKCE and the redirect URI, but lets a code be used again,
 * so that a refusal is the plugin's own. A test changes `metadata`, `claims`, `userInfo` and `answers` as it likes.
 */
export function mockProvider(issuer = 'https://id.example.com') {
  const grants = new Map()
  const provider = {
    issuer,
    metadata: {
      issuer,
      authorization_endpoint: `${issuer}/authorize`,
      token_endpoint: `${issuer}/token`,
      userinfo_endpoint: `${issuer}/userinfo`,
      jwks_uri: `${issuer}/keys`,
      id_token_signing_alg_values_supported: ['ES256']
    },
    /** For the ID token, over those of ada. */
    claims: {},
    userInfo: { sub: 'ada-1' },
    /** By the last segment of the path. */
    answers: {},
    requests: [],
    count: (name) => provider.requests.filter((request) => request.name === name).length,
    signingKey: keys.privateKey,
    useStrangersKey() {
      provider.signingKey = newKeys().privateKey
    },

    /** The user agrees. Gives the URL that her browser is sent back to. */
    approve(location, more = {}) {
      const asked = Object.fromEntries(new URL(location).searchParams)
      const code = `code-${randomUUID()}`
      grants.set(code, asked)
      const fields = Object.entries({ code, state: asked.state, ...more }).filter(([, value]) => value !== undefined)
      return `${asked.redirect_uri}?${new URLSearchParams(fields)}`
    },

    async fetch(url, init) {
      const name = new URL(url).pathname.split('/').at(-1)
      const request = {
        name,
        url,
        init,
        headers: new Headers(init.headers),
        body: new URLSearchParams(init.body ?? '')
      }
      provider.requests.push(request)
      const answer = await (provider.answers[name] ?? usual[name])(request)
      return answer instanceof Response ? answer : Response.json(answer)
    }
  }
  const usual = {
    'openid-configuration': () => provider.metadata,
    keys: () => ({ keys: [keys.publicKey.export({ format: 'jwk' })] }),
    userinfo: () => provider.userInfo,
    async token({ body }) {
      const asked = grants.get(body.get('code'))
      const challenge = createHash('sha256')
        .update(String(body.get('code_verifier')))
        .digest('base64url')
      if (asked?.code_challenge !== challenge || asked.redirect_uri !== body.get('redirect_uri')) {
        return Response.json({ error: 'invalid_grant' }, { status: 400 })
      }
      const tokens = { access_token: 'the-access-token', token_type: 'bearer' }
      if (!asked.scope?.includes('openid')) return tokens
      const ada = { sub: 'ada-1', email: 'ada@example.com', email_verified: true, auth_time: now() }
      const common = { iss: issuer, aud: asked.client_id, nonce: asked.nonce, iat: now(), exp: now() + 600 }
      const jwt = new SignJWT({ ...common, ...ada, ...provider.claims }).setProtectedHeader({ alg: 'ES256' })
      return { ...tokens, id_token: await jwt.sign(provider.signingKey) }
    }
  }
  provider.options = { issuer, ...CLIENT, fetch: provider.fetch }
  return provider
}

/** The same on loopback, for the global `fetch`. */
export async function startMockProvider(t) {
  const server = createServer(async (request, response) => {
    const init = { headers: request.headers, body: await text(request) }
    const answer = await provider.fetch(provider.issuer + request.url, init)
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const stop = () => server.close().closeAllConnections()
  t.teardown(stop)
  const provider = mockProvider(`http://127.0.0.1:${server.address().port}`)
  return Object.assign(provider, { stop, options: { issuer: provider.issuer, ...CLIENT } })
}
