import type { FastifyRequest } from 'fastify'
import { clearCookies, isTokenRefusal, noteToken } from '../../guard/index.js'
import { SchemaError } from '../../schema/schema-error.js'
import {
  isOpaqueToken,
  kindOf,
  missingToken,
  misusedToken,
  peek,
  refreshPair,
  renewToken,
  unixSeconds
} from '../../tokens/index.js'
import type { Context } from '../context.js'
import { authenticate } from '../credentials/authenticate.js'
import { chooseToken, everyToken, findImpersonations, findTokens, isRefreshToken } from './given-tokens.js'
import { answerLogin, assertDeliverable, deliverTokens, type RouteContext } from './replies.js'
import type { Serve } from './serve.js'

export function addSessionRoutes(serve: Serve, shared: RouteContext): void {
  const { tokens, settings, routes, loginWith } = shared
  const cookiesToEnd = loginCookiesOf(shared)
  // Never from a cookie unless the answer goes into one: a script on the page could read the new tokens.
  const cookiesToTrade = routes.cookies ? cookiesToEnd : []

  serve('POST /login', async ({ context, request, reply, body }) => {
    const { username, email, password, code } = body
    const name = loginWith === 'username' ? username : chooseName(context, username, email)
    const endReplaced = findReplacedLogins(context, request)
    const proven = await authenticate(context, name, password, { ip: request.ip, code })
    return answerLogin(context, reply, proven, endReplaced)
  })

  serve('POST /refresh', async ({ context, request, reply, body }) => {
    const raw = await chooseToken(context, findTokens(context, request, body, cookiesToTrade))
    const isRefresh = raw === body.refresh_token || tokens.apiKeys?.hasForm(raw) || isRefreshToken(raw)
    const next = await noteToken(raw, async () =>
      isRefresh
        ? refreshPair(tokens, raw, (pair) => assertDeliverable(context, reply, pair), body.retry_key ?? undefined)
        : { access_token: await renewToken(tokens, raw) }
    )
    return deliverTokens(context, reply, next)
  })

  serve('POST /logout', async ({ context, request, reply, body }) => {
    const given = findTokens(context, request, body, cookiesToEnd)
    const impersonations = findImpersonations(context, given)
    // A header that is left over from an impersonation must not keep the login that the body names alive.
    const named = impersonations.every((raw) => Number(peek(raw, 'payload').exp) <= unixSeconds()) ? given.inBody : []
    const found = impersonations.length > 0 ? [...new Set([...impersonations, ...named])] : everyToken(given)
    if (found.length === 0) throw missingToken()
    // After an outage the cookies stay, as their login does, so that the user can try again.
    const refusals = await endLogins(context, found)
    if (impersonations.length === 0) {
      if (cookiesToEnd.length > 0) clearCookies(settings.cookie, reply)
    } else if (given.inCookies.flat().some((raw) => impersonations.includes(raw))) {
      clearCookies(settings.cookie, reply, [settings.cookie.name])
    }
    if (refusals.length === found.length) throw refusals[0]
  })
}

function loginCookiesOf({ routes, settings }: RouteContext): string[] {
  const usesCookies = routes.cookies || settings.lookup.from.includes('cookie')
  return usesCookies ? [settings.cookie.refreshName, settings.cookie.name] : []
}

/** Gives what ends the logins that came with a request for a new one, under `endReplacedLogin`. */
export function findReplacedLogins(context: RouteContext, request: FastifyRequest): () => Promise<unknown> {
  const { routes, tokens } = context
  const replaced = routes.endReplacedLogin ? everyToken(findTokens(context, request, {}, loginCookiesOf(context))) : []
  // An opaque token is no login of ours, and its provider's outage must not stop this one.
  const own = replaced.filter((raw) => !isOpaqueToken(tokens.credentialKinds, raw))
  return () => endLogins(context, own)
}

/** A form may send both fields, with one of them empty. */
function chooseName({ loginWith }: Context, username?: string | null, email?: string | null): string {
  const name = loginWith === 'email' ? email || username : username || email
  if (typeof (username ?? email) !== 'string') throw new SchemaError('body must have the property username or email')
  return name ?? ''
}

/** Gives the refusal of each token that is no login's. It throws if a login could not be ended. */
async function endLogins(context: Context, found: readonly string[]): Promise<unknown[]> {
  const outcomes = await Promise.allSettled(found.map((raw) => noteToken(raw, () => revokeLogin(context, raw))))
  const errors = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []))
  const outage = errors.find((error) => !isTokenRefusal(error))
  if (outage !== undefined) throw outage
  return errors
}

async function revokeLogin({ tokens }: Context, raw: string): Promise<void> {
  if (isOpaqueToken(tokens.credentialKinds, raw)) return kindOf(tokens.credentialKinds, raw).revoke(raw)
  const verified = await tokens.signatures.open(raw)
  const { type } = verified.token
  if (type !== 'access' && type !== 'refresh') throw misusedToken('An access or a refresh token is required')
  await tokens.revocations.revoke(verified)
}
