/** The last moment that a `Date` can hold, in Unix milliseconds. Its negative is the first. */
export const LATEST_DATE = 8.64e15

/** Past 2^53 a number may have been rounded. NaN and the infinities are not exact either. */
export function isExactNumber(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER
}
