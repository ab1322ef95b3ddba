import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { User } from '../../types/user.js'
import { missingToken } from '../tokens/index.js'
import { createApi } from './api.js'
import { type AccountsOptions, createContext } from './context.js'
import { addRoutes } from './routes/routes.js'
import { readRouteSettings } from './routes/settings.js'
import { currentUser, reviewAccount } from './sessions.js'

async function register(app: FastifyInstance, options: AccountsOptions): Promise<void> {
  const context = await createContext(app, options)
  const { tokens, claims, users } = context
  tokens.reissuer.useAccounts({
    review: (token) => reviewAccount(context, token),
    claimsOf: claims && (async (subject) => claims(await users.bySubject(subject)))
  })

  app.decorate('accounts', createApi(context))
  app.decorateRequest('currentUser', function (this: FastifyRequest): Promise<User | null> {
    return currentUser(context, this)
  })
  app.decorateRequest('requireUser', async function (this: FastifyRequest): Promise<User> {
    const user = await currentUser(context, this)
    if (user === null) throw missingToken()
    return user
  })

  if (context.mail !== null) app.addHook('onClose', () => context.backgroundMail.close(app.log))

  if (options.routes === undefined) return
  const routes = readRouteSettings(context, options.routes)
  await app.register(async (scope) => addRoutes(scope, { ...context, routes }), { prefix: routes.prefix })
}

/**
 * Passwords, login, a second factor, and registration and reset by mail, for the app's own users.
 *
 * @example Login routes under /auth
 * ```ts
 * await app.register(gatehouse, { secret: process.env.JWT_SECRET })
 * await app.register(accounts, { users, routes: { prefix: '/auth' } })
 * ```
 */
export const accounts: FastifyPluginAsync<AccountsOptions> = fastifyPlugin(register, {
  name: 'fastify-gatehouse/accounts',
  fastify: '^5.12.4'
})
