import { types } from 'node:util'
import { parseMoment } from '../keywords/calendar.js'
import { isObject, unwrap } from '../values.js'

// A BIGINT or NUMERIC column, as node-postgres gives it.
const SECONDS = /^-?\d{9,11}(?:\.\d+)?$/
// Sequelize puts a space before the offset, PostgreSQL gives an old one with seconds, and Temporal adds the zone's name.
const LOOSE_END = /^(\d{4}-[^[]{0,40}?)(?: ?([-+])(\d\d:\d\d)(?::(\d\d))?)?(?:\[[^\]]*\])*$/

/** A moment or day from a date library or a database driver, as a Date, ISO text or Unix seconds. */
export function readMoment(given: unknown): unknown {
  if (typeof given === 'string') return readText(given)
  if (given instanceof Date) return given
  // Under Jest, a driver's Date may be of another realm.
  if (types.isDate(given)) return new Date(given)
  // The JSON of Day.js and Moment is in UTC, which hides a local midnight.
  if (isObject(given) && typeof given.toDate === 'function' && given.toDate.length === 0) return given.toDate()
  const value = typeof given === 'bigint' ? Number(given) : unwrap(given)
  return typeof value === 'string' ? readText(value) : value
}

function readText(value: string): unknown {
  if (value[4] !== '-') return SECONDS.test(value) ? Number(value) : value
  const isLoose =
    value.length > 10 && (value.at(-1) === ']' || value.at(-7) === ' ' || '+-'.includes(value.at(-9) as string))
  const match = isLoose && LOOSE_END.exec(value)
  if (!match) return value
  const [, start, sign = '', offset = '', seconds] = match
  const text = start + sign + offset
  const time = seconds && parseMoment(text)
  return typeof time === 'number' ? new Date(time - Number(sign + seconds) * 1000) : text
}
