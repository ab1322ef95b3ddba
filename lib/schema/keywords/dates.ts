import { type Assertion, type Refusal, refuse } from '../issues.js'
import { compileRange, readBounds } from './bounds.js'
import { type DateFault, parseDay, parseMoment } from './calendar.js'

export const DAYS = {
  keyword: 'date',
  format: 'date',
  wanted: 'a date as YYYY-MM-DD, an ISO 8601 date-time or Unix seconds',
  preposition: 'on',
  parse: parseDay,
  show: (time: number): string => new Date(time).toISOString().replace(/T.*/, '')
}

export type Precision = typeof DAYS

export const MOMENTS: Precision = {
  keyword: 'dateTime',
  format: 'date-time',
  wanted: 'an ISO 8601 date-time as YYYY-MM-DDThh:mm:ssZ, or Unix seconds',
  preposition: 'at',
  parse: parseMoment,
  show: (time) => new Date(time).toISOString()
}

/** The app's own values may name a day where a moment is wanted. */
export function parseOwn(value: unknown, { parse }: Precision): number | DateFault {
  const time = parse(value)
  return time === 'form' ? parseDay(value) : time
}

/** The keywords `date` and `dateTime`. */
export function compileDate(value: unknown, subject: string, precision: Precision): Assertion {
  const { parse, preposition, show } = precision
  const bounds = value === true ? {} : readBounds(`${subject}, unless it is true,`, value, ['min', 'max'])
  const range = compileRange(subject, bounds, {
    names: ['min', 'max'],
    wanted: 'a valid Date, ISO 8601 text or Unix seconds',
    measure: (bound) => Number(parseOwn(bound, precision))
  })
  const fail = (side: string, time: number): Refusal => {
    const limit = show(time)
    return refuse(`${side}imum`, `must be ${preposition} or ${side === 'min' ? 'after' : 'before'} ${limit}`, { limit })
  }
  return (data) => {
    const time = parse(data)
    if (typeof time === 'number') return range?.(time, fail)
    if (typeof parse(data, 'text') !== 'number') return refuseDate(time, precision)
    // A builder would read this in a query. The keyword changes nothing, and the handler's `new Date(text)` would fail.
    const hint = Number.isNaN(Number(data))
      ? 'have a sign before its offset: in a URL, write + as %2B'
      : 'be ISO 8601 text: Unix seconds are taken only as a number'
    return refuse('format', `must ${hint}`, { format: precision.format })
  }
}

export function refuseDate(fault: DateFault, { format, wanted }: Precision): Refusal {
  if (fault === 'calendar') return refuse('format', `must be a ${format} that exists in the calendar`, { format })
  if (fault === 'milliseconds') return refuse('format', 'must be in Unix seconds, not milliseconds', { format })
  return refuse(fault === 'type' ? 'type' : 'format', `must be ${wanted}`, { format })
}
