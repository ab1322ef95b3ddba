import type { FastifyReply } from 'fastify'
import { assertClientWaits } from '../../common/request.js'
import { cookiesFor, setCookies, stopSliding } from '../../guard/index.js'
import type { TokenPair } from '../../tokens/index.js'
import type { Context } from '../context.js'
import type { Proven } from '../credentials/proof.js'
import { startLogin } from '../sessions.js'
import type { RouteSettings } from './settings.js'

/** What each group of ready-made routes works with. */
export interface RouteContext extends Context {
  readonly routes: RouteSettings
}

/** Throws if the pair could not reach the client, while nothing is used up yet. */
export function assertDeliverable({ routes, settings }: RouteContext, reply: FastifyReply, pair: TokenPair): void {
  assertClientWaits(reply.request)
  if (routes.cookies) cookiesFor(settings.cookie, pair)
}

/** The body of an answer with new tokens. In cookie mode they are set there, and left out of it. */
export function deliverTokens(
  { routes, settings }: RouteContext,
  reply: FastifyReply,
  given: Pick<TokenPair, 'access_token'> & Partial<TokenPair>
): Partial<TokenPair> {
  if (!routes.cookies) return given
  setCookies(settings.cookie, reply, given)
  return { expires_in: given.expires_in }
}

/** Starts a login that takes the place of any that the request came with, and gives the body of the answer. */
export async function answerLogin(
  context: RouteContext,
  reply: FastifyReply,
  proven: Proven,
  endReplaced?: () => Promise<unknown>
): Promise<Partial<TokenPair>> {
  const { request } = reply
  stopSliding(request)
  const device = context.routes.logins ? request.headers['user-agent'] : undefined
  async function prepareAnswer(pair: TokenPair): Promise<void> {
    assertDeliverable(context, reply, pair)
    await endReplaced?.()
  }
  return deliverTokens(context, reply, await startLogin(context, proven, device, prepareAnswer))
}

/** As `answerLogin`, after new credentials. They stand even if it fails, so the answer then only lacks its tokens. */
export function answerLoginAfterChange(
  context: RouteContext,
  reply: FastifyReply,
  proven: Proven
): Promise<Partial<TokenPair>> {
  return answerLogin(context, reply, proven).catch((err: unknown) => {
    reply.log.error({ err }, "A user's credentials were replaced, but her new login failed. She has to log in again")
    return {}
  })
}
