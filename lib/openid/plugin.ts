import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { joinAccounts, loadPeer } from '../accounts/ways-in/index.js'
import { configError } from '../common/errors.js'
import { ATTEMPT_MS } from './attempts.js'
import { Browsers } from './browsers.js'
import { Discovery } from './provider/discovery.js'
import { addApiRoutes, addRedirectRoutes } from './routes.js'
import { Seals } from './seals.js'
import { type OpenIdOptions, readSettings } from './settings.js'
import { TICKET_MS } from './tickets.js'

async function register(app: FastifyInstance, options: OpenIdOptions): Promise<void> {
  const settings = readSettings(options)
  const prefix = app.prefix.replace(/\/$/, '')
  if (/[:*]/.test(prefix)) throw configError('prefix must have no parameter, since it is part of the redirect URI')
  const library = await loadPeer('openid', 'openid-client@6', () => import('openid-client'))
  const accounts = joinAccounts(app, 'openid')
  if (settings.link !== undefined && accounts.onReset === undefined) {
    app.log.warn("fastify-gatehouse: link without the accounts option onReset lets a thief's identity outlive a reset")
  }
  const openid = {
    ...settings,
    prefix,
    library,
    discovery: new Discovery(),
    browsers: new Browsers(settings.origin, accounts.settings.cookie, (ATTEMPT_MS + TICKET_MS) / 1000),
    seals: new Seals(accounts.tokens)
  }
  await app.register(async (scope) => addRedirectRoutes(scope, { ...accounts, openid }))
  await app.register(async (scope) => addApiRoutes(scope, { ...accounts, openid }))
}

/**
 * Sign-in with an OpenID or OAuth 2 provider, for the users of the accounts plugin. It needs `openid-client`.
 *
 * @example A link to /auth/sign-in/google signs a user in
 * ```ts
 * await app.register(openid, {
 *   prefix: '/auth',
 *   origin: 'https://app.example.com',
 *   providers: { google: { issuer: 'https://accounts.google.com', clientId, clientSecret } },
 *   findUser: ({ issuer, subject }) => db.userOfIdentity(issuer, subject)
 * })
 * ```
 */
export const openid: FastifyPluginAsync<OpenIdOptions> = fastifyPlugin(register, {
  name: 'fastify-gatehouse/openid',
  fastify: '^5.12.4',
  encapsulate: true
})
