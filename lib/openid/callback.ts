import type { FastifyReply } from 'fastify'
import { checkSignIn, type SignIn, subjectOf } from '../accounts/ways-in/index.js'
import { GatehouseError } from '../common/errors.js'
import { isRecord } from '../common/options.js'
import { assertClientWaits } from '../common/request.js'
import { type Attempt, finishAttempt, providerNameOf, redirectUriOf } from './attempts.js'
import type { OpenIdContext } from './context.js'
import { badAnswer, reportFailure } from './failures.js'
import { finishLink } from './linking.js'
import { startLogin } from './login.js'
import type { Vouched } from './provider/protocol.js'
import { withOutcome } from './return-to.js'
import { createTicket } from './tickets.js'

const ANSWER_FIELDS = ['state', 'code', 'iss', 'error']
// Under a proxy's usual limit of 8 KiB.
const LONGEST_URL = 7000
const MOST_METHODS = 10

/** Gives the URL at which the sign-in ends, well or badly. */
export async function handleCallback(context: OpenIdContext, reply: FastifyReply): Promise<string> {
  const { seals, origin } = context.openid
  const { request } = reply
  const query = new URLSearchParams(request.url.replace(/^[^?]*/, ''))
  const answer = query.has('posted') ? new URLSearchParams(seals.open<string>('answer', query.get('posted'))) : query
  const attempt = seals.open<Attempt>('state', answer.get('state'))
  try {
    if (attempt === undefined) throw badAnswer('its state is not from this app')
    assertClientWaits(request)
    const vouched = await finishAttempt(context, request, attempt, answer)
    if (attempt.linkFor === undefined) return await signIn(context, reply, attempt, vouched)
    await finishLink(context, attempt.linkFor, vouched.identity)
    return attempt.returnTo
  } catch (error) {
    return withOutcome(attempt?.returnTo ?? `${origin}/`, 'error', reportFailure(context, request, error))
  }
}

/**
 * A form_post comes from another site, and so without the browser's cookie. That does come with the GET that follows
 * a redirect, whose URL holds the answer sealed.
 */
export function relayPostedAnswer(context: OpenIdContext, { request }: FastifyReply): string {
  const { seals, origin } = context.openid
  const body = isRecord(request.body) ? request.body : {}
  const answer = new URLSearchParams()
  for (const name of ANSWER_FIELDS) {
    for (const value of [body[name]].flat()) if (typeof value === 'string') answer.append(name, value)
  }
  const url = `${redirectUriOf(context, providerNameOf(request))}?posted=${seals.seal('answer', String(answer))}`
  if (url.length <= LONGEST_URL) return url
  return withOutcome(`${origin}/`, 'error', reportFailure(context, request, badAnswer('it is too long')))
}

async function signIn(
  context: OpenIdContext,
  reply: FastifyReply,
  { since, browser, returnTo }: Attempt,
  { identity, authTime, amr }: Vouched
): Promise<string> {
  const method = `openid:${identity.provider}` as const
  const user = await context.openid.findUser(identity)
  if (!user) throw new GatehouseError('GATEHOUSE_USER_MISSING', 'findUser gave no user for the identity')
  const proven: SignIn = {
    subject: subjectOf(user),
    method,
    amr: readMethods(amr),
    authTime: authTime ?? 'unknown',
    since
  }
  const { needsCode } = await checkSignIn(context, proven)
  if (needsCode || !context.routes.cookies) {
    return withOutcome(returnTo, 'ticket', await createTicket(context, proven, browser))
  }
  await startLogin(context, reply, proven)
  return returnTo
}

/** They go into each token of the login, so they are few and short. */
function readMethods(amr: unknown): string[] {
  const names = [amr].flat().filter((name): name is string => typeof name === 'string' && /^[\w-]{1,32}$/.test(name))
  return [...new Set(names)].slice(0, MOST_METHODS)
}
