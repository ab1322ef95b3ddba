/** A time by both clocks. The monotonic one stops while a machine sleeps, and the wall clock may be set back. */
export interface Moment {
  readonly monotonic: number
  readonly wall: number
}

export const LONG_AGO: Moment = { monotonic: Number.NEGATIVE_INFINITY, wall: Number.NEGATIVE_INFINITY }

export function currentMoment(): Moment {
  return { monotonic: performance.now(), wall: Date.now() }
}

/** The milliseconds since `then`, by the clock that counts more. A clock that is behind `then` may hide any time. */
export function ageOf(then: Moment, now: Moment): number {
  if (now.wall < then.wall) return Number.POSITIVE_INFINITY
  return Math.max(now.monotonic - then.monotonic, now.wall - then.wall)
}
