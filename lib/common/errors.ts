import { challengeHeaders } from './challenge.js'

const STATUS_BY_CAUSE = {
  PASSWORD_WEAK: 400,
  TOKEN_MISSING: 401,
  TOKEN_INVALID: 401,
  TOKEN_EXPIRED: 401,
  TOKEN_REVOKED: 401,
  TOKEN_MISUSED: 401,
  CLAIM_MISSING: 401,
  REFRESH_EXPIRED: 401,
  REFRESH_REUSED: 401,
  CREDENTIALS_INVALID: 401,
  CODE_REQUIRED: 401,
  CODE_INVALID: 401,
  USER_MISSING: 401,
  STEP_UP_REQUIRED: 401,
  FORBIDDEN: 403,
  CROSS_ORIGIN: 403,
  USER_INVALID: 403,
  NOT_FOUND: 404,
  USER_EXISTS: 409,
  PASSKEY_EXISTS: 409,
  TOO_MANY_KEYS: 409,
  REFRESH_EARLY: 425,
  THROTTLED: 429,
  CONFIG: 500,
  CLAIM_COLLISION: 500,
  LEGACY_HASH: 500,
  UNAVAILABLE: 503
} as const

type Cause = keyof typeof STATUS_BY_CAUSE

/** The stable `code` of a {@link GatehouseError}. */
export type GatehouseErrorCode = `GATEHOUSE_${Cause}`

interface ErrorDetails {
  cause?: unknown
  reasons?: readonly string[]
  headers?: Readonly<Record<string, string>>
}

const PREFIX = 'GATEHOUSE_'

/** Every refusal, and every mistake in configuration. Its message never holds a token, secret or password. */
export class GatehouseError extends Error {
  override readonly name = 'GatehouseError'
  readonly code: GatehouseErrorCode
  readonly statusCode: number
  /** The rules that failed, in words. */
  readonly reasons: readonly string[]
  /** Response headers that belong to the refusal: `www-authenticate`, `retry-after`. */
  readonly headers: Readonly<Record<string, string>>

  constructor(code: GatehouseErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined)
    this.code = code
    this.statusCode = STATUS_BY_CAUSE[code.slice(PREFIX.length) as Cause] ?? 500
    this.reasons = details.reasons ?? []
    this.headers = details.headers ?? (this.statusCode === 401 ? challengeFor(code) : {})
  }
}

// RFC 6750 section 3.1: a request that brought no token gets no error code.
function challengeFor(code: GatehouseErrorCode): Record<string, string> {
  const tokenless = /^GATEHOUSE_(TOKEN_MISSING|CREDENTIALS_INVALID|CODE_)/.test(code)
  return challengeHeaders(tokenless ? {} : { error: 'invalid_token' })
}

/** The programmer's mistake. The message names the route or option. */
export function configError(message: string, cause?: unknown): GatehouseError {
  return new GatehouseError('GATEHOUSE_CONFIG', message, cause === undefined ? {} : { cause })
}

/** A queue is full, and will soon have room again. */
export function busyError(message: string): GatehouseError {
  return new GatehouseError('GATEHOUSE_UNAVAILABLE', `${message}. Please try again`, {
    headers: { 'retry-after': '2' }
  })
}

// NestJS answers 500 unless an error looks like one from http-errors. These stay out of logs, and can be assigned to.
for (const [name, read] of Object.entries({
  status: (error: GatehouseError): number => error.statusCode,
  expose: (error: GatehouseError): boolean => error.statusCode < 500
})) {
  Object.defineProperty(GatehouseError.prototype, name, {
    configurable: true,
    get(this: GatehouseError): number | boolean {
      return read(this)
    },
    set(this: GatehouseError, value: unknown): void {
      Object.defineProperty(this, name, { value, configurable: true, enumerable: true, writable: true })
    }
  })
}
