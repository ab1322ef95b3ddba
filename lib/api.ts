import type { FastifyReply } from 'fastify'
import type { Gatehouse } from '../types/gatehouse.js'
import { configError } from './common/errors.js'
import { isRecord, readBoolean, readChoice, readFields } from './common/options.js'
import type { MaybePromise } from './common/promises.js'
import { readRequest } from './common/request.js'
import { allows, enforce, watch } from './guard/enforce/on-demand.js'
import type { ProtectHooks } from './guard/enforce/protect.js'
import { noteToken, reportRefusal } from './guard/enforce/refusal-events.js'
import type { GuardParts } from './guard/parts.js'
import { readCallers } from './guard/report/access.js'
import type { Catalog } from './guard/report/catalog.js'
import { type RouteReport, reportRoutes } from './guard/report/routes.js'
import { clearCookies, setCookies } from './guard/transport/cookies.js'
import { readToken } from './guard/transport/read-token.js'
import { permissionsOfRoles } from './rules/permissions.js'
import {
  type Credential,
  type CredentialKind,
  createKey,
  endLogin,
  type GrantLayout,
  issuePair,
  kindOf,
  LOCAL_NAMESPACE,
  listKeys,
  listLogins,
  namespacesOf,
  readIdentifier,
  refreshPair,
  renewToken,
  revokeKey,
  signAccessToken,
  TOKEN_TYPES,
  toJwkSet,
  undoRotation
} from './tokens/index.js'

/** What the accounts plugin builds on. */
export type Internals = Pick<GuardParts, 'tokens' | 'settings'>

const internalsByApi = new WeakMap<Gatehouse, Internals>()

export function internalsOf(api: Gatehouse): Internals | undefined {
  return internalsByApi.get(api)
}

export function createApi(parts: GuardParts, hooks: ProtectHooks, catalog: Catalog): Gatehouse {
  const { tokens, settings } = parts

  /** The app may well catch the refusal of a token that a client sent, and the event must not be lost with it. */
  async function reporting<T>(raw: unknown, use: (raw: unknown) => MaybePromise<T>): Promise<T> {
    try {
      return await noteToken(raw, () => use(raw))
    } catch (error) {
      if (tokens.events.hasCause) reportRefusal(tokens, error, tokens.events.currentRequest)
      throw error
    }
  }

  /** The JWT's verifier says what is wrong with anything that is no text. */
  const kindFor = (raw: unknown): CredentialKind =>
    typeof raw === 'string' && raw !== '' ? kindOf(tokens.credentialKinds, raw) : tokens.verifier

  function routes(options?: unknown): RouteReport[] {
    const { callers } = readFields(options, 'The options of routes()', ['callers'])
    if (callers === undefined) return reportRoutes(catalog.entries, undefined)
    const layoutOf = (issuer: unknown): GrantLayout => (tokens.providers.get(issuer) ?? tokens.settings).layout
    // A scope's hooks are not known yet, so a "yes" could be wrong.
    if (hooks.hasUnplacedHooks) throw configError('With protect() hooks, the access matrix needs await app.ready()')
    return reportRoutes(catalog.entries, readCallers(callers, layoutOf, settings.reportOnly))
  }

  const api: Gatehouse = {
    sign: (claims, options) => signAccessToken(tokens, claims, options),
    async verify(raw, options) {
      const fields = readFields(options, 'The options of verify()', ['type', 'allowExpired'])
      const type = readChoice(fields.type, 'type', [...TOKEN_TYPES, 'api_key' as const], 'access')
      const allowExpired = readBoolean(fields.allowExpired, 'allowExpired', false)
      const kind = kindFor(raw)
      // Only a JWT can be read once it has expired.
      const isLenient = allowExpired && kind === tokens.verifier
      const verify = (): MaybePromise<Credential> =>
        isLenient ? tokens.verifier.verifyAllowingExpired(raw, type) : kind.verify(raw as string, type)
      return (await reporting(raw, verify)).token
    },
    readToken: (request) => readToken(readRequest(request, 'readToken()'), settings),
    issue: (claims, options) => issuePair(tokens, claims, options),
    refresh: (token) => reporting(rawOf(token), (raw) => refreshPair(tokens, raw)),
    renew: (token, options) => reporting(rawOf(token), (raw) => renewToken(tokens, raw, options)),
    revoke: async (token) => kindFor(rawOf(token)).revoke(rawOf(token) as string),
    async revokeAll(subject, options) {
      const id = readIdentifier(subject)
      if (id === null) throw configError('revokeAll() needs a subject')
      const { issuer } = readFields(options, 'The options of revokeAll()', ['issuer'])
      const namespaces = namespacesOf(tokens, issuer)
      // Where the app signs nothing, the owners of its keys are the providers' subjects.
      if (tokens.apiKeys !== null && tokens.keys.length === 0) namespaces.push(LOCAL_NAMESPACE)
      await tokens.revocations.revokeAll(namespaces, id, typeof issuer === 'string' ? issuer : null)
    },
    logins: (subject) => listLogins(tokens, subject),
    endLogin: (subject, id) => endLogin(tokens, subject, id),
    apiKeys: {
      create: (options) => createKey(tokens, options),
      list: (owner) => listKeys(tokens, owner),
      revoke: (owner, id) => revokeKey(tokens, owner, id)
    },
    setCookies(reply, given) {
      try {
        setCookies(settings.cookie, reply as FastifyReply, given)
      } catch (error) {
        // The client keeps its old refresh cookie, whose next use must not look like a theft.
        if (isRecord(given)) undoRotation(tokens, given.refresh_token).catch(() => {})
        throw error
      }
    },
    clearCookies: (reply) => clearCookies(settings.cookie, reply as FastifyReply),
    protect: (...rules) => hooks.protect(rules),
    allows: (request: unknown, ...guards: unknown[]) => allows(parts, request, guards),
    enforce: ((request: unknown, ...guards: unknown[]) => enforce(parts, request, guards)) as Gatehouse['enforce'],
    watch,
    permissionsOf(token) {
      if (token !== null && !Array.isArray(token?.roles))
        throw configError('permissionsOf() needs a verified token, or null')
      return permissionsOfRoles(settings.permissions, token?.roles ?? [])
    },
    routes: routes as Gatehouse['routes'],
    jwks: () => toJwkSet(tokens.keys)
  }
  internalsByApi.set(api, { tokens, settings })
  return api
}

// A token object is trusted no further than its text.
function rawOf(token: unknown): unknown {
  return isRecord(token) && typeof token.raw === 'string' ? token.raw : token
}
