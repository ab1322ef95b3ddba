import { type Duration, readPositiveDuration } from '../../common/duration.js'
import { readFields, readInteger } from '../../common/options.js'

/** How much is allowed in one `window`. */
export interface ThrottleOptions {
  /** Failed logins for one name from one IP address, and wrong codes of one user. Default 5. */
  attempts?: number | undefined
  /** Failed logins for one name from anywhere. Default: ten times `attempts`. */
  attemptsByName?: number | undefined
  /** Failed logins from one IP address for any name. Default: twenty times `attempts`. */
  attemptsByIp?: number | undefined
  /** Mails of one kind to one address. Default 5. */
  mails?: number | undefined
  /** Default 15 minutes. */
  window?: Duration | undefined
}

export type Limits = Readonly<Record<'attempts' | 'attemptsByName' | 'attemptsByIp' | 'mails' | 'windowMs', number>>

export function readLimits(value: unknown): Limits {
  const options = readFields(value, 'throttle', ['attempts', 'attemptsByName', 'attemptsByIp', 'mails', 'window'])
  const read = (name: string, fallback: number): number => readInteger(options[name], `throttle.${name}`, 1, fallback)
  const attempts = read('attempts', 5)
  return {
    attempts,
    attemptsByName: read('attemptsByName', attempts * 10),
    attemptsByIp: read('attemptsByIp', attempts * 20),
    mails: read('mails', 5),
    windowMs: Math.ceil(readPositiveDuration(options.window, 'throttle.window', 15 * 60) * 1000)
  }
}
