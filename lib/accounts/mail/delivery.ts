import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyBaseLogger } from 'fastify'
import { askInTime, unavailable } from '../../common/deadline.js'
import { busyError, GatehouseError } from '../../common/errors.js'
import type { Events } from '../../common/events.js'
import type { MailSettings, Message } from './settings.js'
import { isBadRecipient } from './smtp-replies.js'

/** What came of a mail. One that is `late` may yet arrive, `refused` had a bad recipient, and `failed` did not go out. */
export type Delivery =
  | { readonly status: 'sent'; readonly result: unknown }
  | { readonly status: 'late' | 'refused' | 'failed'; readonly error: GatehouseError }

const MOST_UNSENT = 1000
const CLOSING_WAIT_MS = 3000

/** Hands a mail to the transport. It never throws. */
export async function deliver({ transport, timeoutMs }: MailSettings, message: Message): Promise<Delivery> {
  try {
    return await askInTime('The mail server', timeoutMs, () => send(transport, message))
  } catch (error) {
    return { status: 'late', error: error as GatehouseError }
  }
}

async function send(transport: MailSettings['transport'], message: Message): Promise<Delivery> {
  try {
    return { status: 'sent', result: await transport.sendMail(message) }
  } catch (cause) {
    if (isBadRecipient(cause)) {
      const error = new GatehouseError('GATEHOUSE_USER_INVALID', 'The mail server refuses the address', { cause })
      return { status: 'refused', error }
    }
    return { status: 'failed', error: unavailable('The mail could not be sent. Please try again', cause) }
  }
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

  /** Starts `send` after the answer, so that neither its time nor a failure shows whether an address is known. */
  addAfterAnswer(events: Events, send: () => Promise<unknown>, log: FastifyBaseLogger, what: string): void {
    this.add(events, () => nextTurn().then(send), log, what)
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
