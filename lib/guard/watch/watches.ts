// Loaded only by an app that has a guard with `watch`.
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { KeptRoute } from '../../fastify-internals/kept-routes.js'
import { addFirstHook, addLastHook } from '../../fastify-internals/late-changes.js'
import type { Done } from '../enforce/run-check.js'
import type { GuardParts } from '../parts.js'
import { stateOf } from '../request-state.js'
import { Schedule } from './schedule.js'
import { Watch } from './watch.js'

/** The watched requests of one registration of the plugin. */
export class Watches {
  readonly #parts: GuardParts
  readonly #schedule = new Schedule()
  readonly #open = new Set<Watch>()
  #isClosing = false

  constructor(parts: GuardParts) {
    this.#parts = parts
  }

  /** Has the route's requests watched from before their first guard. */
  wire(route: KeptRoute, intervalMs: number): void {
    const gatehouseWatch = (_request: FastifyRequest, reply: FastifyReply, done: Done): void => {
      this.begin(reply, intervalMs)
      done()
    }
    addFirstHook(route, 'onRequest', gatehouseWatch)
    // `reply.callNotFound()` reaches the 404 handler with only its `preHandler` hooks.
    if (route.config.url === undefined) addFirstHook(route, 'preHandler', gatehouseWatch)
    addLastHook(route, 'preHandler', gatehouseNoteHandler)
  }

  begin(reply: FastifyReply, intervalMs: number): void {
    const state = stateOf(reply.request)
    if (state.watch === undefined) {
      const watch = new Watch(this.#parts, reply, this.#schedule, this.#open)
      state.watch = watch
      if (this.#isClosing) watch.close()
    }
    state.watch.checkEvery(intervalMs)
  }

  async close(): Promise<void> {
    this.#isClosing = true
    for (const watch of this.#open) watch.close()
    // The handlers' turn to say goodbye.
    await nextTurn()
  }
}

function gatehouseNoteHandler(request: FastifyRequest, _reply: FastifyReply, done: Done): void {
  const { watch } = stateOf(request)
  if (watch instanceof Watch) watch.noteHandler()
  done()
}
