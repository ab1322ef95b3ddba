import { AsyncResource } from 'node:async_hooks'
import { cached } from '../../common/cached.js'

type Task = () => void

const LONGEST_DELAY = 2 ** 31 - 1

/** Runs tasks at times of `performance.now()`, on one timer that holds no process open. A task must not throw. */
export class Schedule {
  readonly #tasks = new Map<number, Set<Task>>()
  /** A timer that was set in a request's context would keep that request alive. */
  readonly #context = new AsyncResource('GatehouseSchedule')
  #timer: NodeJS.Timeout | undefined
  #next = Infinity

  /** Tasks for the same time run in one turn of the event loop. Gives the function that cancels this one. */
  at(time: number, task: Task): () => void {
    const tasks = cached(this.#tasks, time, () => new Set()).add(task)
    if (time < this.#next) this.#setTimer(time)
    return () => {
      if (!tasks.delete(task) || tasks.size > 0 || this.#tasks.get(time) !== tasks) return
      this.#tasks.delete(time)
      if (this.#tasks.size === 0) this.#setTimer(Infinity)
    }
  }

  #setTimer(time: number): void {
    clearTimeout(this.#timer)
    this.#next = time
    if (time === Infinity) return
    const delay = Math.min(Math.max(1, Math.ceil(time - performance.now())), LONGEST_DELAY)
    this.#timer = this.#context.runInAsyncScope(() => setTimeout(() => this.#runDue(), delay).unref())
  }

  #runDue(): void {
    const now = Math.max(this.#next, performance.now())
    for (const time of [...this.#tasks.keys()].filter((time) => time <= now)) {
      const tasks = this.#tasks.get(time) ?? []
      this.#tasks.delete(time)
      for (const task of tasks) task()
    }
    this.#setTimer([...this.#tasks.keys()].reduce((first, time) => Math.min(first, time), Infinity))
  }
}
