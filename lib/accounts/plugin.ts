import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { User } from '../../types/user.js'
import { cached } from '../common/cached.js'
import { firstAuthentication, stateOf } from '../guard/index.js'
import { type Credential, missingToken } from '../tokens/index.js'
import { createApi } from './api.js'
import { type AccountsOptions, createContext } from './context.js'
import { ActedUsers } from './impersonation/acted-users.js'
import { ProofMemory } from './recall/proof-memory.js'
import { addRoutes } from './routes/routes.js'
import { NO_ROUTES, readRouteSettings } from './routes/settings.js'
import { reviewAccount } from './sessions.js'
import { assertMayLogIn } from './users/rows.js'
import { shareContext } from './ways-in/joining.js'

async function register(app: FastifyInstance, options: AccountsOptions): Promise<void> {
  const context = await createContext(app, options)
  const { tokens, claims, users } = context
  tokens.reissuer.useAccounts({
    review: (token, method) => reviewAccount(context, token, method),
    asksMethod: context.allowLogin !== undefined,
    claimsOf: claims && (async (subject) => claims(await users.bySubject(subject)))
  })

  const proofs = new ProofMemory(context.totp)
  const actedUsers = new ActedUsers()
  app.decorate('accounts', createApi({ ...context, proofs, actedUsers }))
  decorateCurrentUser(app, async ({ isOwnUser, subject, isImpersonation, type }) => {
    // A provider's subject 42 is not the app's user 42.
    const user = assertMayLogIn(await users.bySubject(isOwnUser ? subject : null))
    return isImpersonation || type === 'api_key' ? actedUsers.mark(user) : proofs.noteLoadedByToken(user)
  })

  if (context.mail !== null) app.addHook('onClose', () => context.backgroundMail.close(app.log))

  const routes = options.routes === undefined ? NO_ROUTES : readRouteSettings(context, options.routes)
  shareContext(app.accounts, { ...context, routes })
  if (options.routes === undefined) return
  await app.register(async (scope) => addRoutes(scope, { ...context, routes }), { prefix: routes.prefix })
}

function decorateCurrentUser(app: FastifyInstance, load: (credential: Credential) => Promise<User>): void {
  // By the request's rows, which each check of an open connection begins anew.
  const loaded = new WeakMap<object, Promise<User>>()
  async function currentUser(this: FastifyRequest): Promise<User | null> {
    const authentication = firstAuthentication(this)
    if (authentication === null) return null
    return cached(loaded, stateOf(this).rows, () => load(authentication.credential))
  }
  app.decorateRequest('currentUser', currentUser)
  app.decorateRequest('requireUser', async function (this: FastifyRequest): Promise<User> {
    const user = await currentUser.call(this)
    if (user === null) throw missingToken()
    return user
  })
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
