import type { FastifyBaseLogger } from 'fastify'
import { askInTime, unavailable } from '../../common/deadline.js'
import { busyError, GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import type { MailSettings, Message } from './settings.js'
import { isBadRecipient } from './smtp-replies.js'

/** What came of a mail that the server may have seen. */
export type Delivery = { readonly result: unknown } | { readonly error: GatehouseError }

const MOST_UNSENT = 1000
const CLOSING_WAIT_MS = 3000

/**
 * Hands a mail to the transport. It throws if the mail surely did not go out. A mail that is late or has a bad
 * recipient gives its error instead, so that the throttle counts it.
 */
export async function deliver({ transport, timeoutMs }: MailSettings, message: Message): Promise<Delivery> {
  try {
    return { result: await askInTime('The mail server', timeoutMs, async () => transport.sendMail(message)) }
  } catch (error) {
    const failure = error as GatehouseError
    if (!('cause' in failure)) return { error: failure }
    const { cause } = failure
    if (!isBadRecipient(cause)) throw unavailable('The mail could not be sent. Please try again', cause)
    return { error: new GatehouseError('GATEHOUSE_USER_INVALID', 'The mail server refuses the address', { cause }) }
  }
}

/** The transport's result. */
export function resultOf(delivery: Delivery): unknown {
  if ('error' in delivery) throw delivery.error
  return delivery.result
}

/** Mail that is sent without making the client wait, whose time or failure would show who has an account. */
export class BackgroundMail {
  readonly #unsent = new Set<Promise<unknown>>()

  /** Ask before the address is looked up, so that the refusal is the same for all. */
  assertRoom(): void {
    if (this.#unsent.size >= MOST_UNSENT) throw busyError('Too many mails are waiting to be sent')
  }

  /** `send` starts at once, so it runs in its caller's async context, and its events name the caller's request. */
  add(events: Events, send: () => Promise<unknown>, log: FastifyBaseLogger, what: string): void {
    const tracked = events
      .onBehalfOfCurrent(send)
      .catch((err: unknown) => log.error({ err }, `Could not send ${what}`))
      .finally(() => this.#unsent.delete(tracked))
    this.#unsent.add(tracked)
  }

  /** Waits a little for what is still on its way. */
  async close(log: FastifyBaseLogger): Promise<void> {
    try {
      await askInTime('The mail server', CLOSING_WAIT_MS, () => Promise.all(this.#unsent))
    } catch (err) {
      log.warn({ err }, 'Closing with mails unsent')
    }
  }
}
