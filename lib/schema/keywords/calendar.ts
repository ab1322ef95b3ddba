import type { Source } from '../spec.js'

const MINUTE = 60_000
const DAY = 86_400_000
// The calendar repeats every 400 years, which gets round Date.UTC reading the years 0 to 99 as 1900 to 1999.
const CYCLE = 146_097 * DAY
// As seconds this is the year 5138, as milliseconds 1973.
const MAX_SECONDS = 1e11

const DATE = /^(\d{4})-(\d\d?)-(\d\d?)(.*)$/s
const TIME = /^[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:[Zz]|([-+ ])(\d\d)(?::?(\d\d))?)?$/
// With fewer digits it is more likely a date without hyphens than a moment before March 1973.
const TIMESTAMP = /^-?\d{9,}(?:\.\d+)?$/

/** Why a value is no date. */
export type DateFault = 'type' | 'form' | 'calendar' | 'milliseconds'

/** UTC midnight of the day that `value` names, in milliseconds. */
export function parseDay(value: unknown, source: Source = 'json'): number | DateFault {
  const match = typeof value === 'string' && DATE.exec(value)
  const time = match ? (match[4] ? parseTime(match[4], source) : 0) : parseInstant(value, source)
  if (typeof time !== 'number') return time
  return match ? parseDatePart(match) : Math.floor(time / DAY) * DAY
}

/** The moment that `value` names, in milliseconds. */
export function parseMoment(value: unknown, source: Source = 'json'): number | DateFault {
  const match = typeof value === 'string' && DATE.exec(value)
  if (!match) return parseInstant(value, source)
  const time = parseTime(match[4] as string, source)
  if (typeof time !== 'number') return time
  const day = parseDatePart(match)
  return typeof day === 'number' ? day + time : day
}

function parseInstant(value: unknown, source: Source): number | DateFault {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'calendar' : value.getTime()
  if (typeof value === 'string')
    return source !== 'json' && TIMESTAMP.test(value) ? parseInstant(Number(value), source) : 'form'
  if (typeof value !== 'number' || !Number.isFinite(value)) return 'type'
  return Math.abs(value) < MAX_SECONDS ? Math.round(value * 1000) : 'milliseconds'
}

function parseDatePart(match: RegExpExecArray): number | DateFault {
  const [year, month, day] = [Number(match[1]) + 400, Number(match[2]), Number(match[3])]
  if (month < 1 || month > 12 || day < 1) return 'calendar'
  const time = Date.UTC(year, month - 1, day)
  return day <= 28 || time < Date.UTC(year, month, 1) ? time - CYCLE : 'calendar'
}

/** Milliseconds from UTC midnight of the written day. */
function parseTime(value: string, source: Source): number | DateFault {
  const match = TIME.exec(value)
  if (!match) return 'form'
  const [, hour, minute, second = 0, fraction = '', sign, offsetHour = 0, offsetMinute = 0] = match
  // A URL decodes an unescaped plus sign as a space.
  if (sign === ' ' && source === 'json') return 'form'
  if (Math.max(Number(hour), Number(offsetHour)) > 23) return 'calendar'
  if (Math.max(Number(minute), Number(second), Number(offsetMinute)) > 59) return 'calendar'
  const offset = (Number(offsetHour) * 60 + Number(offsetMinute)) * (sign === '-' ? -1 : 1)
  const milliseconds = Number(second) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0'))
  return (Number(hour) * 60 + Number(minute) - offset) * MINUTE + milliseconds
}
