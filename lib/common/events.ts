import { AsyncLocalStorage } from 'node:async_hooks'
import type { FastifyBaseLogger, FastifyReply, FastifyRequest } from 'fastify'
import type { GatehouseErrorCode } from './errors.js'
import { isThenable } from './promises.js'

type NoDetails = Record<never, never>

/** What each type of event holds beside the common fields. Never a token, a password, a code or a link. */
interface DetailsByType {
  'token.refused': { code: GatehouseErrorCode }
  'access.refused': { code: GatehouseErrorCode; reasons: readonly string[]; reportOnly: boolean }
  'connection.ended': { code: GatehouseErrorCode }
  'login.started': { loginId: string | null }
  'login.refreshed': { loginId: string | null }
  'login.ended': { loginId: string | null }
  'login.reused': { loginId: string | null }
  'subject.revoked': { issuer: string | null }
  'credentials.refused': { code: GatehouseErrorCode }
  throttled: NoDetails
  'user.registered': NoDetails
  'user.confirmed': NoDetails
  'password.changed': NoDetails
  'email.changed': NoDetails
  'totp.added': NoDetails
  'totp.removed': NoDetails
  'recovery_code.used': NoDetails
  'recovery_codes.replaced': NoDetails
  'identity.linked': { provider: string; issuer: string }
  'passkey.added': { passkeyId: string }
  'passkey.removed': { passkeyId: string }
  'api_key.created': { keyId: string }
  'api_key.revoked': { keyId: string }
  'impersonation.started': { actor: string }
  'impersonation.used': { actor: string }
}

type EventType = keyof DetailsByType

interface CommonFields {
  time: Date
  /** Whom it concerns, where that is known for sure. */
  subject: string | null
  /** Who was acting as another user, by the token that it is about or else by its request's. */
  actor: string | null
  /** The request that caused it. `route` is the route's pattern, never the URL's text. */
  request: { id: string; ip: string; method: string; route: string | null } | null
}

/** What `onEvent` is told. Its `type` decides the other fields. */
export type SecurityEvent = { [Type in EventType]: { type: Type } & CommonFields & DetailsByType[Type] }[EventType]

/** A request that events may name. */
interface Cause {
  readonly request: FastifyRequest
  isOver(): boolean
}

/** Tells `onEvent` what happened. Without a listener it does nothing. */
export class Events {
  readonly #listener: ((event: SecurityEvent) => unknown) | undefined
  readonly #log: FastifyBaseLogger
  readonly #cause = new AsyncLocalStorage<Cause>()
  /** Read when a request arrives, since a socket that has closed has no address. */
  readonly #addresses = new WeakMap<FastifyRequest, string>()

  constructor(listener: ((event: SecurityEvent) => unknown) | undefined, log: FastifyBaseLogger) {
    this.#listener = listener
    this.#log = log
  }

  get hasListener(): boolean {
    return this.#listener !== undefined
  }

  /** The request that is being served. A timer or a worker keeps the context of the one that started it for good. */
  get currentRequest(): FastifyRequest | undefined {
    const cause = this.#cause.getStore()
    return cause === undefined || cause.isOver() ? undefined : cause.request
  }

  /** Whether a request set off the current work, even one that has been answered since. */
  get hasCause(): boolean {
    return this.#cause.getStore() !== undefined
  }

  /** Has the events of all that `next` sets off name `request`, since `app.guard.refresh` and the like are given none. */
  during(request: FastifyRequest, reply: FastifyReply, next: () => void): void {
    if (!hasHungUp(request)) this.#addresses.set(request, request.ip)
    this.#cause.run({ request, isOver: () => isAnswered(request, reply) }, next)
  }

  /** For work that goes on after the answer: its events name the current request until it has settled. */
  onBehalfOfCurrent<T>(work: () => Promise<T>): Promise<T> {
    const request = this.currentRequest
    if (request === undefined) return work()
    let isOver = false
    return this.#cause.run({ request, isOver: () => isOver }, work).finally(() => {
      isOver = true
    })
  }

  /** `actor` among the details is that of the token that the event is about. Never throws, and does not wait for the listener. */
  emit<Type extends EventType>(
    type: Type,
    subject: string | null,
    details?: DetailsByType[Type] & { actor?: string | null },
    request: FastifyRequest | undefined = this.currentRequest
  ): void {
    const listener = this.#listener
    if (listener === undefined) return
    const report = (err: unknown): void => (request?.log ?? this.#log).error({ err, type }, 'onEvent failed')
    try {
      const result = listener({
        type,
        time: new Date(),
        subject,
        request: request === undefined ? null : this.#summarize(request),
        ...details,
        actor: details?.actor ?? request?.token?.actor ?? null
      } as SecurityEvent)
      if (isThenable(result)) result.then(undefined, report)
    } catch (error) {
      report(error)
    }
  }

  #summarize(request: FastifyRequest): CommonFields['request'] {
    const ip = (hasHungUp(request) && this.#addresses.get(request)) || request.ip
    return { id: request.id, ip, method: request.method, route: request.routeOptions.url ?? null }
  }
}

function hasHungUp({ socket }: FastifyRequest): boolean {
  return socket?.remoteAddress === undefined
}

/** A stream or a WebSocket has no end of its own, and lasts as long as its connection. */
function isAnswered({ socket }: FastifyRequest, { raw, sent }: FastifyReply): boolean {
  return raw.writableEnded || ((sent || raw.headersSent) && socket?.destroyed === true)
}
