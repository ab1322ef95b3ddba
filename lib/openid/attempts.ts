// A sign-in that is under way travels sealed in `state`. So any process can finish it, and a stranger stores nothing.
import { createHmac } from 'node:crypto'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { GatehouseError } from '../common/errors.js'
import { digest, entryKey, ttlUntil } from '../stores/entries.js'
import { takeIssueTime } from '../tokens/index.js'
import { randomText } from './browsers.js'
import type { OpenIdContext } from './context.js'
import { badAnswer } from './failures.js'
import type { Provider } from './provider/options.js'
import { authorizationUrl, type Conversation, redeemAnswer, type Vouched } from './provider/protocol.js'

export const ATTEMPT_MS = 15 * 60 * 1000
// For processes whose clocks differ.
const MARGIN_MS = 60_000

export interface Attempt {
  readonly id: string
  /** An issue time. A reset or `revokeAll` after it refuses the sign-in, whose code a thief may have kept back. */
  readonly since: number
  /** The digest of its browser's secret. */
  readonly browser: string
  /** From `fingerprintOf`. */
  readonly provider: string
  readonly returnTo: string
  readonly maxAge: number | undefined
  /** The id of the login that links an identity. Absent in a sign-in. */
  readonly linkFor: string | undefined
}

/** What a client may ask of the provider. */
export type Wishes = Partial<Record<'prompt' | 'login_hint' | 'max_age', string | number | null | undefined>>

/** Gives the provider's URL, and marks the browser. */
export async function beginAttempt(
  context: OpenIdContext,
  reply: FastifyReply,
  { prompt, login_hint, max_age }: Wishes,
  purpose: Pick<Attempt, 'returnTo' | 'linkFor'>
): Promise<string> {
  const { discovery, browsers, seals } = context.openid
  const provider = await providerOf(context, reply.request)
  const parameters = { ...provider.parameters }
  for (const [name, value] of Object.entries({ prompt, login_hint, max_age })) {
    if ((value ?? '') !== '') parameters[name] = String(value)
  }
  // The provider's own is the app's policy, which a client may tighten only.
  const ages = [parameters.max_age, provider.parameters.max_age].flatMap((age) =>
    age === undefined ? [] : Number(age)
  )
  const maxAge = ages.length === 0 ? undefined : Math.min(...ages)
  if (maxAge !== undefined) parameters.max_age = String(maxAge)
  const metadata = await discovery.metadataOf(provider)
  const secret = browsers.mark(reply)
  const known = {
    id: randomText(16),
    since: takeIssueTime(),
    browser: digest(secret),
    provider: fingerprintOf(provider)
  }
  const attempt: Attempt = { ...known, ...purpose, maxAge }
  const state = seals.seal('state', attempt)
  return authorizationUrl({ ...secretsOf(context, provider, attempt, secret), metadata, state }, parameters)
}

/** Says who the user is. Of all that bring an answer to one attempt, only one gets that far. */
export async function finishAttempt(
  context: OpenIdContext,
  request: FastifyRequest,
  attempt: Attempt,
  answer: URLSearchParams
): Promise<Vouched> {
  const { store, openid } = context
  const end = attempt.since + ATTEMPT_MS
  if (Date.now() >= end) throw new GatehouseError('GATEHOUSE_TOKEN_EXPIRED', 'The sign-in took more than 15 minutes')
  const secret = openid.browsers.find(request, attempt.browser)
  if (secret === undefined) throw badAnswer('the sign-in began in another browser, or on a host other than origin')
  const provider = await providerOf(context, request)
  if (fingerprintOf(provider) !== attempt.provider) throw badAnswer('the sign-in began with another provider')
  const key = entryKey('used', 'sign-in', attempt.id)
  const replayed = (): Error => badAnswer('it has been used already')
  if (((await store.get([key]))[0] ?? null) !== null) throw replayed()
  const [metadata, state] = [await openid.discovery.metadataOf(provider), answer.get('state') as string]
  const vouched = await redeemAnswer({ ...secretsOf(context, provider, attempt, secret), metadata, state }, answer)
  // Only now, so that nobody writes to the store whom no provider knows.
  if (!(await store.swap(key, null, '1', ttlUntil(end + MARGIN_MS)))) throw replayed()
  return { ...vouched, authTime: checkAuthTime(provider, attempt, vouched.authTime) }
}

export function redirectUriOf({ openid: { origin, prefix } }: OpenIdContext, name: string): string {
  return `${origin}${prefix}/sign-in/${encodeURIComponent(name)}/callback`
}

export function providerNameOf(request: FastifyRequest): string {
  return (request.params as { provider: string }).provider
}

function providerOf({ openid }: OpenIdContext, request: FastifyRequest): Promise<Provider> {
  return openid.findProvider(providerNameOf(request), request)
}

/** More than the name, since a function may give another provider for that by now. */
function fingerprintOf({ name, issuer, clientId }: Provider): string {
  return digest(JSON.stringify([name, issuer, clientId])).slice(0, 22)
}

/** The verifier comes of the browser's secret, so a code and a state that have leaked together are of no use. */
function secretsOf(
  context: OpenIdContext,
  provider: Provider,
  { id }: Attempt,
  secret: string
): Omit<Conversation, 'metadata' | 'state'> {
  const derive = (what: string): string => createHmac('sha256', secret).update(`${what} ${id}`).digest('base64url')
  const redirectUri = redirectUriOf(context, provider.name)
  return {
    library: context.openid.library,
    provider,
    redirectUri,
    nonce: derive('nonce'),
    verifier: derive('verifier')
  }
}

/** `max_age` counts from when it was asked for: she may have lingered on a consent page since. */
function checkAuthTime(provider: Provider, { since, maxAge }: Attempt, given: number | undefined): number | undefined {
  // A time in milliseconds, say, would otherwise count as now.
  if (given !== undefined && given * 1000 > Date.now() + MARGIN_MS) throw badAnswer('auth_time lies in the future')
  const authTime = given ?? (provider.freshOnRedirect ? Date.now() / 1000 : undefined)
  if (maxAge === undefined || (authTime !== undefined && (authTime + maxAge) * 1000 >= since - MARGIN_MS / 2)) {
    return authTime
  }
  const why = authTime === undefined ? 'gave no auth_time. See freshOnRedirect' : 'did not have the user log in again'
  throw new GatehouseError('GATEHOUSE_STEP_UP_REQUIRED', `max_age was asked for, but the provider ${why}`)
}
