import { type DateFault, parseMoment } from '../keywords/calendar.js'
import { compileDate, DAYS, MOMENTS, type Precision, parseOwn, refuseDate } from '../keywords/dates.js'
import { readMoment } from '../response/moments.js'
import type { Spec } from '../spec.js'
import type { Built, None, Only, Range, SchemaOptions } from '../types.js'
import { build } from './build.js'
import { trimmed } from './from-text.js'
import { RANGE, readOptions } from './options.js'

type DateInput = Date | string | number
type DateOptions = SchemaOptions<Date, DateInput> & Range<DateInput>

/** A day, given to the handler as a Date at UTC midnight. */
export function date<const O extends DateOptions = None>(options?: Only<O, DateOptions>): Built<Date, O, DateInput> {
  return build(dateSpec('s.date', DAYS, options))
}

/** A moment, given to the handler as a Date. With no offset it is in UTC. */
export function dateTime<const O extends DateOptions = None>(
  options?: Only<O, DateOptions>
): Built<Date, O, DateInput> {
  return build(dateSpec('s.dateTime', MOMENTS, options))
}

function dateSpec(builder: string, precision: Precision, given: unknown): Spec {
  const { keyword, format, parse, show } = precision
  const options = readOptions(builder, given, RANGE)
  const bounds = Object.entries(options).filter(([name]) => name in RANGE)
  const rules = { [keyword]: bounds.length === 0 || Object.fromEntries(bounds) }
  compileDate(rules[keyword], builder, precision)
  const toDate = (time: number | DateFault): unknown =>
    typeof time === 'number' ? new Date(time) : refuseDate(time, precision)
  return {
    kind: 'scalar',
    builder,
    options,
    json: { type: 'string', format, ...rules },
    rules,
    fromJson: (value) => toDate(parse(value)),
    fromText: (value) => toDate(parse(trimmed(value), 'text')),
    readOwn: readMoment,
    write(given, fit) {
      const value = readMoment(given)
      if (fit !== 'loose' && typeof value === 'number') return refuseDate('type', precision)
      const time = parseOwn(precision === DAYS && fit !== 'exact' ? asLocalDay(value) : value, precision)
      if (typeof time !== 'number') return refuseDate(time, precision)
      // In a choice of a date and a date-time, the time of day must not be lost.
      const losesTime = fit === 'exact' && parseMoment(value) !== time && value !== show(time)
      return losesTime ? refuseDate('form', precision) : `"${show(time)}"`
    }
  }
}

/** Drivers such as node-postgres give a day as local midnight, which east of UTC is still the day before. */
function asLocalDay(value: unknown): unknown {
  if (!(value instanceof Date) || new Date(value).setHours(0, 0, 0, 0) !== value.getTime()) return value
  return new Date(new Date(0).setUTCFullYear(value.getFullYear(), value.getMonth(), value.getDate()))
}
