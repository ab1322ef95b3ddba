import { randomBytes } from 'node:crypto'
import { guardedApp, now, SECRET } from '../../../support/app.js'

export const ISSUER = 'https://id.example.com'
export const CLIENT = { clientId: 'api', clientSecret: 'the client secret' }

export const randomToken = () => randomBytes(32).toString('base64url')

/** A provider that is only a `fetch`. It awaits its `before(token)` ahead of each answer, and notes the token in `asked`. */
export function fakeProvider({ introspection, ...options } = {}) {
  const provider = {
    answers: new Map(),
    asked: [],
    /** Makes a token active, with these members in its answer. */
    issue(members, token = randomToken()) {
      const usual = { active: true, token_type: 'Bearer', sub: 'ada', aud: 'api', iat: now(), exp: now() + 600 }
      provider.answers.set(token, { ...usual, ...members })
      return token
    },
    async fetch(url, { body }) {
      if (url.includes('.well-known')) return Response.json({ issuer: ISSUER, introspection_endpoint: `${ISSUER}/ask` })
      const token = new URLSearchParams(body).get('token')
      provider.asked.push(token)
      return (await provider.before?.(token)) ?? Response.json(provider.answers.get(token) ?? { active: false })
    }
  }
  const { fetch } = provider
  provider.options = {
    issuer: ISSUER,
    audience: 'api',
    fetch,
    introspection: { ...CLIENT, ...introspection },
    ...options
  }
  return provider
}

export async function opaqueApp(t, { core, server, ...options } = {}) {
  const provider = fakeProvider(options)
  const app = await guardedApp(t, { secret: SECRET, providers: [provider.options], ...core }, server)
  return { app, provider }
}
