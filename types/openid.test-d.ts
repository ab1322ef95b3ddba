import Fastify from 'fastify'
import type { User } from 'fastify-gatehouse/accounts'
import openid, { type OpenIdIdentity, type OpenIdProvider } from 'fastify-gatehouse/openid'
import { is } from './expect.js'

declare const user: User

const app = Fastify()
const origin = 'https://app.example.com'
const google = { issuer: 'https://accounts.google.com', clientId: process.env.ID, clientSecret: process.env.SECRET }
const github: OpenIdProvider = { ...google, fetch, profile: async (token) => ({ sub: token.length, login: 'ada' }) }

app.register(openid, {
  prefix: '/auth',
  origin,
  providers: { google, github },
  async findUser({ subject, email }) {
    is<string>()(subject)
    is<string | null>()(email)
    return email === null ? null : user
  },
  link(owner, identity) {
    is<User>()(owner)
    is<OpenIdIdentity>()(identity)
  }
})
app.register(openid, {
  origin,
  providers: async (name, { host }) => (name === host ? google : null),
  findUser: () => user
})

// @ts-expect-error findUser is required
app.register(openid, { origin, providers: { google } })
// @ts-expect-error it gives a user
app.register(openid, { origin, providers: { google }, findUser: () => true })
// @ts-expect-error a profile needs a sub
export const nameless: OpenIdProvider = { ...google, profile: () => ({ id: 1 }) }
