import type { FastifyInstance } from 'fastify'
import { configError } from '../../common/errors.js'
import type { Accounts } from '../api.js'
import type { WayIn } from '../context.js'
import type { RouteContext } from '../routes/replies.js'

const contextByApi = new WeakMap<Accounts, RouteContext>()

export function shareContext(api: Accounts, context: RouteContext): void {
  contextByApi.set(api, context)
}

/** Adds a way in to the app's accounts, and gives their context. `entry` is its name, such as `passkeys`. */
export function joinAccounts(app: FastifyInstance, entry: string, way: WayIn = {}): RouteContext {
  const context = contextByApi.get(app.accounts)
  if (context === undefined) throw configError(`Register fastify-gatehouse/accounts before fastify-gatehouse/${entry}`)
  context.waysIn.push(way)
  return context
}

/**
 * Loads an optional peer: `loadPeer('openid', 'openid-client@6', () => import('openid-client'))`. The build turns that
 * `import()` into a `require()`, which loads an ES module too on every Node that the package supports.
 */
export async function loadPeer<Peer>(entry: string, install: string, load: () => Promise<Peer>): Promise<Peer> {
  try {
    return await load()
  } catch (cause) {
    if (!/MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown }).code))) throw cause
    throw configError(
      `fastify-gatehouse/${entry} needs a package that is not installed. Run: npm install ${install}`,
      cause
    )
  }
}
