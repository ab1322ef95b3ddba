import { AsyncResource } from 'node:async_hooks'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { failed, timedOut, unavailable } from '../../common/deadline.js'
import { GatehouseError } from '../../common/errors.js'
import { expiredToken } from '../../tokens/index.js'
import { completeChallenge } from '../enforce/challenge.js'
import { reportRefusal } from '../enforce/refusal-events.js'
import type { CompiledGuard } from '../guard.js'
import type { GuardParts } from '../parts.js'
import { type Authentication, firstAuthentication, type RequestWatch, type Stage } from '../request-state.js'
import { Admission } from './admission.js'
import { Connection } from './connection.js'
import type { Schedule } from './schedule.js'

/** Checks fall on this many moments of an interval, so that requests which began apart share their reads. */
const SLOTS = 8
/** How long a client gets to take the end of its answer, and a handler to finish an ordinary one. */
const GRACE_MS = 1000
// RFC 6455 section 7.4.1, and IANA's registry for 1013.
const CLOSE_CODES = { goingAway: 1001, policyViolation: 1008, tryAgainLater: 1013 }
const WHO = 'The check of an open connection'

/** Decides one request's guards again and again, until it is over or they refuse. It has one task planned at a time. */
export class Watch implements RequestWatch {
  readonly #parts: GuardParts
  readonly #request: FastifyRequest
  readonly #schedule: Schedule
  readonly #open: Set<Watch>
  readonly #admission: Admission
  readonly #connection: Connection
  readonly #controller = new AbortController()
  /** For the signal's listeners and the event. */
  #context = new AsyncResource('GatehouseWatch')
  #intervalMs = Infinity
  #phase: 'waiting' | 'checking' | 'closing' | 'refused' | 'ending' | 'over' = 'waiting'
  /** When the last check began, or else the request. */
  #checkedAt = performance.now()
  #isFailing = false
  #isSignalTaken = false
  #cancel: (() => void) | undefined

  /** It is in `open` until its connection has closed. */
  constructor(parts: GuardParts, reply: FastifyReply, schedule: Schedule, open: Set<Watch>) {
    this.#parts = parts
    this.#request = reply.request
    this.#schedule = schedule
    this.#open = open.add(this)
    this.#admission = new Admission(parts, reply.request)
    this.#connection = new Connection(reply)
    reply.raw.once('close', () => this.#release())
  }

  noteHandler(): void {
    this.#connection.noteHandler()
  }

  takeSignal(): AbortSignal {
    this.#isSignalTaken = true
    this.#context = new AsyncResource('GatehouseWatch')
    return this.#controller.signal
  }

  /** The shortest interval counts. */
  checkEvery(intervalMs: number): void {
    this.#intervalMs = Math.min(this.#intervalMs, intervalMs)
    if (this.#phase === 'waiting') this.#planCheck()
  }

  note(guard: CompiledGuard, found: Authentication | null, stage: Stage): void {
    if (found === null) return
    this.#admission.note(guard, found, stage)
    // The token may expire before the check that is planned.
    if (this.#phase === 'waiting') this.#planCheck()
  }

  /** For a server that closes. An answer that has not begun may be an ordinary one, and gets a moment to come. */
  close(): void {
    this.#connection.preventReuse()
    if (this.#phase !== 'waiting' && this.#phase !== 'checking') return
    this.#phase = 'closing'
    const end = (): void => this.#end(unavailable('The server is closing'), CLOSE_CODES.goingAway)
    if (this.#connection.hasBegun) this.#context.runInAsyncScope(end)
    else this.#plan(afterGrace(), end)
  }

  /** Within the interval, but an outage gets a whole one. */
  #planCheck(): void {
    const due = this.#toSlot(this.#checkedAt + this.#intervalMs, this.#isFailing ? Math.ceil : Math.floor)
    this.#phase = 'waiting'
    this.#plan(Math.min(due, this.#expiresAt()), () => this.#check())
  }

  #check(): void {
    const isWanted = (): boolean => this.#phase === 'checking'
    this.#phase = 'checking'
    this.#checkedAt = performance.now()
    // However short the interval, a check may take as long as a request may wait for the store.
    const patience = Math.max(this.#intervalMs, this.#parts.tokens.settings.timeoutMs)
    this.#planTimeout(this.#toSlot(this.#checkedAt + patience, Math.ceil))
    this.#admission.decideAnew(isWanted).then(
      () => {
        this.#isFailing = false
        if (isWanted()) this.#planCheck()
      },
      (thrown: unknown) => isWanted() && this.#fail(toGatehouseError(thrown))
    )
  }

  /** A check that hangs must not carry a token past its expiry. */
  #planTimeout(deadline: number): void {
    const expiresAt = this.#expiresAt()
    if (this.#hasExpired() || deadline <= expiresAt) this.#plan(deadline, () => this.#giveUp(timedOut(WHO)))
    else this.#plan(expiresAt, () => (this.#hasExpired() ? this.#giveUp(timedOut(WHO)) : this.#planTimeout(deadline)))
  }

  #fail(error: GatehouseError): void {
    const hasLasted = this.#isFailing || performance.now() - this.#checkedAt >= this.#intervalMs
    if (error.statusCode < 500) this.#refuse(error)
    else if (hasLasted) this.#giveUp(error)
    else {
      this.#isFailing = true
      this.#request.log.warn({ err: error }, `${WHO} failed, and will be tried once more`)
      this.#planCheck()
    }
  }

  #giveUp(outage: GatehouseError): void {
    this.#refuse(this.#hasExpired() ? expiredToken() : outage)
  }

  #refuse(error: GatehouseError): void {
    const { settings, tokens } = this.#parts
    const [request, { code }, isOutage] = [this.#request, error, error.statusCode >= 500]
    completeChallenge(error, settings)
    reportRefusal(tokens, error, request)
    tokens.events.emit('connection.ended', firstAuthentication(request)?.credential.owner ?? null, { code }, request)
    if (isOutage) request.log.error({ err: error }, 'The guard could not be decided, so this connection ends')
    else request.log.info({ code }, 'The guard ended this connection')
    this.#end(error, isOutage ? CLOSE_CODES.tryAgainLater : CLOSE_CODES.policyViolation)
  }

  #end(error: GatehouseError, closeCode: number): void {
    const connection = this.#connection
    // Nothing stops a handler that has no signal, and a client that is refused a write which happened would repeat it.
    const mayFinish = this.#phase !== 'closing' && !this.#isSignalTaken && connection.isOrdinaryWrite
    const end = (): void => this.#endNow(error, closeCode)
    this.#phase = 'refused'
    connection.prepareForListeners(error)
    this.#controller.abort(error)
    if (mayFinish) {
      connection.allowOnlyWholeAnswer(end)
      this.#plan(afterGrace(), end)
    } else end()
  }

