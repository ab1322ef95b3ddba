// A ticket stands for a sign-in whose login has yet to start. It is random, and its entry says what it is good for.
import { randomUUID } from 'node:crypto'
import type { FastifyReply } from 'fastify'
import type { SignIn } from '../accounts/ways-in/index.js'
import { GatehouseError } from '../common/errors.js'
import { checkCrossSite } from '../guard/index.js'
import { createEntry, digest, entryKey, parseJson, ttlUntil } from '../stores/entries.js'
import { holdOn } from '../stores/hold.js'
import type { TokenPair } from '../tokens/index.js'
import { randomText } from './browsers.js'
import type { OpenIdContext } from './context.js'
import { startLogin } from './login.js'

export const TICKET_MS = 5 * 60 * 1000

interface Entry {
  readonly signIn: SignIn
  /** The digest of its browser's secret. */
  readonly browser: string
  /** In Unix milliseconds. */
  readonly until: number
}

export async function createTicket({ store }: OpenIdContext, signIn: SignIn, browser: string): Promise<string> {
  const [ticket, entry]: [string, Entry] = [randomText(32), { signIn, browser, until: Date.now() + TICKET_MS }]
  await createEntry(store, keyOf(ticket), JSON.stringify(entry), TICKET_MS, 'ticket')
  return ticket
}

/** Starts the login. Whatever fails, a wrong code too, leaves the ticket as it was. */
export async function exchangeTicket(
  context: OpenIdContext,
  reply: FastifyReply,
  ticket: string,
  code: unknown
): Promise<Partial<TokenPair>> {
  const { store, settings, openid } = context
  // Also where the tokens go in the body, since a cookie is what makes the ticket work.
  checkCrossSite(reply.request, settings.trustedOrigins)
  const [stored = null] = await store.get([keyOf(ticket)])
  const entry = parseJson(stored ?? '') as Entry | undefined
  if (entry === undefined || openid.browsers.find(reply.request, entry.browser) === undefined) throw badTicket(context)
  // Before the code is looked at, so that the loser of a race uses up none.
  const use = holdOn(store, keyOf(ticket), `used ${randomUUID()}`, ttlUntil(entry.until), stored)
  try {
    if (Date.now() >= entry.until || !(await use.take())) throw badTicket(context)
    return await startLogin(context, reply, entry.signIn, code)
  } catch (error) {
    await use.release()
    throw error
  }
}

function keyOf(ticket: string): string {
  return entryKey('pending', 'ticket', digest(ticket))
}

function badTicket({ events }: OpenIdContext): GatehouseError {
  const code = 'GATEHOUSE_CREDENTIALS_INVALID'
  events.emit('credentials.refused', null, { code })
  return new GatehouseError(
    code,
    "The ticket has expired, has been used, or is another browser's. Please sign in again"
  )
}
