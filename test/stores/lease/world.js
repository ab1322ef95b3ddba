// Machines in simulated time. Code that runs on one sees that machine's clocks and timers, and all other code the real ones.
import { AsyncLocalStorage } from 'node:async_hooks'
import timers from 'node:timers'
import promisedTimers from 'node:timers/promises'

const EPOCH = Date.UTC(2030, 0, 1)
const nextTurn = promisedTimers.setImmediate

export class World {
  /** The true time, in milliseconds. */
  now = 0
  #events = []
  #current = new AsyncLocalStorage()

  at(time, run) {
    const place = this.#events.findLastIndex((event) => event.time <= time) + 1
    this.#events.splice(place, 0, { time, run })
  }

  /** Its clocks run at `rate` times the true speed. */
  addMachine(rate = 1) {
    const machine = {
      resumesAt: 0,
      slept: 0,
      wallOffset: 0,
      monotonic: () => 5000 + (this.now - machine.slept) * rate,
      wall: () => Math.floor(EPOCH + this.now * rate + machine.wallOffset),
      /** Runs `work` on the machine after `delay` of true time, or once it has resumed. */
      run: (work, delay = 0) =>
        this.at(this.now + delay, () => {
          if (this.now < machine.resumesAt) machine.run(work, machine.resumesAt - this.now)
          else this.#current.run(machine, work)
        }),
      /** With `isAsleep`, its monotonic clock stops too. */
      pause: (duration, isAsleep) => {
        if (this.now < machine.resumesAt) return false
        machine.resumesAt = this.now + duration
        if (isAsleep) machine.slept += duration
        return true
      },
      // As Node's own, it may fire up to a millisecond early.
      setTimeout: (callback, delay) => {
        const timer = { isCleared: false, unref: () => timer }
        const due = machine.monotonic() + delay - 0.99
        const check = () => {
          const left = (due - machine.monotonic()) / rate
          if (left > 1e-6) machine.run(check, left)
          else if (!timer.isCleared) callback()
        }
        machine.run(check)
        return timer
      }
    }
    return machine
  }

  async runUntil(end) {
    const restore = this.#replaceTime()
    try {
      while (this.#events[0]?.time <= end) {
        const { time, run } = this.#events.shift()
        this.now = time
        run()
        await nextTurn()
      }
      this.now = end
    } finally {
      restore()
      this.#current.disable()
    }
  }

  #replaceTime() {
    const replacements = [
      [performance, 'now', (machine) => machine.monotonic()],
      [Date, 'now', (machine) => machine.wall()],
      [globalThis, 'setTimeout', (machine, ...call) => machine.setTimeout(...call)],
      [globalThis, 'clearTimeout', (_machine, timer) => Object.assign(timer ?? {}, { isCleared: true })],
      [timers, 'setImmediate', (machine, callback) => machine.run(callback)],
      [promisedTimers, 'setTimeout', (machine, delay) => new Promise((resolve) => machine.setTimeout(resolve, delay))]
    ]
    const restorers = replacements.map(([owner, name, simulated]) => {
      const real = owner[name]
      owner[name] = (...call) => {
        const machine = this.#current.getStore()
        return machine === undefined ? real.apply(owner, call) : simulated(machine, ...call)
      }
      return () => Object.assign(owner, { [name]: real })
    })
    return () => {
      for (const restore of restorers) restore()
    }
  }
}
