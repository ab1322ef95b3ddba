const MINUTE = 60_000
const DAY = 86_400_000

const offsetAt = (time: number): number => -new Date(time).getTimezoneOffset() * MINUTE

/**
 * In the hour after this process's clocks have moved, some times without a zone sort on one side of `date` and are read
 * as lying on the other: those of a repeated hour, or of a skipped one. This gives their start and their end.
 */
export function findMisreadTimes(date: Date): string[] | undefined {
  const time = date.getTime()
  const [before, now] = [offsetAt(time - DAY), offsetAt(time)]
  if (offsetAt(time - Math.abs(now - before)) === now) return undefined
  let movedAt = Math.floor(time / MINUTE) * MINUTE
  while (offsetAt(movedAt - MINUTE) === now) movedAt -= MINUTE
  return [time + Math.min(before, now), movedAt + Math.max(before, now)].map((clock) => new Date(clock).toISOString())
}