  #endNow(error: GatehouseError, closeCode: number): void {
    if (this.#phase !== 'refused') return
    this.#phase = 'ending'
    this.#plan(afterGrace(), () => {
      this.#connection.destroy()
      this.#release()
    })
    try {
      this.#connection.end(error, closeCode)
    } catch (err) {
      this.#request.log.error({ err }, 'Could not end this connection in good order')
      this.#connection.destroy()
    }
  }

  #release(): void {
    this.#phase = 'over'
    this.#cancel?.()
    this.#open.delete(this)
  }

  #plan(time: number, task: () => void): void {
    const cancelLast = this.#cancel
    const run = (): void => (this.#connection.isGone ? this.#release() : this.#context.runInAsyncScope(task))
    this.#cancel = this.#schedule.at(time, run)
    cancelLast?.()
  }

  #toSlot(time: number, round: (slots: number) => number): number {
    const width = this.#intervalMs / SLOTS
    return round(time / width) * width
  }

  #hasExpired(): boolean {
    return Date.now() >= this.#admission.expiry
  }

  /** On the schedule's clock, and just after the moment itself. */
  #expiresAt(): number {
    return roundUp(performance.now() + Math.max(0, this.#admission.expiry - Date.now()) + 2)
  }
}

function afterGrace(): number {
  return roundUp(performance.now() + GRACE_MS)
}

/** So that the schedule has few distinct times. */
function roundUp(time: number): number {
  return Math.ceil(time / 20) * 20
}

/** A function of the app's refuses with a 4xx of its own, as it would a request. Any other throw is an outage. */
function toGatehouseError(thrown: unknown): GatehouseError {
  if (thrown instanceof GatehouseError) return thrown
  const status = Number((thrown as { statusCode?: unknown } | null | undefined)?.statusCode)
  if (!(status >= 400 && status < 500)) return failed(WHO, thrown)
  return new GatehouseError('GATEHOUSE_FORBIDDEN', 'You are not allowed to do this', { cause: thrown })
}
